// Shows an import's report under its form, so that the files stay chosen from the preview to the import.
import { busy, find, renew, send } from "./page.js";

const form = find("#import", HTMLFormElement);
const start = find("[value=import]", HTMLButtonElement, form);

start.disabled = true;
// A report applies only to the files and choices that it was made from, so any change clears it.
const clearReport = () => find("#report", HTMLElement).replaceChildren();
form.addEventListener("change", () => {
  start.disabled = true;
  clearReport();
});
form.addEventListener("submit", async (event) => {
  event.preventDefault();
  const body = new FormData(form, event.submitter);
  await busy(form, async (progress) => {
    clearReport();
    const page = await send("POST", form.action, { body, progress });
    const answer = new DOMParser().parseFromString(page, "text/html");
    if (!answer.getElementById("report")) {
      const cause = answer.querySelector("main [role=alert]")?.textContent ?? "You are no longer signed in. Sign in in another tab, and then open this page again.";
      throw new Error(`There is no report. ${cause}`);
    }
    renew("report", page);
    find("#report", HTMLElement).focus();
  });
  start.disabled = body.get("mode") === "import" || !document.querySelector("#report h2");
});
