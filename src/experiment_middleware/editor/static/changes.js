// From what a person does to an element, to rules. Each rule acts on the page as those before it left it.
import { folded, numberOf } from "./elements.js";

/** @typedef {import("./types").Change} Change */
/** @typedef {Change & {element: number, replaces?: string, covers?: number[]}} Edit */

/**
 * @param {{text: import("./elements.js").PageText, value: string}[]} typed
 * @returns {Edit[]}
 */
export function textEdits(typed) {
  // The last first: a text that is emptied no longer counts.
  return typed.toReversed().map(({ text, value }) => ({
    element: text.element,
    rule: text.place ? { text_node: text.place, text: value } : { text: value },
    replaces: text.value,
  }));
}

/**
 * @param {Element} source
 * @param {string} attribute
 * @param {string} text
 * @returns {Edit}
 */
export const attributeEdit = (source, attribute, text) => ({ element: numberOf(source), rule: { attribute, text } });

/**
 * The markup holds what was done to the elements inside, so their changes are not needed any more.
 * @param {Element} source
 * @param {string} html
 * @returns {Edit}
 */
export function markupEdit(source, html) {
  return { element: numberOf(source), rule: { html }, covers: [...source.querySelectorAll("*")].map(numberOf) };
}

/**
 * A browser prefers `srcset` and <source> to `src`, and lazy loaders overwrite it.
 * @param {Element} image
 * @param {string} address
 * @returns {Edit[]}
 */
export function imageEdits(image, address) {
  const others = ["srcset", "data-src", "data-srcset"].filter((name) => image.hasAttribute(name));
  const sources = image.parentElement?.matches("picture") ? [...image.parentElement.querySelectorAll("source")] : [];
  return [
    ...["src", ...others].map((name) => attributeEdit(image, name, address.replaceAll(" ", "%20"))),
    ...sources.map((source) => ({ element: numberOf(source), rule: { remove: true } })),
  ];
}

/**
 * @param {Change} earlier
 * @param {Edit} edit
 */
function isOutdatedBy({ rule, isContent }, edit) {
  if (edit.rule.remove || rule.remove || rule.attribute !== edit.rule.attribute) return false;
  if (edit.rule.attribute) return "text" in rule;
  if (isContent) return true;
  if (!edit.rule.text_node) return "text" in rule || "html" in rule;
  return rule.text_node === edit.rule.text_node && folded(rule.text ?? "") === folded(edit.replaces ?? "");
}

/**
 * An edit takes the place of the changes that it outdates, or else comes last.
 * @param {Change[]} changes
 * @param {Edit} edit
 * @param {(change: Change) => number | null | undefined} targetOf
 * @returns {Change[]}
 */
export function withEdit(changes, edit, targetOf) {
  const outdated = changes.filter((change) => targetOf(change) === edit.element && isOutdatedBy(change, edit));
  const isCovered = (/** @type {Change} */ change) => edit.covers?.includes(targetOf(change) ?? -1);
  const content = changes.find((change) => change.isContent);
  const last = outdated.at(-1);
  if (last && last !== content && !edit.covers && last.rule.text_node === edit.rule.text_node) {
    const replacement = { element: last.element, rule: { select: last.rule.select, ...edit.rule }, isFresh: true };
    return changes.flatMap((change) => (change === last ? replacement : outdated.includes(change) ? [] : change));
  }
  const kept = changes.filter((change) => change !== content && !outdated.includes(change) && !isCovered(change));
  if (content && last === content) return [...kept, asContent(content, edit)];
  return [...kept, { element: edit.element, rule: edit.rule, isFresh: true }, ...(content ? [content] : [])];
}

/**
 * A position may have counted on the change that goes, so the server is asked for those selectors again.
 * @param {Change[]} changes
 * @param {number} index
 * @param {(change: Change) => number | null | undefined} targetOf
 */
export function withoutChange(changes, index, targetOf) {
  return changes.toSpliced(index, 1).map((change, at) => {
    const mayShift = at >= index && !change.isContent && isByPosition(change.rule.select ?? "");
    return mayShift ? { ...change, element: targetOf(change) } : change;
  });
}

/** @param {string} selector */
export const isByPosition = (selector) => /:(nth|first|last)-/.test(selector);

/**
 * A variant's `content` is text or markup for the whole experiment, so the edit is put in that form.
 * @param {Change} content
 * @param {Edit} edit
 * @returns {Change}
 */
function asContent(content, { rule }) {
  if (rule.text_node) throw new Error("This variant's content is markup. Change it under “Class, style and markup”.");
  if ("text" in content.rule && "html" in rule) throw new Error("This variant's content is plain text, not markup.");
  const text = rule.text ?? "";
  const markup = rule.html ?? text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");
  return { ...content, rule: { ...content.rule, ...("text" in content.rule ? { text } : { html: markup }) } };
}
