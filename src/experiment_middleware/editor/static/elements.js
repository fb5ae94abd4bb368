// Elements of the page: their numbers, their names for people, and their texts.

export const NUMBER = "data-xm-element";
export const CLICKABLE = "a, button, summary, label, input, [role=button], [role=link]";
export const EMPTY = "area, br, col, embed, hr, img, input, source, track, wbr";
const WITHOUT_PROSE = "script, style, template, noscript, textarea, select, svg, iframe, canvas, video";
const MAX_TEXTS = 40;
const MAX_TEXTS_OF_OTHERS = 3;

/** @type {[RegExp, string][]} */
const KINDS = [
  [/^h[1-6]$/, "Heading"],
  [/^p$/, "Paragraph"],
  [/^a$/, "Link"],
  [/^button$/, "Button"],
  [/^(img|picture)$/, "Image"],
  [/^source$/, "Other size of the image"],
  [/^svg$/, "Drawing"],
  [/^(ul|ol|dl)$/, "List"],
  [/^(li|dt|dd)$/, "List item"],
  [/^(input|select|textarea)$/, "Field"],
  [/^form$/, "Form"],
  [/^(td|th)$/, "Cell"],
  [/^(span|strong|em|b|i|small|label|code|blockquote)$/, "Text"],
  [/^body$/, "Page"],
];

/** @param {string | null} tag */
export const kindOf = (tag) => KINDS.find(([pattern]) => pattern.test(tag ?? ""))?.[1] ?? "Block";

/** 0 if a rule or a script made it. @param {Element} element */
export const numberOf = (element) => Number(element.getAttribute(NUMBER));

/**
 * @param {Document | null | undefined} document
 * @param {number | null | undefined} number
 */
export const byNumber = (document, number) => (number && document?.querySelector(`[${NUMBER}="${number}"]`)) || null;

/** What a person means who points at this: a drawing, not its strokes, and the holder of what a rule wrote. @param {Element} target */
export function meant(target) {
  /** @type {Element | null} */
  let element = target.closest("svg") ?? target;
  while (element && (element.localName === "xm-text" || element.getAttribute(NUMBER) === "0")) {
    element = element.parentElement;
  }
  return element?.localName === "html" ? null : element;
}

/** Those that `text_node` counts. @param {Element} element */
function ownTexts(element) {
  const texts = /** @type {Text[]} */ ([...element.childNodes].filter((node) => node.nodeType === Node.TEXT_NODE));
  return texts.filter((node) => /[^ \t\n\f\r]/.test(node.data));
}

/** As it shows: HTML folds white space. @param {string} text */
export const folded = (text) => text.replace(/[ \t\n\f\r]+/g, " ").replace(/^ | $/g, "");

/** The space before a text, its words, and the space after. @param {string} text */
export function partsOf(text) {
  const found = /[^ \t\n\f\r](?:.*[^ \t\n\f\r])?/s.exec(text);
  return found ? [text.slice(0, found.index), found[0], text.slice(found.index + found[0].length)] : [text, "", ""];
}

/**
 * @typedef {object} PageText
 * @property {number} element its parent
 * @property {number | null} place its `text_node`, or null if it can replace all that its parent holds
 * @property {string} value
 * @property {Text} source
 * @property {Text | null} shown null if a script has changed it
 */

/**
 * The texts in an element, in order. None for a container of many.
 * @param {Element} source
 * @param {Document} page
 * @returns {PageText[]}
 */
export function textsOf(source, page) {
  if (isEmptied(source)) return emptyText(source, byNumber(page, numberOf(source)));
  const holders = [source, ...source.querySelectorAll("*")].filter(
    (holder) => numberOf(holder) && !holder.closest(WITHOUT_PROSE) && ownTexts(holder).length,
  );
  const limit = ownTexts(source).length ? MAX_TEXTS : MAX_TEXTS_OF_OTHERS;
  if (holders.length > limit) return [];
  const texts = holders.flatMap((holder) => {
    const live = byNumber(page, numberOf(holder));
    const shown = live ? ownTexts(live) : [];
    return ownTexts(holder).map((node, index) => ({
      element: numberOf(holder),
      place: holder.childNodes.length > 1 || hasPartingSpace(node, live) ? index + 1 : null,
      value: holder.closest("pre") ? node.data.trim() : folded(node.data),
      source: node,
      shown: folded(shown[index]?.data ?? "") === folded(node.data) ? shown[index] : null,
    }));
  });
  const precedes = (/** @type {Node} */ one, /** @type {Node} */ other) =>
    one.compareDocumentPosition(other) & Node.DOCUMENT_POSITION_FOLLOWING;
  return texts.sort((one, other) => (precedes(one.source, other.source) ? -1 : 1));
}

/**
 * As in `Buy<em> now</em>`.
 * @param {Text} text
 * @param {Element | null} holder on the screen
 */
function hasPartingSpace(text, holder) {
  return partsOf(text.data)[1] !== text.data && holder !== null && getComputedStyle(holder).display === "inline";
}

/** @param {Element} element */
function isEmptied(element) {
  return !(
    element.children.length ||
    ownTexts(element).length ||
    element.matches(EMPTY) ||
    element.closest(WITHOUT_PROSE)
  );
}

/**
 * So that a text that was cleared can be typed again.
 * @param {Element} source
 * @param {Element | null} live
 * @returns {PageText[]}
 */
function emptyText(source, live) {
  if (!live || !isEmptied(live)) return [];
  const [text, shown] = [source, live].map((holder) => {
    const last = holder.lastChild;
    return last?.nodeType === Node.TEXT_NODE ? /** @type {Text} */ (last) : holder.appendChild(new Text());
  });
  return [{ element: numberOf(source), place: null, value: "", source: text, shown }];
}

/**
 * Until the server's own rewrite arrives.
 * @param {PageText} text
 * @param {string} value
 */
export function showText(text, value) {
  const [before, , after] = partsOf(text.source.data);
  for (const node of [text.source, text.shown]) if (node) node.data = before + value + after;
}

/** @param {Element} source */
export function markupOf(source) {
  const copy = /** @type {Element} */ (source.cloneNode(true));
  for (const inner of copy.querySelectorAll("*")) inner.removeAttribute(NUMBER);
  return copy.innerHTML.trim();
}

/** @param {Element} element */
function isVisible(element) {
  const { width, height } = element.getBoundingClientRect();
  return width > 1 && height > 1 && element.checkVisibility({ visibilityProperty: true });
}

/** @param {Element} element */
function showsSomething(element) {
  const hasContent = ownTexts(element).length || element.matches("img, svg, video, a, button, input, select, textarea");
  return hasContent && meant(element) === element && isVisible(element);
}

/** @typedef {"parent" | "child" | "previous" | "next"} Direction */

/**
 * @param {Document} page
 * @param {Element | null} from
 * @param {Direction} direction
 */
export function neighbour(page, from, direction) {
  if (from && direction === "parent") return from.parentElement && meant(from.parentElement);
  if (from && direction === "child") {
    return [...from.children].find((child) => meant(child) === child && isVisible(child)) ?? null;
  }
  const all = [...(page.body?.querySelectorAll("*") ?? [])];
  const ordered = direction === "previous" ? all.reverse() : all;
  return ordered.slice(from ? ordered.indexOf(from) + 1 : 0).find(showsSomething) ?? null;
}
