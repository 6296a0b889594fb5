// Moves the bag's items without leaving the page, so that the reader keeps their place and the focus.
import { makeOrderable } from "./ordering.js";
import { find, inTurn, say, send } from "./page.js";
import { _ } from "./wording.js";

const list = find("#bagged", HTMLOListElement);
/** @param {Element} item @param {string} name */
const button = (item, name) => find(`.controls button[name=${name}]`, HTMLButtonElement, item);

const move = makeOrderable(list, (item, place) => {
  for (const each of list.children) {
    button(each, "earlier").ariaDisabled = String(!each.previousElementSibling);
    button(each, "later").ariaDisabled = String(!each.nextElementSibling);
  }
  if (item.contains(document.activeElement)) item.scrollIntoView({ block: "nearest" });
  const body = new URLSearchParams({ move: button(item, "move").value, to: String(place) });
  inTurn(() => send("POST", find("form.controls", HTMLFormElement, item).action, { body })).then(
    () => (find("#moved", HTMLElement).textContent = _("Moved to place {number} of {count}.", { number: place, count: list.children.length })),
    (error) => say(find("div", HTMLElement, item), error.message),
  );
});

list.addEventListener("submit", (event) => {
  const [item, name] = [event.submitter?.closest("li"), event.submitter?.getAttribute("name") ?? ""];
  if (!item || !["move", "earlier", "later"].includes(name)) return;
  event.preventDefault();
  const place = [...list.children].indexOf(item) + 1;
  move(item, name === "move" ? find("input[type=number]", HTMLInputElement, item).valueAsNumber : place + (name === "later" ? 1 : -1));
});
