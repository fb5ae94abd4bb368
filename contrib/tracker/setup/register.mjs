// Registers the module and its settings in the text of a Nuxt config. Each function throws UnsafeEdit if in doubt.
import { append, prepend, quoteLike, splice } from "./edits.mjs";
import { UnsafeEdit } from "./errors.mjs";
import { ConfigSource, itemsOf, propertyOf, setsAnyKey, stringOf } from "./literals.mjs";
import { flatten } from "./syntax.mjs";

/** @typedef {import("./syntax.mjs").Token} Token */

export const PACKAGE = "experiment-middleware-tracker";
export const MODULE = `${PACKAGE}/nuxt`;

/**
 * The property, unless a spread or a computed key may override it. If it is absent, one of those may supply it.
 * @param {Token} object
 * @param {string} key
 */
function ownProperty(object, key) {
  const expression = propertyOf(object, key);
  const spread = itemsOf(object).findLast(setsAnyKey)?.[0];
  if (spread && spread.start > (expression?.[0]?.start ?? -1)) {
    throw new UnsafeEdit(`a spread or a computed key may set \`${key}\``);
  }
  return expression;
}

/**
 * @param {ConfigSource} source
 * @returns {Token[] | undefined} the item of `modules` that names ours
 */
function ourItem(source) {
  const expression = propertyOf(source.root, "modules") ?? [];
  const list = source.literal(expression);
  const namesOurs = (/** @type {Token[]} */ item) =>
    [source.literal(item), ...flatten(item)].some((token) => stringOf(token) === MODULE);
  return (list ? itemsOf(list) : [expression]).find(namesOurs);
}

/**
 * The object that holds the module's settings: `cachely`, or the one in `modules: [[name, {…}]]`, which wins over it.
 * @param {ConfigSource} source
 * @param {string} key
 */
function settingsObject(source, key) {
  const pair = source.literal(ourItem(source));
  const inline = pair?.text === "[" ? itemsOf(pair)[1] : undefined;
  const inlineObject = source.literal(inline);
  const isInline = inline && (inlineObject?.text !== "{" || propertyOf(inlineObject, key));
  const expression = isInline ? inline : propertyOf(source.root, "cachely");
  const object = source.literal(expression);
  if (expression && object?.text !== "{") throw new UnsafeEdit("the module's settings are not a plain object");
  return object;
}

/**
 * @param {ConfigSource} source
 * @param {string} key
 */
export function settingIn(source, key) {
  const object = settingsObject(source, key);
  return object && source.valueAt(object, key);
}

/** @param {string} text */
export function withModule(text) {
  const source = new ConfigSource(text);
  if (ourItem(source)) return text;
  const name = quoteLike(source, MODULE);
  const expression = ownProperty(source.root, "modules");
  if (!expression) return append(source, source.root, `modules: [${name}]`);
  const list = source.literal(expression);
  if (list?.text !== "[") throw new UnsafeEdit("`modules` is not a plain list");
  return append(source, list, name);
}

/** @param {ConfigSource} source */
function withEmptySettings(source) {
  const add = itemsOf(source.root).some(setsAnyKey) ? prepend : append; // first, it overrides nothing in a spread
  return add(source, source.root, "cachely: {}");
}

/**
 * A spread is taken not to override our settings, unless the file names them twice.
 * @param {ConfigSource} source
 */
function checkNotOverridden({ all, root }) {
  if (all.filter((token) => (stringOf(token) ?? token.text) === "cachely").length > 1) ownProperty(root, "cachely");
}

/**
 * @param {string} text
 * @param {string} key
 * @param {string} value
 * @returns {string}
 */
export function withSetting(text, key, value) {
  const source = new ConfigSource(text);
  const object = settingsObject(source, key);
  if (!object) return withSetting(withEmptySettings(source), key, value);
  checkNotOverridden(source);
  const expression = ownProperty(object, key);
  if (!expression) return append(source, object, `${key}: ${quoteLike(source, value)}`);
  const [old] = expression;
  if (!old || source.literal(expression) !== old) throw new UnsafeEdit(`\`${key}\` is computed there`);
  return splice(text, old.start, old.end, quoteLike(source, value));
}
