// Offers names and subjects as the reader types a search. Choosing one narrows the search to it.
import { find } from "./page.js";
import { _ } from "./wording.js";

/** @typedef {{ facet: string, value: string, count: number, url: string }} Completion */

const PAUSE_MILLISECONDS = 150;
const input = find("input[data-completions]", HTMLInputElement);
const list = Object.assign(document.createElement("ul"), { id: "completions", className: "completions", role: "listbox", hidden: true });
/** @type {Completion[]} */
let offered = [];
let [chosen, timer, latest] = [-1, 0, 0];

/** @param {number} index is -1 for none. */
function choose(index) {
  chosen = index;
  [...list.children].forEach((option, at) => (option.ariaSelected = String(at === chosen)));
  if (chosen < 0) input.removeAttribute("aria-activedescendant");
  else input.setAttribute("aria-activedescendant", list.children[chosen].id);
}

/** @param {Completion} completion @param {number} index */
function option({ facet, value, count, url }, index) {
  const element = Object.assign(document.createElement("li"), { id: `completion-${index}`, role: "option" });
  element.append(
    Object.assign(document.createElement("bdi"), { textContent: value }),
    " ",
    Object.assign(document.createElement("small"), { textContent: `${input.dataset[facet]} · ${count}` }),
  );
  element.addEventListener("click", () => location.assign(url));
  return element;
}

/** Shows a list, or with none closes it. An answer that is still on its way is dropped. @param {Completion[]} items */
function offer(items) {
  clearTimeout(timer);
  [offered, latest] = [items, latest + 1];
  list.replaceChildren(...items.map(option));
  list.hidden = items.length === 0;
  choose(-1);
}

async function ask() {
  const fields = [...new FormData(input.form ?? undefined)].map(([name, value]) => [name, String(value)]);
  const own = ++latest;
  const answer = await fetch(`${input.dataset.completions}?${new URLSearchParams(fields)}`).catch(() => undefined);
  const items = answer?.ok ? (await answer.json()).items : [];
  if (own === latest) offer(items);
}

list.ariaLabel = _("Names and subjects");
input.after(list);
Object.assign(input, { ariaAutoComplete: "list", ariaHasPopup: "listbox", autocomplete: "off" });
input.setAttribute("aria-controls", list.id);
input.addEventListener("input", () => {
  clearTimeout(timer);
  choose(-1);
  timer = setTimeout(ask, PAUSE_MILLISECONDS);
});
input.addEventListener("blur", () => offer([]));
// Otherwise the field would lose the focus, and the list would close, before the click.
list.addEventListener("mousedown", (event) => event.preventDefault());
input.addEventListener("keydown", (event) => {
  const step = { ArrowDown: 1, ArrowUp: offered.length }[event.key];
  if (list.hidden || event.isComposing) return;
  if (step) choose(((chosen + 1 + step) % (offered.length + 1)) - 1);
  else if (event.key === "Enter" && chosen >= 0) location.assign(offered[chosen].url);
  else if (event.key === "Escape") offer([]);
  else return;
  event.preventDefault();
});
