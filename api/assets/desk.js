// Uploads dropped files as drafts, and keeps the lists current as deposits arrive.
import { faultsOf, find, pause, renew, say, send } from "./page.js";

const [UPLOADS_AT_ONCE, POLL_SECONDS] = [3, 5];
const form = find("#upload", HTMLFormElement);
const [chooser, list] = [find("[type=file]", HTMLInputElement, form), find("#uploads", HTMLElement)];
const news = find("#news", HTMLElement);

/** @type {(() => Promise<void>)[]} */
const waiting = [];
let running = 0;

const showLists = async () => renew("lists", await send("GET", location.href));

async function work() {
  running++;
  for (let upload; (upload = waiting.shift()); ) await upload();
  if (--running === 0) await showLists();
}

/** @param {File} file */
function enqueue(file) {
  const row = Object.assign(document.createElement("li"), { textContent: file.name });
  const progress = Object.assign(document.createElement("progress"), { value: 0, ariaLabel: file.name });
  row.append(progress);
  list.append(row);
  const body = new FormData(form);
  body.append("state", "draft");
  body.append("file", file);
  waiting.push(async () => {
    try {
      if (!file.size) throw new Error("It is empty, so it was not stored.");
      const { pid, links } = JSON.parse(await send("POST", form.action, { body, progress }));
      const href = `${location.pathname.replace(/\/$/, "")}/objects/${encodeURIComponent(pid)}`;
      row.append(" is stored. ", Object.assign(document.createElement("a"), { href, textContent: "Describe it" }));
      const faults = await faultsOf(links.self, "OBJ");
      if (faults) say(row, `It has a fault: ${faults}.`);
    } catch (error) {
      say(row, error instanceof Error ? error.message : String(error));
    }
    progress.remove();
  });
  if (running < UPLOADS_AT_ONCE) work();
}

chooser.addEventListener("change", () => {
  [...(chooser.files ?? [])].forEach(enqueue);
  chooser.value = "";
});
// The whole page accepts a drop, since after a near miss the browser would leave the page to open the file.
addEventListener("dragover", (event) => {
  event.preventDefault();
  form.classList.add("over");
});
addEventListener("dragleave", () => form.classList.remove("over"));
addEventListener("drop", (event) => {
  event.preventDefault();
  form.classList.remove("over");
  for (const item of event.dataTransfer?.items ?? []) {
    const file = item.getAsFile();
    if (item.webkitGetAsEntry()?.isDirectory) say(form, `${file?.name} is a folder. Drop the files that are in it, or use Import.`);
    else if (file) enqueue(file);
  }
});
addEventListener("beforeunload", (event) => running && event.preventDefault());

for (let [cursor, count, hasMore] = [news.dataset.cursor ?? "", 0, false]; ; ) {
  await pause(hasMore ? 0.2 : POLL_SECONDS);
  const answer = await send("GET", `${news.dataset.changes}?limit=1000&cursor=${encodeURIComponent(cursor)}`).catch(() => "");
  hasMore = false;
  if (!answer) continue;
  /** @type {{ items: { action: string, pid: string }[], cursor: string, next: string | null }} */
  const changes = JSON.parse(answer);
  const deposits = changes.items.filter(({ action, pid }) => action === "create" && !pid.startsWith("trilby-remote."));
  [cursor, count, hasMore] = [changes.cursor, count + deposits.length, Boolean(changes.next)];
  if (deposits.length) news.textContent = `New deposits since you opened this page: ${count}.`;
  if (deposits.length && !hasMore && !document.querySelector("#lists:focus-within")) await showLists().catch(() => undefined);
}
