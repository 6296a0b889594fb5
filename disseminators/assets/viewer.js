// Makes a picture zoom and pan. On an object's page the viewer is hidden, and fetches no tile, until it is asked for.
(() => {
  const ZOOM_STEP = 1.6;
  const element = document.getElementById("viewer");
  if (!element) return;
  const screenSized = { type: "image", url: element.dataset.screen };

  const open = () => {
    element.hidden = false;
    const viewer = OpenSeadragon({
      element,
      tileSources: element.dataset.info ?? screenSized,
      drawer: "canvas",
      showNavigationControl: false,
      // The first tile may wait for the image pyramid to be built, and a busy server asks for a retry.
      timeout: 120_000,
      tileRetryMax: 1,
      tileRetryDelay: 2000,
      maxZoomPixelRatio: 3,
      visibilityRatio: 0.8,
      animationTime: matchMedia("(prefers-reduced-motion: reduce)").matches ? 0 : 0.6,
    });

    // If tiles fail, show the screen-sized picture. For an undecodable image, that is a card which says why.
    let isShowing = false;
    const showScreenSize = () => {
      if (isShowing) return;
      isShowing = true;
      viewer.open({ tileSource: screenSized });
    };
    viewer.addOnceHandler("tile-loaded", () => {
      isShowing = true;
      element.classList.add("showing");
    });
    viewer.addHandler("open-failed", showScreenSize);
    viewer.addHandler("tile-load-failed", ({ maxReached }) => maxReached && showScreenSize());
    return viewer;
  };

  let viewer = element.hidden ? undefined : open();
  /** @param {number} factor */
  const zoomBy = (factor) => {
    const opened = (viewer ??= open());
    const zoom = () => opened.viewport.zoomBy(factor).applyConstraints();
    if (opened.isOpen()) zoom();
    else opened.addOnceHandler("open", zoom);
  };
  document.querySelector(".stage img")?.addEventListener("click", () => zoomBy(ZOOM_STEP));
  document.getElementById("zoom-in")?.addEventListener("click", () => zoomBy(ZOOM_STEP));
  document.getElementById("zoom-out")?.addEventListener("click", () => zoomBy(1 / ZOOM_STEP));
  document.getElementById("zoom-fit")?.addEventListener("click", () => viewer?.viewport.goHome());
})();
