// Splits JavaScript or TypeScript into tokens, nested by their brackets. That is enough to find a place in a config,
// and needs no parser to be installed. Whatever it is unsure of, it refuses.
import { UnsafeEdit } from "./errors.mjs";

/**
 * @typedef {object} Token
 * @property {"word" | "string" | "template" | "regex" | "mark" | "group"} kind
 * @property {string} text for a group, its opening bracket
 * @property {number} start
 * @property {number} end
 * @property {Token[]} children
 */

const MAX_DEPTH = 100;
const BLANK = /(?:\s+|\/\/.*|^#!.*|\/\*[\s\S]*?\*\/)*/y;
const WORD = /[\p{ID_Continue}$]+/uy;
const STRING = /'(?:[^'\\\r\n]|\\\r\n|\\[\s\S])*'|"(?:[^"\\\r\n]|\\\r\n|\\[\s\S])*"/y;
const TEMPLATE_PART = /[`}](?:[^`\\$]|\\[\s\S]|\$(?!\{))*(?:`|\$(?=\{))/y;
const REGEX = /\/(?!\*)(?:[^/\\[\r\n]|\\.|\[(?:[^\]\\\r\n]|\\.)*\])+\//y;
const MARK = /\.\.\.|=>|\+\+|--|\/(?!\*)|[-+*%=<>!&|^~?:;,.@#]/y;
const BEFORE_A_VALUE = /^(?:return|typeof|case|default|in|of|instanceof|void|delete|throw|new|else|do|yield|await)$/;
/** @type {Record<string, string | undefined>} */
const CLOSING = { "(": ")", "[": "]", "{": "}" };

/**
 * @param {RegExp} pattern a sticky one
 * @param {string} source
 * @param {number} start
 */
function matchAt(pattern, source, start) {
  pattern.lastIndex = start;
  return pattern.exec(source)?.[0] ?? "";
}

/**
 * @param {string} source
 * @param {number} position
 */
function unreadable(source, position) {
  return new UnsafeEdit(`line ${source.slice(0, position).split(/\r\n?|\n/).length} could not be read`);
}

/**
 * Whether a slash after these tokens starts a regular expression. Undefined where only a parser could tell.
 * @param {Token[]} before
 */
function startsRegex(before) {
  const [last, earlier] = [before.at(-1), before.at(-2)];
  if (!last) return true;
  if (last.kind === "word") return BEFORE_A_VALUE.test(last.text) && earlier?.text !== ".";
  if (last.text === "(") return /^(?:if|while|for)$/.test(earlier?.text ?? "") && before.at(-3)?.text !== ".";
  if (last.text === "!" && earlier?.end === last.start && earlier.kind !== "mark") return false; // TypeScript's `x!`
  if (["{", "++", "--"].includes(last.text)) return undefined;
  return last.kind === "mark";
}

/**
 * @param {string} source
 * @param {number} start
 * @param {Token[]} before
 * @returns {[Token["kind"], RegExp][]}
 */
function candidates(source, start, before) {
  if (source[start] !== "/")
    return [
      ["word", WORD],
      ["string", STRING],
      ["mark", MARK],
    ];
  const isRegex = startsRegex(before);
  if (isRegex === undefined) return [];
  return [isRegex ? ["regex", REGEX] : ["mark", MARK]];
}

/**
 * @param {string} source
 * @param {number} start
 * @param {number} depth
 * @returns {Token} from the backtick at `start`, with the groups of its `${…}` as children
 */
function readTemplate(source, start, depth) {
  const children = [];
  for (let at = start; ; ) {
    const part = matchAt(TEMPLATE_PART, source, at);
    if (!part) throw unreadable(source, start);
    const end = at + part.length;
    if (part.endsWith("`")) return { kind: "template", text: source.slice(start, end), start, end, children };
    const group = readGroup(source, end, depth);
    children.push(group);
    at = group.end - 1;
  }
}

/**
 * @param {string} source
 * @param {number} start
 * @param {number} depth
 * @returns {Token}
 */
function readGroup(source, start, depth) {
  if (depth >= MAX_DEPTH) throw new UnsafeEdit(`it nests more than ${MAX_DEPTH} brackets`);
  const text = source.charAt(start);
  const { tokens, end } = readUntilClosed(source, start + 1, depth + 1);
  if (source[end] !== CLOSING[text]) throw unreadable(source, start);
  return { kind: "group", text, start, end: end + 1, children: tokens };
}

/**
 * @param {string} source
 * @param {number} start
 * @param {number} depth
 * @param {Token[]} before
 * @returns {Token}
 */
function readToken(source, start, depth, before) {
  if (CLOSING[source.charAt(start)]) return readGroup(source, start, depth);
  if (source[start] === "`") return readTemplate(source, start, depth);
  for (const [kind, pattern] of candidates(source, start, before)) {
    const text = matchAt(pattern, source, start);
    if (text) return { kind, text, start, end: start + text.length, children: [] };
  }
  throw unreadable(source, start);
}

/**
 * @param {string} source
 * @param {number} start
 * @param {number} depth
 */
function readUntilClosed(source, start, depth) {
  /** @type {Token[]} */
  const tokens = [];
  for (;;) {
    const after = tokens.at(-1)?.end ?? start;
    const end = after + matchAt(BLANK, source, after).length;
    if (end === source.length || ")]}".includes(source.charAt(end))) return { tokens, end };
    tokens.push(readToken(source, end, depth, tokens));
  }
}

/** @param {string} source */
export function tokenize(source) {
  const { tokens, end } = readUntilClosed(source, 0, 0);
  if (end < source.length) throw unreadable(source, end);
  return tokens;
}

/**
 * @param {Token[]} tokens
 * @returns {Token[]} these and all inside them, in the order of the source
 */
export function flatten(tokens) {
  return tokens.flatMap((token) => [token, ...flatten(token.children)]);
}
