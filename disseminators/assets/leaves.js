// Turns a book's pages on its own web page, and keeps the links that name a page in step. Only a site's own copy of
// the template of release 0.1.0 loads this.
(() => {
  const form = document.getElementById("leaves");
  const field = form?.querySelector("input");
  const picture = document.querySelector(".object figure img");
  if (!form || !field || !(picture instanceof HTMLImageElement)) return;

  /** @param {string} address */
  const atPage = (address) => {
    const url = new URL(address.replace(/getScreen$/, "getPageImage"));
    url.searchParams.set("pageID", field.value);
    return url.href;
  };

  /** @param {number} step */
  const turn = (step) => {
    field.valueAsNumber = Math.min(Math.max(Math.round(field.valueAsNumber || 1) + step, 1), Number(field.max));
    picture.src = atPage(picture.src);
    for (const link of document.querySelectorAll("a[data-paged]")) {
      if (link instanceof HTMLAnchorElement) link.href = atPage(link.href);
    }
  };

  for (const button of form.querySelectorAll("button")) button.addEventListener("click", () => turn(Number(button.value)));
  field.addEventListener("change", () => turn(0));
  form.addEventListener("submit", (event) => event.preventDefault());
})();
