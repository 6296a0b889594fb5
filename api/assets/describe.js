// Adds a value to a field of the record form, and warns before unsaved work is left.
import { find } from "./page.js";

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
form.addEventListener("submit", () => (isUnsaved = false));
addEventListener("beforeunload", (event) => isUnsaved && event.preventDefault());
