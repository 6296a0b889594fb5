// Shows an import's report under its form, so that the files stay chosen from the preview to the import.
import { busy, find, renew, send } from "./page.js";

const form = find("#import", HTMLFormElement);
const start = find("[value=import]", HTMLButtonElement, form);

start.disabled = true;
form.addEventListener("change", () => (start.disabled = true));
form.addEventListener("submit", async (event) => {
  event.preventDefault();
  const body = new FormData(form, event.submitter);
  await busy(form, async (progress) => {
    renew("report", await send("POST", form.action, { body, progress }));
    find("#report", HTMLElement).focus();
  });
  start.disabled = body.get("mode") === "import" || !document.querySelector("#report h2");
});
