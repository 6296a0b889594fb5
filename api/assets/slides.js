// Goes on to the next slide while the show is playing, and closes it on Escape.
const SLIDE_MILLISECONDS = 5000;

addEventListener("load", () => {
  const next = document.querySelector("a[rel=next]");
  if (document.getElementById("playing") && next instanceof HTMLAnchorElement) {
    setTimeout(() => location.replace(next.href), SLIDE_MILLISECONDS);
  }
});

addEventListener("keydown", ({ key }) => {
  const close = document.querySelector(".masthead nav a:last-child");
  if (key === "Escape" && close instanceof HTMLAnchorElement) close.click();
});

export {};
