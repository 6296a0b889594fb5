// Puts a book's pages, or an object's parts or members, in order, by dragging them or by typing their numbers.
import { makeOrderable } from "./ordering.js";
import { busy, send } from "./page.js";
import { noteDone } from "./rest-forms.js";

/** @param {HTMLFormElement} form */
function offerToOrder(form) {
  const pages = () => [...form.querySelectorAll("li")];
  makeOrderable(form);

  form.addEventListener("submit", (event) => {
    event.preventDefault();
    const body = JSON.stringify({ local: { adm_page_order: pages().map((page) => page.dataset.name) }, message: "Order the pages" });
    const headers = { "Content-Type": "application/json", "If-Match": `"${form.dataset.revision}"` };
    busy(form, async () => {
      await send("PATCH", form.action, { body, headers });
      noteDone();
      form.reset();
      location.reload();
    });
  });
}

const form = document.getElementById("order");
if (form instanceof HTMLFormElement) offerToOrder(form);
