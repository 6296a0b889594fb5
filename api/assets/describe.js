// Adds a value to a field of the record form, and keeps unsaved work from being lost.
import { base, find, say, send } from "./page.js";

const form = find("#record", HTMLFormElement);
let isUnsaved = "unsaved" in form.dataset;

for (const button of form.querySelectorAll(".another")) {
  button.addEventListener("click", () => {
    const field = button.previousElementSibling?.cloneNode(true);
    if (!(field instanceof HTMLElement)) return;
    button.before(Object.assign(field, { value: "" }));
    field.focus();
  });
}
form.addEventListener("input", () => (isUnsaved = true));

// Back can fetch the page again and refill it. Keeping the first idempotency key prevents a duplicate object.
const key = form.querySelector("[name=idempotency_key]");
if (key instanceof HTMLInputElement) {
  key.value = history.state?.key ?? key.value;
  history.replaceState({ key: key.value }, "");
}

// Fetch a fresh CSRF token before submitting. If the session has ended or changed since the page was opened, submitting
// would lose the edits.
let [isChecked, isSent] = [false, false];
form.addEventListener("submit", async (event) => {
  if (isChecked) return;
  event.preventDefault();
  const page = await send("GET", `${base}account`).catch(() => "");
  const token = new DOMParser().parseFromString(page, "text/html").querySelector("meta[name=csrf]")?.getAttribute("content");
  if (!token) {
    const link = Object.assign(document.createElement("a"), { href: `${base}sign-in`, target: "_blank", textContent: "Sign in in another tab" });
    say(form, "Nothing was saved: you are no longer signed in, or the server is away. ").append(link, ", and then save again.");
  } else if (!isSent) {
    find("[name=csrf]", HTMLInputElement, form).value = token;
    [isChecked, isSent, isUnsaved] = [true, true, false];
    form.requestSubmit(event.submitter);
    isChecked = false;
  }
});
addEventListener("pageshow", (event) => {
  // Back can restore the form as submitted. Reload it, or its stored edits would be saved again over later ones.
  if (event.persisted && isSent && !key) location.reload();
  isSent = false;
});
addEventListener("beforeunload", (event) => isUnsaved && event.preventDefault());
