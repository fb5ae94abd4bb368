// Where Nuxt looks for composables, and @nuxtjs/prismic for a client.
import { readdirSync, statSync } from "node:fs";
import { join, resolve } from "node:path";

import { SetupError } from "./errors.mjs";
import { COMPUTED } from "./literals.mjs";
import { firstIn } from "./project.mjs";

/** @typedef {import("./project.mjs").Project} Project */
/** @typedef {import("./nuxt-options.mjs").NuxtOptions} NuxtOptions */

// With one of these at the root, Nuxt 4 passes over an app/ that holds nothing, or only what Nuxt 3 kept there.
const ROOT_SIGNS = ["app.vue", "App.vue", "assets", "layouts", "middleware", "pages", "plugins"];
const SOURCES = [...ROOT_SIGNS, "components", "composables", "utils", "prismic", "error.vue", "app.config.ts", "app.config.js"];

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
 */
function hasNuxt4Layout(project, options) {
  const major = project.majorVersion("nuxt");
  const compatibility = options.get("future", "compatibilityVersion");
  if ((major ?? 0) >= 4 || compatibility === 4) return true;
  if (major && compatibility !== COMPUTED) return false;
  if (firstIn(join(project.root, "app"), ROOT_SIGNS)) return true;
  throw new SetupError("Cannot tell which version of Nuxt lays out this project. Install its dependencies first.");
}

/**
 * @param {Project} project
 * @param {NuxtOptions} options
 * @param {boolean} withClient
 * @returns {{ source: string, composable: string, client: string }}
 */
export function layoutOf(project, options, withClient) {
  const { root } = project;
  const isNuxt4 = hasNuxt4Layout(project, options);
  const given = options.get("srcDir");
  if (given === COMPUTED || options.get("rootDir") === COMPUTED) {
    throw new SetupError("The config computes srcDir, and Nuxt could not be asked for it. Install the dependencies first.");
  }
  let source = given ? resolve(root, String(given)) : isNuxt4 ? defaultSourceFolder(root) : root;
  // Creating app/prismic/ makes app/ Nuxt 4's srcDir. That is harmless only while nothing lies at the root.
  if (isNuxt4 && withClient && source === root && !options.setsSrcDir && !firstIn(root, SOURCES)) source = join(root, "app");
  return {
    source,
    composable: join(source, "composables/useCachelyPrismicClient.ts"),
    client: join(source, isNuxt4 ? "prismic/client.js" : "app/prismic/client.js"),
  };
}
