// On every page: counts the bag, adds to it without leaving the page, and confirms forms that cannot be undone.
import { base, inTurn, say, send } from "./page.js";
import { _ } from "./wording.js";

/** @param {string} answer */
function show(answer) {
  /** @type {string[]} */
  const items = JSON.parse(answer).items;
  const count = document.getElementById("bag-count");
  if (count) count.textContent = items.length ? String(items.length) : "";
  for (const button of document.querySelectorAll("button[name=item], button[name=remove][data-added]")) {
    if (!(button instanceof HTMLButtonElement)) continue;
    const isIn = items.includes(button.value);
    Object.assign(button, isIn ? { name: "remove", textContent: _("Remove from bag") } : { name: "item", textContent: _("Add to bag") });
    button.toggleAttribute("data-added", isIn);
  }
}

addEventListener(
  "submit",
  (event) => {
    const [form, button] = [event.target, event.submitter];
    if (!(form instanceof HTMLFormElement)) return;
    if (form.dataset.confirm && !confirm(form.dataset.confirm)) {
      event.preventDefault();
      event.stopPropagation();
    } else if (button instanceof HTMLButtonElement && button.matches("[name=item], [data-added]")) {
      event.preventDefault();
      const body = new URLSearchParams({ [button.name]: button.value });
      inTurn(() => send("POST", form.action, { body })).then(show, (error) => void say(form, error.message));
    }
  },
  { capture: true },
);

// A page restored by Back can show an outdated bag, so fetch the bag again.
addEventListener("pageshow", async ({ persisted }) => {
  if (!document.getElementById("bag-count")) return;
  const answer = await inTurn(() => send("GET", `${base}bag/items`)).catch(() => undefined);
  if (!answer) return;
  show(answer);
  const [visit] = performance.getEntriesByType("navigation");
  const isRestored = persisted || (visit instanceof PerformanceNavigationTiming && visit.type === "back_forward");
  const listed = [...document.querySelectorAll("#bagged button[name=move]")].map((button) => button.getAttribute("value"));
  if (isRestored && document.getElementById("bagged") && listed.join() !== JSON.parse(answer).items.join()) location.reload();
});

const toResults = document.querySelector("#to-results a");
if (toResults && document.referrer.startsWith(`${base}search?`)) {
  toResults.setAttribute("href", document.referrer);
  toResults.parentElement?.removeAttribute("hidden");
}

document.getElementById("back")?.addEventListener("click", (event) => {
  if (!document.referrer.startsWith(base) || history.length < 2) return;
  event.preventDefault();
  history.back();
});
