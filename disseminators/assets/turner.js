// Goes to the previous or the next section with the arrow keys.
(() => {
  /** @param {string} relation @returns {HTMLAnchorElement | null} */
  const link = (relation) => document.querySelector(`.turns a[rel=${relation}]`);

  addEventListener("keydown", (event) => {
    if (event.altKey || event.ctrlKey || event.metaKey || event.shiftKey) return;
    if (event.target instanceof HTMLInputElement) return;
    if (event.key === "ArrowLeft") link("prev")?.click();
    if (event.key === "ArrowRight") link("next")?.click();
  });
})();
