// Where Nuxt looks for composables, and @nuxtjs/prismic for a client.
import { readdirSync, statSync } from "node:fs";
import { join, resolve } from "node:path";

import { SetupError } from "./errors.mjs";
import { COMPUTED } from "./literals.mjs";
import { firstIn } from "./project.mjs";

/** @typedef {import("./project.mjs").Project} Project */
/** @typedef {import("./nuxt-options.mjs").NuxtOptions} NuxtOptions */

const ASK_NUXT = "Install the project's dependencies, and check that `nuxt prepare` works, so that Nuxt can be asked.";
// With one of these at the root, Nuxt 4 passes over an app/ that holds nothing, or only what Nuxt 3 kept there.
const ROOT_SIGNS = ["app.vue", "App.vue", "assets", "layouts", "middleware", "pages", "plugins"];
const SOURCES = [
  ...ROOT_SIGNS,
  "components",
  "composables",
  "utils",
  "prismic",
  "error.vue",
  "app.config.ts",
  "app.config.js",
];

/**
 * Nuxt 4's default for `srcDir`.
 * @param {string} root
 */
function defaultSourceFolder(root) {
  const app = join(root, "app");
  if (!statSync(app, { throwIfNoEntry: false })?.isDirectory()) return root;
  const isUsed = readdirSync(app).some((name) => !/^(?:spa-loading-template\.html$|router\.options)/.test(name));
  return !isUsed && firstIn(root, ROOT_SIGNS) ? root : app;
}

/**
 * @param {Project} project
 * @param {NuxtOptions} options
 * @returns {boolean | undefined} undefined where nothing tells
 */
function hasNuxt4Layout(project, options) {
  const major = project.version("nuxt")?.major;
  const compatibility = options.get("future", "compatibilityVersion");
  if ((major ?? 0) >= 4 || compatibility === 4) return true;
  if (major && compatibility !== COMPUTED) return false;
  return firstIn(join(project.root, "app"), ROOT_SIGNS) ? true : undefined;
}

/**
 * @param {string} root
 * @param {NuxtOptions} options
 * @param {boolean} isNuxt4
 */
function sourceFolder(root, options, isNuxt4) {
  const given = options.get("srcDir");
  if (given === COMPUTED) throw new SetupError(`The config computes srcDir. ${ASK_NUXT}`);
  if (given) return resolve(root, String(given));
  return isNuxt4 ? defaultSourceFolder(root) : root;
}

/**
 * @param {Project} project
 * @param {NuxtOptions} options
 * @param {boolean} withClient
 */
export function layoutOf(project, options, withClient) {
  const { root } = project;
  const isNuxt4 = hasNuxt4Layout(project, options);
  let source = sourceFolder(root, options, isNuxt4 ?? false);
  // Creating app/prismic/ makes app/ Nuxt 4's srcDir. That is harmless only while nothing lies at the root.
  const mayMove = isNuxt4 && source === root && !options.setsSrcDir;
  if (withClient && mayMove && !firstIn(root, SOURCES)) source = join(root, "app");
  return {
    isNuxt4,
    source,
    composable: join(source, "composables/useCachelyPrismicClient.ts"),
    client: join(source, isNuxt4 ? "prismic/client.js" : "app/prismic/client.js"),
  };
}
