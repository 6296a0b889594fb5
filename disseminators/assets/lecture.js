// Shows the slide for the video's current time, and seeks the video to a slide that is chosen.
(() => {
  const video = document.querySelector("video");
  const slide = document.querySelector("#slide");
  if (!video || !(slide instanceof HTMLImageElement)) return;
  const cues = [...document.querySelectorAll("a")].filter((link) => "seconds" in link.dataset);
  /** @type {HTMLAnchorElement | undefined} */
  let current;

  const show = () => {
    // Allow a margin, since a player seeks to slightly before the time that it is given.
    const due = cues.filter((cue) => Number(cue.dataset.seconds) <= video.currentTime + 0.05).pop() ?? cues[0];
    if (!due || due === current) return;
    current?.removeAttribute("aria-current");
    due.setAttribute("aria-current", "true");
    slide.src = due.href;
    slide.alt = due.dataset.label ?? "";
    current = due;
  };

  for (const event of ["timeupdate", "seeking"]) video.addEventListener(event, show);
  for (const cue of cues) {
    cue.addEventListener("click", (event) => {
      event.preventDefault();
      video.currentTime = Number(cue.dataset.seconds);
      show();
    });
  }
  show();
})();
