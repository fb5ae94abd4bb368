// Text files as people save them. Writing one back keeps its encoding, and every byte that was not edited.
import { isUtf8 } from "node:buffer";
import { mkdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";

import { reasonOf, SetupError } from "./errors.mjs";

/** @typedef {"utf8" | "latin1" | "utf16le" | "utf16be"} Encoding */
/** @typedef {{ path: string, text: string, encoding: Encoding }} TextFile A byte-order mark stays in `text`. */

const MAX_BYTES = 1024 * 1024;

/**
 * @param {Buffer} bytes
 * @returns {Encoding}
 */
function encodingOf(bytes) {
  const [first, second] = bytes;
  if (bytes.length % 2 === 0) {
    if ((first === 0xff && second === 0xfe) || second === 0) return "utf16le";
    if ((first === 0xfe && second === 0xff) || first === 0) return "utf16be";
  }
  return isUtf8(bytes) ? "utf8" : "latin1"; // which gives back the bytes of any code page, as we add only ASCII
}

/**
 * @param {string} path
 * @returns {TextFile | undefined} undefined if there is no such file
 */
export function readText(path) {
  try {
    const stats = statSync(path, { throwIfNoEntry: false });
    if (!stats) return undefined;
    if (!stats.isFile()) throw new Error("it is not a file");
    if (stats.size > MAX_BYTES) throw new Error("it is larger than 1 MiB");
    const bytes = readFileSync(path);
    const encoding = encodingOf(bytes);
    return {
      path,
      encoding,
      text: encoding === "utf16be" ? bytes.swap16().toString("utf16le") : bytes.toString(encoding),
    };
  } catch (error) {
    throw new SetupError(`Cannot read ${path}: ${reasonOf(error)}`);
  }
}

/** @param {TextFile} file */
export function writeText({ path, text, encoding }) {
  try {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, encoding === "utf16be" ? Buffer.from(text, "utf16le").swap16() : Buffer.from(text, encoding));
  } catch (error) {
    throw new SetupError(`Cannot write ${path}: ${reasonOf(error)}`);
  }
}

/**
 * @param {TextFile | undefined} file
 * @returns {any}
 */
export function parseJson(file) {
  try {
    return file && JSON.parse(file.text.trim()); // trim() also takes a byte-order mark
  } catch (error) {
    throw new SetupError(`${file?.path} is not valid JSON: ${reasonOf(error)}`);
  }
}
