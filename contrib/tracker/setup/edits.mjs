// Adds to a config in its own style: quotes, indentation, line ends and trailing commas. Every other byte stays.
import { itemsOf } from "./literals.mjs";

/** @typedef {import("./syntax.mjs").Token} Token */
/** @typedef {import("./literals.mjs").ConfigSource} ConfigSource */

/**
 * A string literal in ASCII, whatever the text holds.
 * @param {string} text
 * @param {string} mark
 */
export function quote(text, mark = '"') {
  const escaped = text
    .replace(new RegExp(`[\\\\${mark}]`, "g"), "\\$&")
    .replace(/[^ -~]|</g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`);
  return mark + escaped + mark;
}

/**
 * @param {ConfigSource} source
 * @param {string} text
 */
export function quoteLike(source, text) {
  return quote(text, source.all.find((token) => token.kind === "string")?.text[0] ?? "'");
}

/**
 * @param {string} text
 * @param {number} start
 * @param {number} end
 * @param {string} added
 */
export function splice(text, start, end, added) {
  return text.slice(0, start) + added + text.slice(end);
}

/**
 * @param {string} text
 * @param {number} position
 */
function lineBefore(text, position) {
  return (
    text
      .slice(0, position)
      .split(/[\r\n]/)
      .at(-1) ?? ""
  );
}

/**
 * The line end and indentation for a new item, or undefined for a group that has its items on one line.
 * @param {ConfigSource} source
 * @param {Token} group
 */
function newLineIn({ text, root }, group) {
  const lineEnd = /\r\n?|\n/.exec(text)?.[0] ?? "\n";
  const starts = itemsOf(group).map(([first]) => lineBefore(text, first?.start ?? 0));
  const indent = starts.findLast((start) => !start.trim());
  if (indent !== undefined) return lineEnd + indent;
  const isOpen = group === root || /[\r\n]/.test(text.slice(group.start, group.end));
  if (starts.length || !isOpen) return undefined;
  return lineEnd + /^[ \t]*/.exec(lineBefore(text, group.start))?.[0] + (/^\t/m.test(text) ? "\t" : "  ");
}

/**
 * @param {ConfigSource} source
 * @param {Token} group an array or object
 * @param {string} item
 * @returns {string} the new text, with `item` last in `group`
 */
export function append(source, group, item) {
  const { text } = source;
  const last = group.children.at(-1);
  const afterLast = last?.end ?? group.start + 1;
  const comma = last && last.text !== "," ? "," : "";
  const newLine = newLineIn(source, group);
  if (newLine === undefined) {
    const padded = last ? ` ${item}` : group.text === "{" ? ` ${item} ` : item;
    return splice(text, afterLast, afterLast, comma + padded);
  }
  const rest = text.slice(afterLast, group.end - 1);
  const afterComments =
    afterLast + rest.trimEnd().length + (/^[ \t]*(?=[\r\n])/.exec(rest.slice(rest.trimEnd().length))?.[0].length ?? 0);
  const closing = last || /[\r\n]/.test(rest) ? "" : newLine.replace(/\t$| {2}$/, "");
  const added = splice(text, afterComments, afterComments, newLine + item + (comma ? "" : ",") + closing);
  return splice(added, afterLast, afterLast, comma);
}

/**
 * @param {ConfigSource} source
 * @param {Token} group an array or object that is not empty
 * @param {string} item
 * @returns {string} the new text, with `item` first in `group`
 */
export function prepend(source, group, item) {
  return splice(source.text, group.start + 1, group.start + 1, `${newLineIn(source, group) ?? " "}${item},`);
}
