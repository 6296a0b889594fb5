// Makes a transcript follow its recording, and moves the recording to a line that is clicked.
const transcript = document.getElementById("transcript");
const player = document.querySelector("figure :is(audio, video)");

if (transcript && player instanceof HTMLMediaElement) {
  const lines = [...transcript.querySelectorAll("li")];
  /** @type {HTMLLIElement | undefined} */
  let current;

  /** @param {number} time @param {boolean} scrolls */
  const follow = (time, scrolls) => {
    // A player rounds the time that it is moved to.
    const line = lines.filter((it) => Number(it.dataset.start) <= time + 0.01).at(-1);
    if (line === current) return;
    current?.removeAttribute("aria-current");
    (current = line)?.setAttribute("aria-current", "true");
    if (line && scrolls) transcript.scrollTop = line.offsetTop - transcript.clientHeight / 3;
  };

  transcript.addEventListener("click", (event) => {
    const line = event.target instanceof Element && event.target.closest("li");
    // A reader who selects words to copy them is not asking to hear them.
    if (!line || event.ctrlKey || event.metaKey || !getSelection()?.isCollapsed) return;
    event.preventDefault();
    const address = new URL(location.href);
    address.searchParams.set("t", line.dataset.start ?? "0");
    history.replaceState(null, "", address);
    player.currentTime = Number(line.dataset.start);
    follow(Number(line.dataset.start), false);
    // The player shows its own notice if it cannot play yet.
    player.play().catch(() => undefined);
  });

  // The transcript is not moved under a reader who is pointing at it.
  player.addEventListener("timeupdate", () => follow(player.currentTime, !transcript.matches(":hover")));
  follow(Number(transcript.dataset.start), true);
}
