// Puts a book's pages, or an object's parts or members, in order, by dragging them or by typing their numbers.
import { busy, clamp, find, send } from "./page.js";
import { noteDone } from "./rest-forms.js";

/** @param {HTMLFormElement} form */
function offerToOrder(form) {
  const pages = () => [...form.querySelectorAll("li")];
  /** @param {HTMLLIElement} page */
  const number = (page) => find("input", HTMLInputElement, page);

  /** Moves a page by moving the others, so it keeps the focus. @param {HTMLLIElement} page @param {number} place */
  const move = (page, place) => {
    const others = pages().filter((other) => other !== page);
    const before = clamp(Math.round(place), 0, others.length);
    page.before(...others.slice(0, before));
    page.after(...others.slice(before));
    pages().forEach((each, index) => (number(each).valueAsNumber = index + 1));
  };

  /** @type {HTMLLIElement | undefined} */
  let dragged;
  for (const page of pages()) {
    number(page).addEventListener("change", () => move(page, (number(page).valueAsNumber || pages().indexOf(page) + 1) - 1));
    number(page).addEventListener("keydown", (event) => {
      if (event.key !== "Enter") return;
      event.preventDefault();
      number(page).dispatchEvent(new Event("change"));
    });
    page.addEventListener("dragstart", () => (dragged = page));
    page.addEventListener("dragend", () => (dragged = undefined));
    page.addEventListener("dragover", (event) => event.preventDefault());
    page.addEventListener("drop", (event) => {
      event.preventDefault();
      if (dragged) move(dragged, pages().indexOf(page));
    });
  }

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
