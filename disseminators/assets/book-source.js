// Asks a work's methods for its pages, and for the matches of a search. For a harvested book, its source answers them.

/**
 * @typedef {object} Page
 * @property {number} number
 * @property {string} screen The address of its picture.
 * @property {number} [count] How many pages the work has.
 * @property {boolean} [isHidden]
 * @property {boolean} [isFromRight]
 * @property {string} [label]
 * @property {string} [info] The address of its IIIF description, if it may be seen in full.
 * @property {string} [original]
 * @property {string} [text]
 *
 * @typedef {object} Hit
 * @property {number} page
 * @property {string} label
 * @property {string} text
 * @property {{ width: number, height: number } | null} size
 * @property {{ xywh: number[] }[]} boxes
 */

/** @param {string} address @param {Record<string, string | number>} parameters */
export function withParameters(address, parameters) {
  const url = new URL(address, location.href);
  for (const [name, value] of Object.entries(parameters)) {
    if (value === "") url.searchParams.delete(name);
    else url.searchParams.set(name, String(value));
  }
  return url.href;
}

/** Another site wrote the answer, so only web addresses are taken from it. @param {Element | null} graphic */
function addressOf(graphic) {
  const address = graphic?.getAttribute("xlink") ?? "";
  return /^https?:/.test(address) ? address : undefined;
}

/** @param {{ image?: string, page?: string, find?: string }} methods The addresses of the work's methods. */
export function source({ image = "", page, find }) {
  /** @type {Map<number, Promise<Page>>} */
  const pages = new Map();
  /** @param {number} number @param {number | ""} height */
  const picture = (number, height = "") => withParameters(image, { pageID: number, height });

  /** @param {number} number @returns {Promise<Page>} */
  async function read(number) {
    const answer = page && (await fetch(withParameters(page, { pageID: number })).catch(() => undefined));
    if (!answer || !answer.ok) {
      pages.delete(number);
      return { number, screen: picture(number) };
    }
    const root = new DOMParser().parseFromString(await answer.text(), "text/xml").documentElement;
    const service = addressOf(root.querySelector("graphic[type=iiif]:not([zoom=false])"));
    return {
      number,
      screen: picture(number),
      count: Number(root.getAttribute("pages")) || undefined,
      isHidden: root.hasAttribute("restricted"),
      isFromRight: root.getAttribute("direction") === "rtl",
      label: root.querySelector("head")?.textContent ?? undefined,
      info: service && `${service}/info.json`,
      original: addressOf(root.querySelector("graphic[type=original]")),
      text: [...root.querySelectorAll("p")].map((paragraph) => paragraph.textContent).join("\n\n"),
    };
  }

  return {
    picture,

    /** @param {number} number */
    page(number) {
      const known = pages.get(number) ?? Promise.resolve(number).then(read);
      pages.set(number, known);
      return known;
    },

    /** All the matches, in the order of their pages. @param {string} query @returns {Promise<Hit[]>} */
    async hits(query) {
      /** @type {Hit[]} */
      let hits = [];
      for (let next = find && withParameters(find, { q: query }); next; ) {
        const answer = await fetch(next);
        const body = await answer.json();
        if (!answer.ok) throw new Error(body.detail);
        [hits, next] = [hits.concat(body.hits), body.next];
      }
      return hits;
    },
  };
}
