// Helpers that the other modules share.
import { _ } from "./wording.js";

/** The site's address, with a slash at its end. */
export const base = new URL("..", import.meta.url).href;

/**
 * Finds an element that the page is known to have. Throws if it is missing or of another kind.
 * @template {Element} T
 * @param {string} selector @param {new () => T} kind @param {ParentNode} within
 * @returns {T}
 */
export function find(selector, kind, within = document) {
  const found = within.querySelector(selector);
  if (found instanceof kind) return found;
  throw new Error(`the page has no ${selector}`);
}

/** @param {number} value @param {number} least @param {number} most */
export const clamp = (value, least, most) => Math.min(Math.max(value, least), most);

/**
 * Shows a notice at the end of an element, in place of the previous notice there.
 * @param {Element} place @param {string} text
 */
export function say(place, text) {
  const notice = Object.assign(document.createElement("p"), { className: "notice said", role: "alert", textContent: text });
  place.querySelector(":scope > .said")?.remove();
  place.append(notice);
  notice.scrollIntoView({ block: "nearest" });
  return notice;
}

/** @param {XMLHttpRequest} request @param {Record<string, string>} headers */
function refusal(request, headers) {
  /** @type {{ code?: string, detail: string }} */
  let problem;
  try {
    problem = JSON.parse(request.responseText);
  } catch {
    problem = { detail: `the server answered ${request.status}` };
  }
  if (problem.code === "token_required") return _("You are no longer signed in. Sign in in another tab, and then open this page again.");
  if (request.status !== 412) return _("That was not done: {cause}.", { cause: problem.detail });
  if ("If-None-Match" in headers) return "Nothing was changed: that name is in use. Choose another, or replace the one that has it.";
  const what = request.responseURL.includes("/objects/") ? "this object" : "it";
  return `Nothing was changed: someone else has changed ${what} since the page was opened. Open it again to see.`;
}

/**
 * @typedef {object} Sending
 * @property {XMLHttpRequestBodyInit} [body]
 * @property {Record<string, string>} [headers]
 * @property {HTMLProgressElement} [progress]
 */

/**
 * Sends a request, and resolves to the response's text or rejects with a message. Unlike `fetch`, it can show an
 * upload's progress. An error response that is a whole HTML page resolves too.
 * @param {string} method @param {string} address @param {Sending} sending
 * @returns {Promise<string>}
 */
export function send(method, address, { body, headers = {}, progress } = {}) {
  const holder = document.querySelector("meta[name=csrf], input[name=csrf]");
  const token = holder?.getAttribute("content") ?? holder?.getAttribute("value") ?? "";
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest();
    request.open(method, address);
    for (const [name, value] of Object.entries({ "X-CSRF-Token": token, ...headers })) request.setRequestHeader(name, value);
    if (progress) {
      request.upload.onprogress = ({ loaded, total }) => Object.assign(progress, { max: total || 1, value: loaded });
      request.upload.onload = () => progress.removeAttribute("value");
    }
    request.onerror = () => reject(new Error(_("The server could not be reached, or the file could not be read.")));
    request.onload = () => {
      const isPage = request.getResponseHeader("Content-Type")?.startsWith("text/html") && request.responseText.includes("<main");
      if (request.status < 400 || isPage) resolve(request.responseText);
      else reject(new Error(refusal(request, headers)));
    };
    request.send(body);
  });
}

/** @type {Promise<unknown>} */
let turn = Promise.resolve();

/**
 * Sends a request about the bag after those before it, since each response sets the whole bag.
 * @param {() => Promise<string>} request
 */
export function inTurn(request) {
  const answer = turn.then(request);
  turn = answer.catch(() => undefined);
  return answer;
}

/**
 * Runs `work` with the form's buttons disabled, and shows any error in the form.
 * @param {HTMLFormElement} form @param {(progress: HTMLProgressElement) => Promise<unknown>} work
 */
export async function busy(form, work) {
  const buttons = [...form.querySelectorAll("button")].filter((button) => !button.disabled);
  const [progress, focused] = [Object.assign(document.createElement("progress"), { ariaLabel: _("Working") }), document.activeElement];
  for (const button of buttons) button.disabled = true;
  form.querySelector(":scope > .said")?.remove();
  form.append(progress);
  try {
    await work(progress);
  } catch (error) {
    say(form, error instanceof Error ? error.message : String(error));
  } finally {
    progress.remove();
    for (const button of buttons) button.disabled = false;
    if (focused instanceof HTMLElement && document.activeElement === document.body) focused.focus();
  }
}

/**
 * Replaces the element `id` with the element of the same ID in the HTML text `page`.
 * @param {string} id @param {string} page
 */
export function renew(id, page) {
  const fresh = new DOMParser().parseFromString(page, "text/html").getElementById(id);
  if (fresh) document.getElementById(id)?.replaceWith(fresh);
}

/**
 * Returns the faults of a file that has just been stored. Some show only on decoding, so it requests a thumbnail first.
 * @param {string} object the object's address @param {string} id
 */
export async function faultsOf(object, id) {
  await send("GET", `${object}/methods/getThumb?ds=${encodeURIComponent(id)}`).catch(() => "");
  /** @type {{ items: { id: string, notes: string[] }[] }} */
  const files = JSON.parse(await send("GET", `${object}/datastreams`).catch(() => '{"items": []}'));
  return files.items.find((file) => file.id === id)?.notes.join("; ") ?? "";
}

/** @param {number} seconds */
export const pause = (seconds) => new Promise((wake) => setTimeout(wake, 1000 * seconds));
