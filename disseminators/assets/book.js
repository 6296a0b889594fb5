// The reader for works that have pages. The page, the search and the two-page view are kept in the address, so that a
// reload, Back and a shared link all show the same.
import { source, withParameters } from "./book-source.js";
import * as views from "./book-views.js";
import { ZOOM_STEP, openViewer, whenOpen, zoomBy } from "./zoom.js";
import { _ } from "./wording.js";

/** @typedef {import("./book-source.js").Page} Page @typedef {import("./book-source.js").Hit} Hit */

const THUMBNAIL_HEIGHT = 160;
/** A match that would be lower than this, in pixels, is zoomed to. The view is then so many of its lines high. */
const [LEGIBLE_HEIGHT, LINES_IN_VIEW] = [7, 28];

/** @param {string} selector @returns {HTMLElement} */
function part(selector) {
  const element = document.querySelector(selector);
  if (element instanceof HTMLElement) return element;
  throw new Error(`the reader has no ${selector}`);
}

const [book, spread, strip, status] = ["#book", "#spread", "#strip", "#hits p"].map(part);
const field = /** @type {HTMLInputElement} */ (part("#turn [type=number]"));
const words = /** @type {HTMLInputElement | null} */ (document.querySelector("#find [name=q]"));
const [work, parameter] = [source(book.dataset), book.dataset.parameter ?? "page"];
/** The page that the server chose, for an address that names none. */
const opening = Number(field.defaultValue);

let count = Number(field.max) || Infinity;
let state = stateInAddress();
/** @type {Page[]} */
let shown = [];
/** @type {{ query: string, hits: Hit[], fault?: string }} */
let found = { query: "", hits: [] };
/** @type {Hit | undefined} */
let current;
/** @type {OpenSeadragon.Viewer | undefined} */
let viewer;

function stateInAddress() {
  const given = new URL(location.href).searchParams;
  const number = Number(given.get(parameter));
  const isPage = Number.isInteger(number) && number >= 1 && number <= count;
  return { number: isPage ? number : opening, query: given.get("q") ?? "", isDouble: given.get("view") === "2" };
}

/** @param {Partial<typeof state>} changes */
function address(changes) {
  const { number, query, isDouble } = { ...state, ...changes };
  return withParameters(location.href.split("#")[0], { [parameter]: number, q: query, view: isDouble ? 2 : "" });
}

/** The pages that are open together with one. The first stands alone, as a cover does. @param {number} number */
function together(number) {
  const first = number - (number % 2);
  return (state.isDouble ? [first, first + 1] : [number]).filter((page) => page >= 1 && page <= count);
}

/** @param {number} step */
function neighbour(step) {
  const open = together(state.number);
  const number = step < 0 ? open[0] - 1 : open[open.length - 1] + 1;
  return number >= 1 && number <= count ? number : undefined;
}

/** @param {Partial<typeof state>} changes @param {Hit} [hit] The match to show. */
function go(changes, hit) {
  const isNew = address(changes) !== address({});
  if (isNew) history.pushState(null, "", address(changes));
  [state, current] = [{ ...state, ...changes }, hit];
  return show();
}

/** @param {number} step */
function turn(step) {
  const number = neighbour(step);
  if (number) go({ number });
}

function fit() {
  viewer?.destroy();
  viewer = undefined;
  spread.querySelector(".zoomed")?.remove();
}

const isFromRight = () => "fromRight" in book.dataset;
/** @template T @param {T[]} items */
const fromLeft = (items) => (isFromRight() ? [...items].reverse() : items);
const visible = () => fromLeft(shown.filter((page) => !page.isHidden));

function zoomed() {
  const marks = fromLeft([...spread.querySelectorAll(".leaf:has(img)")]).map((leaf) => leaf.querySelector(".marks"));
  const pictures = visible().map(({ screen, info }, index) => ({ screen, info, marks: marks[index] }));
  return (viewer ??= openViewer(spread.appendChild(views.make("div", { className: "zoomed" })), pictures));
}

/** @param {number} factor */
const zoom = (factor) => visible().length > 0 && (viewer || factor > 1) && zoomBy(zoomed(), factor);

/** Zooms to a match that is too small to be read, as on a newspaper's page. @param {Hit} hit */
function approach({ page, size, boxes: [box] }) {
  const index = visible().findIndex(({ number, info }) => number === page && info);
  if (!size || !box || index < 0 || (box.xywh[3] / size.height) * spread.clientHeight >= LEGIBLE_HEIGHT) return;
  const [opened, [x, y, width, height]] = [zoomed(), box.xywh.map((pixels) => pixels / size.height)];
  whenOpen(opened, () => {
    const [left, side] = [opened.world.getItemAt(index).getBounds().x, Math.max(height * LINES_IN_VIEW, 0.15)];
    opened.viewport.fitBoundsWithConstraints(new OpenSeadragon.Rect(left + x + (width - side) / 2, y - side / 2, side, side), true);
  });
}

function showControls() {
  field.value = String(state.number);
  for (const [relation, step] of /** @type {const} */ ([["prev", -1], ["next", 1]])) {
    const [link, number] = [part(`.turn [rel=${relation}]`), neighbour(step)];
    if (number) link.setAttribute("href", address({ number }));
    else link.removeAttribute("href");
  }
  document.getElementById("two-pages")?.setAttribute("aria-pressed", String(state.isDouble));
  for (const link of document.querySelectorAll("a[data-paged]")) {
    if (link instanceof HTMLAnchorElement) link.href = withParameters(link.href, { pageID: state.number });
  }
  if (count === Infinity || count === 1) return;
  [field.max, part("#count").textContent] = [String(count), ` ${_("of {count}", { count })}`];
  for (let number = strip.children.length + 1; number <= count; number += 1) {
    strip.append(views.thumbnail(number, work.picture(number, THUMBNAIL_HEIGHT)));
  }
  const [open, matching] = [together(state.number), new Set(found.hits.map((hit) => hit.page))];
  strip.querySelectorAll("a").forEach((link, index) => {
    link.href = address({ number: index + 1 });
    link.ariaCurrent = open.includes(index + 1) ? "page" : null;
    link.tabIndex = index + 1 === state.number ? 0 : -1;
    link.classList.toggle("matching", matching.has(index + 1));
  });
  const [own, all] = [strip.children[state.number - 1], strip].map((element) => element?.getBoundingClientRect());
  if (own) strip.scrollBy(own.left + own.width / 2 - (all.left + all.width / 2), 0);
}

function showMatches() {
  const { hits, fault, query } = found;
  part("#hits").hidden = !query;
  part("#hits .controls").hidden = hits.length === 0;
  const all = hits.length ? _("{count} matches", { count: hits.length }) : _("No matches");
  status.textContent = fault ?? (current ? _("Match {number} of {count}, on {page}", { number: hits.indexOf(current) + 1, count: hits.length, page: current.label }) : all);
}

/** @param {string} query */
async function search(query) {
  if (query === found.query) return found;
  try {
    return { query, hits: query && book.dataset.find ? await work.hits(query) : [] };
  } catch (error) {
    return { query, hits: [], fault: _("The search failed: {cause}.", { cause: error instanceof Error ? error.message : String(error) }) };
  }
}

async function show() {
  const wanted = state;
  showControls();
  const [pages, answer] = await Promise.all([Promise.all(together(state.number).map(work.page)), search(state.query)]);
  // The reader has gone on meanwhile.
  if (wanted !== state) return;
  [shown, found, count] = [pages, answer, pages[0]?.count ?? count];
  if (pages.some((page) => page.isFromRight)) book.dataset.fromRight = "";
  if (words && document.activeElement !== words) words.value = state.query;
  const on = (/** @type {Page} */ page) => found.hits.filter((hit) => hit.page === page.number);
  current = pages.flatMap(on).find((hit) => hit === current) ?? found.hits.find((hit) => hit.page === state.number);
  fit();
  spread.replaceChildren(...pages.map((page) => views.leaf(page, on(page), current)));
  part("#text").replaceChildren(...pages.map((page) => views.text(page, on(page))));
  part("#text").scrollTop = 0;
  part("#caption").replaceChildren(...pages.map(views.caption));
  showControls();
  showMatches();
  if (current) approach(current);
  for (const number of together(neighbour(1) ?? 0)) new Image().src = work.picture(number);
}

/** Goes to the next or the previous match, and from the last to the first. @param {number} step */
function stepThroughMatches(step) {
  const { hits } = found;
  const firstLater = hits.filter((hit) => hit.page < state.number).length;
  const index = current ? hits.indexOf(current) + step : firstLater + Math.min(step, 0);
  const hit = hits.at(index % hits.length);
  if (hit) go({ number: hit.page }, hit);
}

/** @param {string} id */
function togglePanel(id) {
  const panel = document.getElementById(id);
  if (panel) panel.hidden = !panel.hidden;
  document.querySelector(`[data-shows=${id}]`)?.setAttribute("aria-pressed", String(!panel?.hidden));
}

/** @type {Record<string, () => unknown>} What each button does, by its ID. */
const actions = {
  "zoom-in": () => zoom(ZOOM_STEP),
  "zoom-out": () => zoom(1 / ZOOM_STEP),
  "zoom-fit": fit,
  "two-pages": () => count > 1 && go({ isDouble: !state.isDouble }),
  "full-screen": () => (document.fullscreenElement ? document.exitFullscreen() : book.requestFullscreen()),
  "hit-on": () => stepThroughMatches(1),
  "hit-back": () => stepThroughMatches(-1),
};

/** @type {Record<string, () => unknown>} */
const keys = {
  ArrowLeft: () => turn(isFromRight() ? 1 : -1),
  ArrowRight: () => turn(isFromRight() ? -1 : 1),
  Home: () => go({ number: 1 }),
  End: () => count < Infinity && go({ number: count }),
  "+": actions["zoom-in"],
  "=": actions["zoom-in"],
  "-": actions["zoom-out"],
  0: fit,
  2: actions["two-pages"],
  f: actions["full-screen"],
  n: actions["hit-on"],
  p: actions["hit-back"],
  t: () => togglePanel("text"),
  c: () => togglePanel("contents"),
  "/": () => words?.focus(),
};

addEventListener("keydown", (event) => {
  const { target, key } = event;
  if (event.altKey || event.ctrlKey || event.metaKey || event.defaultPrevented || !Object.hasOwn(keys, key)) return;
  if (!(target instanceof HTMLElement) || target.closest("input, textarea, select, audio, video")) return;
  // On an object's page, these keys scroll unless the reader has the focus.
  if (["Home", "End"].includes(key) && !book.contains(target) && parameter === "page") return;
  event.preventDefault();
  keys[key]();
});

book.addEventListener("click", (event) => {
  const control = event.target instanceof Element && event.target.closest("button, a[href], .leaf img");
  if (!(control instanceof HTMLElement) || event.ctrlKey || event.metaKey || event.shiftKey) return;
  if (control instanceof HTMLImageElement) return void zoom(ZOOM_STEP);
  if (control.dataset.shows) return togglePanel(control.dataset.shows);
  if (control.id) return void actions[control.id]?.();
  if (!control.dataset.number && !control.matches("[rel]")) return;
  event.preventDefault();
  if (control.dataset.number) go({ number: Number(control.dataset.number) });
  else turn(control.matches("[rel=next]") ? 1 : -1);
});

book.addEventListener("submit", async (event) => {
  event.preventDefault();
  if (event.target !== words?.form) return void go({ number: field.valueAsNumber });
  const query = words.value.trim();
  if (query && query === found.query && !found.fault) return stepThroughMatches(1);
  [found, part("#hits").hidden, status.textContent] = [{ query: "", hits: [] }, !query, "Searching…"];
  found = await search(query);
  const hit = found.hits.find(({ page }) => page >= state.number) ?? found.hits[0];
  go({ query, number: hit?.page ?? state.number }, hit);
});

field.addEventListener("change", () => field.checkValidity() && go({ number: field.valueAsNumber }));
addEventListener("popstate", () => {
  [state, current] = [stateInAddress(), undefined];
  if (words) words.value = state.query;
  show();
});
part("[data-shows=text]").ariaPressed = String(!part("#text").hidden);
part("#full-screen").hidden = !document.fullscreenEnabled;
show();
