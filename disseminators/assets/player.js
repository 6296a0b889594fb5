// A recording that is still being converted answers 202, which a player takes for an error. This script waits until it
// is ready, and loads it again.
(() => {
  /** @param {HTMLMediaElement} player */
  const waitFor = async (player) => {
    const { _ } = await import("./wording.js");
    const notice = document.createElement("p");
    notice.className = "notice";
    notice.role = "status";
    notice.textContent = _("This is being prepared. It will appear here when it is ready.");
    player.after(notice);
    for (;;) {
      const answer = await fetch(player.src, { headers: { Range: "bytes=0-0" } });
      if (answer.status === 202 || answer.status === 503) {
        await new Promise((wake) => setTimeout(wake, 1000 * Number(answer.headers.get("Retry-After") ?? 5)));
      } else if (answer.ok) {
        notice.remove();
        return player.load();
      } else {
        notice.textContent = _("This cannot be played: {cause}.", { cause: (await answer.json()).detail });
        return;
      }
    }
  };

  for (const player of document.querySelectorAll("audio, video")) {
    if (!(player instanceof HTMLMediaElement)) continue;
    if (player.error) waitFor(player);
    else player.addEventListener("error", () => waitFor(player), { once: true });
  }
})();
