// Moves and resizes pictures, by mouse, touch or keyboard. The tab remembers which are chosen, and how they lie.
import { clamp, find } from "./page.js";

const [GAP, STEP, GROWTH, LEAST_WIDTH, MOST_WIDTH] = [16, 20, 1.1, 64, 6000];
/** @type {Record<string, [number, number, number]>} */
const KEYS = {
  ArrowLeft: [-STEP, 0, 1],
  ArrowRight: [STEP, 0, 1],
  ArrowUp: [0, -STEP, 1],
  ArrowDown: [0, STEP, 1],
  "+": [0, 0, GROWTH],
  "=": [0, 0, GROWTH],
  "-": [0, 0, 1 / GROWTH],
};
const table = find("#table", HTMLElement);
const figures = [...table.querySelectorAll("figure")];
const boxes = [...find("#choice", HTMLElement).querySelectorAll("input")];
const [STACK, UNCHOSEN] = ["light table stack", "light table unchosen"];

/** @param {string} name @returns {(string | undefined)[]} the keys of some pictures. */
const recall = (name) => JSON.parse(sessionStorage.getItem(name) ?? "[]");

/** Stacks the pictures in the order in which they were last raised. @param {HTMLElement} [raised] */
function stack(raised) {
  const keys = recall(STACK).filter((key) => key !== raised?.dataset.key);
  if (raised) sessionStorage.setItem(STACK, JSON.stringify([...keys, raised.dataset.key]));
  const order = recall(STACK);
  for (const figure of figures) figure.style.zIndex = String(order.indexOf(figure.dataset.key) + 1);
}

function showChosen() {
  figures.forEach((figure, index) => (figure.hidden = !boxes[index].checked));
  const elsewhere = recall(UNCHOSEN).filter((key) => figures.every((figure) => figure.dataset.key !== key));
  const unchosen = figures.filter((figure) => figure.hidden).map((figure) => figure.dataset.key);
  sessionStorage.setItem(UNCHOSEN, JSON.stringify([...elsewhere, ...unchosen]));
  arrange();
}

/** @param {HTMLElement} figure */
const memory = (figure) => `light table ${figure.dataset.key}`;

/** @param {HTMLElement} figure @param {number[]} place */
function put(figure, [left, top, width]) {
  const sizes = { left: Math.max(left, 0), top: Math.max(top, 0), width: clamp(width, LEAST_WIDTH, MOST_WIDTH) };
  for (const [name, pixels] of Object.entries(sizes)) figure.style.setProperty(name, `${pixels}px`);
}

/** @param {HTMLElement} figure @param {number} across @param {number} down @param {number} growth */
function change(figure, across, down, growth) {
  const [left, top, width] = [figure.style.left, figure.style.top, figure.style.width].map(parseFloat);
  const place = [left + across, top + down, width * growth];
  put(figure, place);
  sessionStorage.setItem(memory(figure), JSON.stringify(place));
}

/** Lays the pictures out in a grid that fills the table, except for those that the reader has placed. */
function arrange() {
  const shown = figures.filter((figure) => !figure.hidden);
  const [width, height] = [table.offsetWidth - 2 * GAP, table.offsetHeight - GAP];
  const columns = clamp(Math.round(Math.sqrt((shown.length * width) / height)), 1, Math.min(shown.length, Math.floor(width / 160) || 1));
  const [across, down] = [width / columns, Math.max(height / Math.ceil(shown.length / columns), 160)];
  shown.forEach((figure, index) => {
    const { naturalWidth, naturalHeight } = find("img", HTMLImageElement, figure);
    const fitted = Math.min(across - GAP, (down - 3 * GAP) * (naturalWidth / naturalHeight || 1));
    const cell = [GAP + (index % columns) * across + (across - fitted) / 2, GAP + Math.floor(index / columns) * down, fitted];
    put(figure, JSON.parse(sessionStorage.getItem(memory(figure)) ?? "null") ?? cell);
  });
}

/** @param {HTMLElement} figure */
function enliven(figure) {
  /** @type {Map<number, PointerEvent>} */
  const pointers = new Map();
  let isResizing = false;
  const spread = () => {
    const [one, other] = pointers.values();
    return Math.hypot(one.clientX - other.clientX, one.clientY - other.clientY) || 1;
  };
  find("img", HTMLImageElement, figure).addEventListener("load", arrange);
  figure.addEventListener("pointerdown", (event) => {
    isResizing = event.target instanceof Element && event.target.matches(".corner");
    pointers.set(event.pointerId, event);
    figure.setPointerCapture(event.pointerId);
    figure.focus({ preventScroll: true });
    stack(figure);
  });
  figure.addEventListener("lostpointercapture", ({ pointerId }) => pointers.delete(pointerId));
  figure.addEventListener("pointermove", (event) => {
    const last = pointers.get(event.pointerId);
    if (!last) return;
    const [across, down] = [event.clientX - last.clientX, event.clientY - last.clientY];
    const before = pointers.size > 1 && spread();
    pointers.set(event.pointerId, event);
    if (before) change(figure, 0, 0, spread() / before);
    else if (isResizing) change(figure, 0, 0, 1 + across / figure.offsetWidth);
    else change(figure, across, down, 1);
  });
  figure.addEventListener("keydown", (event) => {
    if (event.key === "Enter") stack(figure);
    if (!Object.hasOwn(KEYS, event.key) || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    stack(figure);
    change(figure, ...KEYS[event.key]);
    figure.scrollIntoView({ block: "nearest", inline: "nearest" });
  });
}

table.classList.add("live");
figures.forEach(enliven);
// A lone picture has no list to be chosen from.
boxes.forEach((box, index) => (box.checked = boxes.length === 1 || !recall(UNCHOSEN).includes(figures[index].dataset.key)));
stack();
showChosen();
find("#choice", HTMLElement).addEventListener("change", showChosen);
for (const id of ["choose-all", "choose-none"]) {
  find(`#${id}`, HTMLButtonElement).addEventListener("click", () => {
    for (const box of boxes) box.checked = id === "choose-all";
    showChosen();
  });
}
find("#tidy", HTMLButtonElement).addEventListener("click", () => {
  for (const figure of figures) sessionStorage.removeItem(memory(figure));
  arrange();
});
