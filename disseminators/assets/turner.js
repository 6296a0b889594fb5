// Goes to the previous or the next section with the arrow keys.
(() => {
  /** @param {string} relation @returns {HTMLAnchorElement | null} */
  const link = (relation) => document.querySelector(`.turns a[rel=${relation}]`);

  addEventListener("keydown", (event) => {
    if (event.altKey || event.ctrlKey || event.metaKey || event.shiftKey) return;
    if (event.target instanceof HTMLInputElement) return;
    // The arrows scroll a wide table that has the focus.
    if (event.target instanceof Element && event.target.closest(".scroll")) return;
    const [back, on] = document.dir === "rtl" ? ["ArrowRight", "ArrowLeft"] : ["ArrowLeft", "ArrowRight"];
    if (event.key === back) link("prev")?.click();
    if (event.key === on) link("next")?.click();
  });
})();
