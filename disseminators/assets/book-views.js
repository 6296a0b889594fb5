// Draws the parts of the reader: a page with its marks, its text, its caption, and the strip of thumbnails.
import { _ } from "./wording.js";

/** @typedef {import("./book-source.js").Page} Page @typedef {import("./book-source.js").Hit} Hit */

const SVG = "http://www.w3.org/2000/svg";

/**
 * @template {keyof HTMLElementTagNameMap} Name
 * @param {Name} name @param {Partial<HTMLElementTagNameMap[Name]>} properties @param {(Node | string)[]} children
 */
export function make(name, properties, ...children) {
  const element = Object.assign(document.createElement(name), properties);
  element.append(...children);
  return element;
}

/** @param {string} name @param {Record<string, string | number>} attributes */
function shape(name, attributes) {
  const element = document.createElementNS(SVG, name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, String(value));
  return element;
}

/** @param {Page} page @param {Hit[]} hits Those on this page. @param {Hit} [current] */
export function leaf(page, hits, current) {
  if (page.isHidden) return make("div", { className: "leaf" }, make("p", { className: "notice" }, _("Page {number} is restricted.", { number: page.number })));
  const element = make("div", { className: "leaf" }, make("img", { src: page.screen, alt: page.label ?? _("Page {number}", { number: page.number }) }));
  const size = hits[0]?.size;
  if (!size) return element;
  const marks = shape("svg", { class: "marks", viewBox: `0 0 ${size.width} ${size.height}`, preserveAspectRatio: "none", "aria-hidden": "true" });
  for (const hit of hits) {
    const kind = hit === current ? "current" : "";
    marks.append(...hit.boxes.map(({ xywh: [x, y, width, height] }) => shape("rect", { x, y, width, height, class: kind })));
  }
  element.append(marks);
  return element;
}

/** @param {Page} page @param {Hit[]} hits Those on this page. */
export function text(page, hits) {
  if (!page.text) return make("p", { className: "faint" }, _("Page {number} has no text.", { number: page.number }));
  const literal = (/** @type {Hit} */ hit) => hit.text.replace(/[\\^$.*+?()[\]{}|/]/g, "\\$&").replaceAll(" ", "\\s+");
  // Only scripts that put spaces between words have edges to them.
  const letter = "[\\p{Script=Latin}\\p{Script=Greek}\\p{Script=Cyrillic}\\p{Script=Hebrew}\\p{Script=Arabic}\\p{N}]";
  const words = [...new Set(hits.map(literal))].join("|");
  const pieces = words ? page.text.split(new RegExp(`(?<!${letter})(${words})(?!${letter})`, "u")) : [page.text];
  return make("p", { dir: "auto" }, ...pieces.map((piece, index) => (index % 2 ? make("mark", {}, piece) : piece)));
}

/** @param {Page} page */
export function caption({ number, label, original }) {
  const name = label === `Page ${number}` || label === String(number) ? "" : (label ?? "");
  return make("span", {}, make("bdi", {}, name), " ", original ? make("a", { href: original }, _("Original of p. {number}", { number })) : "", " ");
}

/** @param {number} number @param {string} picture */
export function thumbnail(number, picture) {
  // `loading` must be set before `src`, or a thousand pictures would be fetched at once.
  const link = make("a", { tabIndex: -1 }, make("img", { loading: "lazy", src: picture, alt: _("Page") }), String(number));
  link.dataset.number = String(number);
  return make("li", {}, link);
}
