// Finds the object, array and string literals of a config, without running it.
import { UnsafeEdit } from "./errors.mjs";
import { flatten, tokenize } from "./syntax.mjs";

/** @typedef {import("./syntax.mjs").Token} Token */

/** Stands for a value that only running the config would give. */
export const COMPUTED = Symbol("computed");

/**
 * @param {Token} group
 * @returns {Token[][]} what stands between its commas
 */
export function itemsOf(group) {
  /** @type {Token[][]} */
  const items = [[]];
  for (const token of group.children) {
    if (token.text === ",") items.push([]);
    else items.at(-1)?.push(token);
  }
  return items.filter((item) => item.length);
}

/**
 * @param {Token | undefined} token
 * @returns {string | undefined} undefined unless it is a string whose only escapes are of quotes and backslashes
 */
export function stringOf(token) {
  if (token?.kind !== "string" && (token?.kind !== "template" || token.children.length)) return undefined;
  const body = token.text.slice(1, -1);
  return /^(?:[^\\]|\\['"\\])*$/.test(body) ? body.replace(/\\(.)/g, "$1") : undefined;
}

/**
 * Whether this item of an object could set any key: a spread, or a computed key.
 * @param {Token[]} item
 */
export function setsAnyKey([first]) {
  return first?.text === "..." || first?.text === "[";
}

/** @param {Token[]} item */
function keyOf([first, second]) {
  const name = first?.text === "get" && second?.kind === "word" ? second : first;
  return stringOf(name) ?? name?.text;
}

/**
 * @param {Token} object
 * @param {string} key
 * @returns {Token[] | undefined} the expression that the object gives for `key`
 */
export function propertyOf(object, key) {
  const item = itemsOf(object).findLast((candidate) => keyOf(candidate) === key);
  return item?.[1]?.text === ":" ? item.slice(2) : item;
}

/**
 * Whether an expression is over, or only a type follows.
 * @param {Token | undefined} next
 */
function endsBefore(next) {
  return !next || next.text === ";" || (next.kind === "word" && !["in", "instanceof"].includes(next.text));
}

export class ConfigSource {
  /** @param {string} text */
  constructor(text) {
    this.text = text;
    this.tokens = tokenize(text);
    this.all = flatten(this.tokens);
    this.root = this.#exported();
  }

  #exported() {
    const words = this.tokens.map((token) => token.text);
    const afterPhrase = (/** @type {string[]} */ ...phrase) => {
      const at = words.findIndex((_, index) => phrase.every((word, offset) => words[index + offset] === word));
      return at < 0 ? undefined : this.tokens.slice(at + phrase.length);
    };
    const root = this.literal(afterPhrase("export", "default") ?? afterPhrase("module", ".", "exports", "="));
    if (root?.text !== "{") throw new UnsafeEdit("it does not export a plain object");
    return root;
  }

  /**
   * The literal that an expression comes to, through brackets, `defineNuxtConfig()` and constants.
   * @param {Token[] | undefined} expression
   * @returns {Token | undefined}
   */
  literal(expression = []) {
    const [first, next] = expression[0]?.text === "defineNuxtConfig" ? expression.slice(1) : expression;
    if (!first || !endsBefore(next)) return undefined;
    if (first.text === "(") return itemsOf(first).length === 1 ? this.literal(itemsOf(first)[0]) : undefined;
    const isName = first.kind === "word" && !/^(?:\d+|true|false)$/.test(first.text);
    return isName ? this.#constant(first) : first;
  }

  /**
   * An object or array counts only if nothing else uses it, as that could change it, or be changed by our edit.
   * @param {Token} name
   */
  #constant(name) {
    const { tokens } = this;
    const declared = tokens.findIndex((token, at) => token.text === name.text && tokens[at - 1]?.text === "const");
    const equals = tokens.findIndex((token, at) => at > declared && token.text === "=");
    if (declared < 0 || (tokens[equals + 1]?.start ?? Infinity) >= name.start) return undefined;
    const expression = tokens.slice(equals + 1).filter((token) => token.start < name.start);
    const literal = this.literal(expression);
    const isShared = tokens[declared - 2]?.text === "export" || this.#mentions(name.text) > 2;
    return literal?.kind === "group" && isShared ? undefined : literal;
  }

  /** @param {string} name */
  #mentions(name) {
    const isKey = (/** @type {number} */ at) =>
      this.all[at + 1]?.text === ":" && /^[{,]$/.test(this.all[at - 1]?.text ?? "");
    return this.all.filter((token, at) => token.text === name && !isKey(at)).length;
  }

  /**
   * @param {Token | undefined} object
   * @param {string[]} keys
   * @returns {string | number | boolean | typeof COMPUTED | undefined} undefined if it is not written there
   */
  valueAt(object, ...keys) {
    let found = object;
    for (const key of keys) {
      if (found?.text !== "{") return COMPUTED;
      const expression = propertyOf(found, key);
      if (!expression) return undefined;
      found = this.literal(expression);
    }
    if (found?.kind !== "word") return stringOf(found) ?? COMPUTED;
    return /^\d/.test(found.text) ? Number(found.text) : found.text === "true";
  }
}
