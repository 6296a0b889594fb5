// Helps to fill in a list of groups: a menu adds existing groups, and a notice names any group that has no users.
import { find } from "./page.js";

/** Only commas separate names, so that "Art History" is never taken for two groups. @param {string} text */
const namesIn = (text) => text.split(",").map((name) => name.trim()).filter(Boolean);

/** @param {string[]} names */
function faultIn(names) {
  const spaced = names.find((name) => /\s/.test(name));
  return spaced && `A group’s name has no spaces. For “${spaced}”, write ${spaced.toLowerCase().replace(/\s+/g, "-")}.`;
}

/** Returns the group names in the text. Throws if one of them has a space. @param {string} text */
export function groupsIn(text) {
  const fault = faultIn(namesIn(text));
  if (fault) throw new Error(`Nothing was saved. ${fault}`);
  return namesIn(text);
}

for (const field of document.querySelectorAll(".groups")) {
  const [input, menu] = [find("input", HTMLInputElement, field), find("select", HTMLSelectElement, field)];
  const inUse = new Set([...menu.options].map((option) => option.value));
  const warn = () => {
    const names = namesIn(input.value);
    const empty = names.filter((name) => !inUse.has(name.toLowerCase()));
    const text = faultIn(names) ?? `No user is in ${empty.join(" or ")} yet.`;
    find(".notice", HTMLElement, field).textContent = empty.length ? text : "";
  };
  // Not on `change`: a notice that appeared then would move the button from under a click.
  input.addEventListener("input", warn);
  menu.addEventListener("change", () => {
    input.value = [...new Set([...namesIn(input.value), menu.value])].filter(Boolean).join(", ");
    menu.value = "";
    warn();
  });
}
