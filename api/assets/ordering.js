// Lets a list's items be dragged, or moved by typing a place into the number field that each has.
import { clamp, find } from "./page.js";

/**
 * @param {Element} list @param {(item: HTMLLIElement, place: number) => void} onMove is told the new place, from 1.
 * @returns {(item: HTMLLIElement, place: number) => void} a function that moves an item to a place, counted from 1.
 */
export function makeOrderable(list, onMove = () => undefined) {
  const items = () => [...list.querySelectorAll("li")];
  /** @param {HTMLLIElement} item */
  const number = (item) => find("input[type=number]", HTMLInputElement, item);

  /** Moves an item by moving the others, so it keeps the focus. @param {HTMLLIElement} item @param {number} place */
  function move(item, place) {
    const [old, others] = [items().indexOf(item), items().filter((other) => other !== item)];
    const before = clamp(Math.round(place) - 1, 0, others.length);
    item.before(...others.slice(0, before));
    item.after(...others.slice(before));
    items().forEach((each, index) => (number(each).valueAsNumber = index + 1));
    if (before !== old) onMove(item, before + 1);
  }

  /** @type {HTMLLIElement | undefined} */
  let dragged;
  for (const item of items()) {
    item.draggable = true;
    number(item).addEventListener("change", () => move(item, number(item).valueAsNumber || items().indexOf(item) + 1));
    number(item).addEventListener("keydown", (event) => {
      if (event.key !== "Enter") return;
      event.preventDefault();
      number(item).dispatchEvent(new Event("change"));
    });
    item.addEventListener("dragstart", () => (dragged = item));
    item.addEventListener("dragend", () => (dragged = undefined));
    item.addEventListener("dragover", (event) => event.preventDefault());
    item.addEventListener("drop", (event) => {
      event.preventDefault();
      if (dragged) move(dragged, items().indexOf(item) + 1);
    });
  }
  return move;
}
