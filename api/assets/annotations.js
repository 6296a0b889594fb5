// Shows a note over its region, and lets a reader choose a region and write one.
import { busy, clamp, find, send } from "./page.js";

/** The least side of a region, in per cent of the picture. A smaller drag is a click. */
const LEAST_SIDE = 1;
const picture = find("#annotated", HTMLElement);
const tip = find("#hovered", HTMLElement);

for (const region of picture.querySelectorAll("svg a")) {
  const note = find(region.getAttribute("href") ?? "", HTMLElement);
  const box = find("rect", SVGRectElement, region);
  /** @param {boolean} isOn */
  const light = (isOn) => {
    const [x, y, height] = [box.x, box.y, box.height].map((length) => length.baseVal.valueInSpecifiedUnits);
    for (const element of [region, note]) element.classList.toggle("lit", isOn);
    Object.assign(tip, { hidden: !isOn, textContent: region.getAttribute("aria-label") });
    Object.assign(tip.style, { left: `${Math.min(x, 60)}%`, top: `${y + height}%` });
  };
  for (const element of [region, note]) {
    for (const type of ["pointerenter", "focus"]) element.addEventListener(type, () => light(true));
    for (const type of ["pointerleave", "blur"]) element.addEventListener(type, () => light(false));
  }
}

/** @param {HTMLFormElement} form */
function offerToWrite(form) {
  const fields = ["x", "y", "width", "height"].map((name) => find(`[name=${name}]`, HTMLInputElement, form));
  const [chosen, select] = [find("#chosen", SVGRectElement), find("#select", HTMLButtonElement)];
  const note = find("textarea", HTMLTextAreaElement, form);
  const outline = () => fields.forEach(({ name, valueAsNumber }) => chosen.setAttribute(name, `${clamp(valueAsNumber || 0, 0, 100)}%`));

  // A touch drag scrolls the page, unless "Select a region" has been pressed.
  /** @param {boolean} isOn */
  const setSelecting = (isOn) => {
    picture.classList.toggle("selecting", isOn);
    select.ariaPressed = String(isOn);
  };
  select.addEventListener("click", () => {
    setSelecting(select.ariaPressed !== "true");
    picture.scrollIntoView({ block: "nearest" });
  });

  /** @param {PointerEvent} event */
  const place = ({ clientX, clientY }) => {
    const { left, top, width, height } = picture.getBoundingClientRect();
    return [(clientX - left) / width, (clientY - top) / height].map((share) => clamp(100 * share, 0, 100));
  };
  /** @type {number[] | undefined} */
  let start;
  picture.classList.add("writable");
  picture.addEventListener("dragstart", (event) => event.preventDefault());
  picture.addEventListener("pointerdown", (event) => (start = event.button === 0 ? place(event) : undefined));
  picture.addEventListener("pointermove", (event) => {
    if (!start || !event.buttons) return;
    const [x, y] = place(event);
    const region = [Math.min(x, start[0]), Math.min(y, start[1]), Math.abs(x - start[0]), Math.abs(y - start[1])];
    if (Math.max(region[2], region[3]) < LEAST_SIDE) return;
    picture.setPointerCapture(event.pointerId);
    fields.forEach((field, side) => (field.value = region[side].toFixed(1)));
    outline();
  });
  picture.addEventListener("pointerup", (event) => {
    start = undefined;
    if (!picture.hasPointerCapture(event.pointerId)) return;
    setSelecting(false);
    note.focus();
  });

  form.addEventListener("input", outline);
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    const selector = { type: "FragmentSelector", value: `xywh=percent:${fields.map((field) => field.value)}` };
    const body = JSON.stringify({ type: "Annotation", body: { value: note.value }, target: { selector } });
    busy(form, async () => {
      await send("POST", form.action, { body, headers: { "Content-Type": "application/ld+json" } });
      form.reset();
      location.reload();
    });
  });
}

const form = document.getElementById("annotate");
if (form instanceof HTMLFormElement) offerToWrite(form);
