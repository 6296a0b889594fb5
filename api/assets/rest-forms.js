// Sends a form that has `data-method` to the REST route in its action, and then shows the page anew.
//
// `{name}` in the action stands for a field. `data-body` is json, text, form or file. `data-revision` and `data-new`
// make the write conditional. `data-then` is where to go next, and `data-reveal` a member of the answer to show instead.
// `data-done` is the success message, shown on the next page, or on this page with `data-stay`. `data-object` is the
// address of the object that a file is uploaded to; with it, any fault in that file is reported too.
import { groupsIn } from "./groups.js";
import { busy, faultsOf, find, pause, renew, say, send } from "./page.js";

const [DONE, FAULT] = ["done", "fault"];

/**
 * A field's JSON value. A blank text field gives `undefined`, so that it is left out.
 * @param {HTMLInputElement | HTMLSelectElement} field @param {HTMLFormElement} form
 */
function valueOf(field, form) {
  const { kind } = field.dataset;
  if (field instanceof HTMLInputElement && field.type === "checkbox") return field.checked;
  if (kind === "list") return groupsIn(field.value);
  if (kind === "number") return Number(field.value);
  if (kind === "audience" && !field.value) return null;
  if (kind === "audience" && field.value === "groups") {
    const groups = groupsIn(find(`[data-groups=${field.name}]`, HTMLInputElement, form).value);
    if (!groups.length) throw new Error("Nothing was saved. Name at least one group.");
    return groups;
  }
  return field.value || undefined;
}

/** @param {HTMLFormElement} form @param {HTMLProgressElement} progress */
async function submit(form, progress) {
  const [{ method = "POST", body: kind, revision, then, reveal, done = "Done.", object }, data] = [form.dataset, new FormData(form)];
  let address = (form.getAttribute("action") ?? "").replace(/\{(\w+)\}/g, (_, name) => {
    const value = encodeURIComponent(String(data.get(name) ?? "").trim());
    data.delete(name);
    return value;
  });
  /** @type {Record<string, string>} */
  const headers = { ...(revision && { "If-Match": `"${revision}"` }), ...("new" in form.dataset && { "If-None-Match": "*" }) };
  /** @type {XMLHttpRequestBodyInit | undefined} */
  let body;
  if (kind === "json") {
    const fields = [...form.querySelectorAll("input"), ...form.querySelectorAll("select")].filter(({ name }) => name);
    body = JSON.stringify(Object.fromEntries(fields.map((field) => [field.name, valueOf(field, form)])));
    headers["Content-Type"] = "application/json";
  } else if (kind === "text") {
    body = find("textarea", HTMLTextAreaElement, form).value;
  } else if (kind === "form") {
    for (const [name, value] of [...data]) if (value instanceof File && !value.name) data.delete(name);
    body = data;
  } else if (kind === "file") {
    const [file] = find("[type=file]", HTMLInputElement, form).files ?? [];
    [body, address] = [file, `${address}&filename=${encodeURIComponent(file.name)}`];
  }
  const answer = await send(method, address, { body, headers, progress });
  form.reset();
  if (reveal) {
    say(form, "Copy it now, as it cannot be shown again: ").append(Object.assign(document.createElement("code"), { textContent: JSON.parse(answer)[reveal] }));
    return;
  }
  if ("stay" in form.dataset) {
    say(form, done).classList.add("good");
    return;
  }
  const faults = object && (await faultsOf(object, JSON.parse(answer).id));
  if (faults) sessionStorage.setItem(FAULT, `It is stored, but has a fault: ${faults}.`);
  else noteDone(done);
  if (then) location.assign(then);
  else location.reload();
}

addEventListener("submit", (event) => {
  const form = event.target;
  if (!(form instanceof HTMLFormElement) || !form.dataset.method) return;
  event.preventDefault();
  busy(form, (progress) => submit(form, progress));
});

/** Stores a success message for the next page to show. @param {string} text */
export const noteDone = (text = "Done.") => sessionStorage.setItem(DONE, text);

for (const kind of [DONE, FAULT]) {
  const textContent = sessionStorage.getItem(kind);
  sessionStorage.removeItem(kind);
  if (!textContent) continue;
  const toast = Object.assign(document.createElement("p"), { className: "notice toast", role: "status", textContent });
  toast.classList.toggle("good", kind === DONE);
  find("main", HTMLElement).append(toast);
  pause(kind === DONE ? 5 : 12).then(() => toast.remove());
}

// While `#live` shows that the server is busy, refresh it every second, unless it has the focus.
while (document.querySelector("#live[data-busy]")) {
  await pause(1);
  const page = await send("GET", location.href).catch(() => "");
  if (!document.querySelector("#live:focus-within")) renew("live", page);
}

// A day that has passed would be saved without a word, and hide nothing.
for (const input of document.querySelectorAll("input[name=embargo_until][type=date]")) {
  if (input instanceof HTMLInputElement && !input.value) input.min = new Date().toISOString().slice(0, 10);
}
