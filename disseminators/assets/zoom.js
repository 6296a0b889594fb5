// Opens pictures in OpenSeadragon, side by side, each with the marks of a search laid over it.

export const ZOOM_STEP = 1.6;

/**
 * @typedef {object} Picture
 * @property {string} screen The address of the screen-sized picture.
 * @property {string} [info] The address of its IIIF description, if it may be seen in full.
 * @property {Element | null} [marks] The SVG that marks words on it.
 */

/**
 * Gives `element` the class `showing` once there is something to see.
 * @param {HTMLElement} element @param {Picture[]} pictures From left to right.
 */
export function openViewer(element, pictures) {
  const viewer = OpenSeadragon({
    element,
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
  const screenSized = pictures.map(({ screen }) => ({ tileSource: { type: "image", url: screen } }));

  viewer.addHandler("open", () => {
    let x = 0;
    pictures.forEach(({ marks }, index) => {
      const image = viewer.world.getItemAt(index);
      if (!image) return;
      image.setHeight(1, true);
      image.setPosition(new OpenSeadragon.Point(x, 0), true);
      x += image.getBounds().width;
      if (!marks) return;
      const overlay = document.createElement("div");
      overlay.append(marks.cloneNode(true));
      viewer.addOverlay({ element: overlay, location: image.getBounds() });
    });
    viewer.viewport.goHome(true);
  });

  // If tiles fail, show the screen-sized picture. For an undecodable image, that is a card which says why.
  let isShowing = false;
  const showScreenSize = () => {
    if (isShowing) return;
    isShowing = true;
    viewer.open(screenSized);
  };
  viewer.addOnceHandler("tile-loaded", () => {
    isShowing = true;
    element.classList.add("showing");
  });
  viewer.addHandler("open-failed", showScreenSize);
  viewer.addHandler("tile-load-failed", ({ maxReached }) => maxReached && showScreenSize());
  viewer.open(pictures.map(({ info }, index) => (info ? { tileSource: info } : screenSized[index])));
  return viewer;
}

/** @param {OpenSeadragon.Viewer} viewer @param {() => void} action */
export function whenOpen(viewer, action) {
  if (viewer.isOpen()) action();
  else viewer.addOnceHandler("open", action);
}

/** @param {OpenSeadragon.Viewer} viewer @param {number} factor */
export const zoomBy = (viewer, factor) => whenOpen(viewer, () => viewer.viewport.zoomBy(factor).applyConstraints());
