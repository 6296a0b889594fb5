// Goes on to the next slide while the show is playing, and obeys the keys that a presenter's remote control sends.
const SLIDE_MILLISECONDS = 5000;

addEventListener("load", () => {
  const next = document.querySelector("a[rel=next]");
  if (document.getElementById("playing") && next instanceof HTMLAnchorElement) {
    setTimeout(() => location.replace(next.href), SLIDE_MILLISECONDS);
  }
});

addEventListener("keydown", (event) => {
  const { key, shiftKey, target } = event;
  if (event.altKey || event.ctrlKey || event.metaKey) return;
  const forSpace = shiftKey ? "a[rel=prev]" : "a[rel=next]";
  const selector = { Escape: ".masthead nav a:last-child", PageDown: "a[rel=next]", PageUp: "a[rel=prev]", " ": forSpace }[key];
  const link = selector && document.querySelector(selector);
  if (!(link instanceof HTMLAnchorElement) || target instanceof HTMLButtonElement) return;
  event.preventDefault();
  link.click();
});

export {};
