// Turns pages with the arrow keys, and preloads the next page's picture.
(() => {
  /** @param {string} relation @returns {HTMLAnchorElement | null} */
  const link = (relation) => document.querySelector(`.turns a[rel=${relation}]`);

  addEventListener("keydown", (event) => {
    if (event.altKey || event.ctrlKey || event.metaKey || event.shiftKey) return;
    if (event.target instanceof HTMLInputElement) return;
    if (event.key === "ArrowLeft") link("prev")?.click();
    if (event.key === "ArrowRight") link("next")?.click();
  });

  addEventListener("load", () => {
    const picture = link("next")?.dataset.picture;
    if (picture) new Image().src = picture;
  });
})();
