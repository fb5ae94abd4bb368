// The options in force. The project's own Nuxt is asked, as it knows layers, .nuxtrc and computed values. Where it is
// not installed, or fails, they are read from the config's text.
import { realpathSync } from "node:fs";
import { createRequire } from "node:module";
import { pathToFileURL } from "node:url";

import { reasonOf, UnsafeEdit } from "./errors.mjs";
import { COMPUTED, ConfigSource } from "./literals.mjs";
import { MODULE, settingIn } from "./register.mjs";

export const PRISMIC = "@nuxtjs/prismic";

/**
 * Each value is undefined where it is not set, and COMPUTED where it cannot be known.
 * @typedef {object} NuxtOptions
 * @property {(...keys: string[]) => unknown} get
 * @property {(key: string) => unknown} setting one of our module's
 * @property {boolean} setsSrcDir false where Nuxt chooses the folder by what exists
 * @property {boolean} hasPrismic whether Prismic's module is registered
 * @property {boolean} [hasModule] whether Nuxt itself said that ours is registered
 * @property {string} [failure] why the installed Nuxt could not be asked
 */

/**
 * @param {() => unknown} read
 * @param {unknown} fallback for a config that cannot be read as text
 */
function orElse(read, fallback) {
  try {
    return read();
  } catch (error) {
    if (error instanceof UnsafeEdit) return fallback;
    throw error;
  }
}

/**
 * @param {string} text
 * @returns {NuxtOptions}
 */
function fromText(text) {
  const valueAt = (/** @type {string[]} */ keys) => {
    const source = new ConfigSource(text);
    return source.valueAt(source.root, ...keys);
  };
  return {
    get: (...keys) => orElse(() => valueAt(keys), text.includes(keys.at(-1) ?? "") ? COMPUTED : undefined),
    setting: (key) => orElse(() => settingIn(new ConfigSource(text), key), undefined),
    setsSrcDir: text.includes("srcDir"),
    hasPrismic: text.includes(PRISMIC),
  };
}

/**
 * @param {string} nuxtManifest
 * @param {string} root
 * @returns {Promise<Omit<NuxtOptions, "setsSrcDir">>}
 */
async function fromNuxt(nuxtManifest, root) {
  process.env.JITI_FS_CACHE = "false"; // or loading a config writes to node_modules
  const kit = createRequire(realpathSync(nuxtManifest)).resolve("@nuxt/kit");
  const { loadNuxtConfig } = await import(pathToFileURL(kit).href);
  const options = await loadNuxtConfig({ cwd: root });
  /** @type {any[][]} */
  const modules = options.modules.map((/** @type {unknown} */ item) => [item].flat());
  const ours = modules.find(([name]) => name === MODULE);
  return {
    get: (...keys) => keys.reduce((value, key) => value?.[key], options),
    setting: (key) => ours?.[1]?.[key] ?? options.cachely?.[key],
    hasModule: Boolean(ours),
    hasPrismic: modules.some(([name]) => name === PRISMIC),
  };
}

/**
 * @param {import("./project.mjs").Project} project
 * @param {string} text the config's
 * @returns {Promise<NuxtOptions>}
 */
export async function readNuxtOptions(project, text) {
  const written = fromText(text);
  const nuxtManifest = project.installed("nuxt");
  if (!nuxtManifest) return written;
  try {
    const loaded = await fromNuxt(nuxtManifest, project.root);
    // A setting from an environment variable is there, although the variable may not be set now.
    return { ...written, ...loaded, setting: (key) => loaded.setting(key) ?? written.setting(key) };
  } catch (error) {
    return { ...written, failure: reasonOf(error).split("\n")[0] };
  }
}
