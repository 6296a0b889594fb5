// The scripts' messages in the page's language. The page holds those that differ from their English texts.

/** @type {Record<string, string | Record<string, string>>} */
const messages = JSON.parse(document.querySelector("meta[name=wording]")?.getAttribute("content") ?? "{}");

/**
 * Translates a message, and puts arguments in the places of their names in braces. `count` chooses a plural form.
 * @param {string} english @param {Record<string, string | number>} values
 */
export function _(english, values = {}) {
  const message = messages[english] ?? english;
  const form = new Intl.PluralRules(document.documentElement.lang || "en").select(Number(values.count));
  const text = typeof message === "string" ? message : (message[form] ?? message.other);
  return text.replace(/\{(\w+)\}/g, (whole, name) => String(values[name] ?? whole));
}
