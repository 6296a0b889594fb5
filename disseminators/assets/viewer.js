// Makes a picture zoom and pan. On an object's page the viewer is hidden, and fetches no tile, until it is asked for.
// It is no module, so that a site's own template can go on loading it as a plain script.
import("./zoom.js").then(({ ZOOM_STEP, openViewer, zoomBy }) => {
  const element = document.getElementById("viewer");
  if (!element) return;

  const open = () => {
    element.hidden = false;
    const { screen = "", info } = element.dataset;
    return openViewer(element, [{ screen, info, marks: document.querySelector(".stage .marks") }]);
  };

  let viewer = element.hidden ? undefined : open();
  /** @param {number} factor */
  const zoom = (factor) => zoomBy((viewer ??= open()), factor);
  document.querySelector(".stage img")?.addEventListener("click", () => zoom(ZOOM_STEP));
  document.getElementById("zoom-in")?.addEventListener("click", () => zoom(ZOOM_STEP));
  document.getElementById("zoom-out")?.addEventListener("click", () => zoom(1 / ZOOM_STEP));
  document.getElementById("zoom-fit")?.addEventListener("click", () => viewer?.viewport.goHome());
});
