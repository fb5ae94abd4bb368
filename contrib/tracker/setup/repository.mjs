// The Prismic repository's name.
import { join } from "node:path";

import { reasonOf, SetupError } from "./errors.mjs";
import { parseJson, readText } from "./files.mjs";
import { VALUES } from "./options.mjs";

/** @typedef {{ name: string, file?: string }} Repository With `file`, generated code imports the name from there. */

const FILES = ["slicemachine.config.json", "prismic.config.json"];

/**
 * @param {import("./files.mjs").TextFile} file
 * @returns {string}
 */
function nameIn(file) {
  const name = parseJson(file)?.repositoryName;
  if (typeof name !== "string")
    throw new SetupError(`${file.path} has no "repositoryName". Add it, or give --repository.`);
  try {
    return VALUES.repository.check(name);
  } catch (error) {
    throw new SetupError(`${file.path}: ${reasonOf(error)}`);
  }
}

/**
 * @param {string} root
 * @returns {Repository | undefined}
 */
export function repositoryIn(root) {
  for (const name of FILES) {
    const file = readText(join(root, name));
    // Bundlers read JSON as UTF-8 only.
    if (file) return { name: nameIn(file), file: file.encoding === "utf8" ? name : undefined };
  }
  return undefined;
}

/**
 * @param {unknown} endpoint the option of @nuxtjs/prismic: a name, or the API's address
 * @returns {Repository | undefined}
 */
export function repositoryAt(endpoint) {
  const match = /^([a-z0-9-]+)$|^https:\/\/([a-z0-9-]+)\.(?:cdn\.)?prismic\.io\//i.exec(
    typeof endpoint === "string" ? endpoint : "",
  );
  const name = match?.[1] ?? match?.[2];
  return name ? { name } : undefined;
}
