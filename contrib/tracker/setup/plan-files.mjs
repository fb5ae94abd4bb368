// Plans the composable and the client of @nuxtjs/prismic.
import { basename, dirname, join } from "node:path";

import { readText } from "./files.mjs";
import { layoutOf } from "./layout.mjs";
import { PRISMIC } from "./nuxt-options.mjs";
import { firstIn } from "./project.mjs";
import { repositoryAt, repositoryIn } from "./repository.mjs";
import * as templates from "./templates.mjs";

/** @typedef {import("./plan-nuxt.mjs").NuxtRun} NuxtRun */
/** @typedef {ReturnType<typeof layoutOf>} Layout */

const UNKNOWN_VERSION = `Nuxt's version is unknown, so the folders are those of Nuxt 3.
On Nuxt 4, delete the files created above, install the project's dependencies, and run this again.`;

/** @param {string} path */
const stemOf = (path) => path.replace(/\.\w+$/, "");

/**
 * The file at `path`, or the same module with another extension, which a new file would hide.
 * @param {string} path
 */
function modulePath(path) {
  const names = [".js", ".mjs", ".ts", ".mts"].map((extension) => stemOf(basename(path)) + extension);
  return firstIn(dirname(path), names) ?? path;
}

/**
 * Ignores what git and formatters change: line ends, spacing, quotes, semicolons and trailing commas.
 * @param {string} code
 */
function unformatted(code) {
  return code.replace(/[\s;,'"]/g, "");
}

/**
 * @param {NuxtRun} run
 * @param {string} path
 * @param {string} text
 */
async function planFile({ project, prompts, plan }, path, text) {
  const file = { path: modulePath(path), text, encoding: /** @type {const} */ ("utf8") };
  const old = readText(file.path);
  const name = project.nameOf(file.path);
  if (!old) plan.write(file, `Created   ${name}`);
  else if (unformatted(old.text) === unformatted(text)) plan.say(`Unchanged ${name}`);
  else if (await prompts.confirm(`${name} exists, with other code. Overwrite it?`))
    plan.write(file, `Replaced  ${name}`);
  else {
    plan.say(
      `Kept      ${name}, which has other code. This would have been written:\n\n${text.replace(/^(?=.)/gm, "  ")}`,
    );
    plan.warn(
      `${name} was kept. Merge the code above into it, or run this on a terminal, without --yes, to overwrite it.`,
    );
  }
}

/**
 * @param {NuxtRun} run
 * @returns {Promise<import("./repository.mjs").Repository>}
 */
async function findRepository({ options, project, nuxt, prompts }) {
  if (options.repository) return { name: options.repository };
  const missing = `No slicemachine.config.json or prismic.config.json in ${project.root} gives the repositoryName`;
  const found = repositoryIn(project.root) ?? repositoryAt(nuxt.get("prismic", "endpoint"));
  return found ?? { name: await prompts.value("repository", missing) };
}

/**
 * @param {NuxtRun} run
 * @param {Layout} layout
 * @param {string[]} paths those that give the client
 */
function explainClient({ project, nuxt, plan }, { source, client }, paths) {
  const name = project.nameOf(client);
  if (name === "prismic/client.js")
    plan.say("          Not in app/, as Nuxt would then look for all your pages there.");
  if (!nuxt.hasPrismic) plan.say(`          Only ${PRISMIC} loads this by itself. If you add that, run this again.`);
  const option = nuxt.get("prismic", "client");
  if (typeof option !== "string") return;
  const loaded = option.replace(/^(?:~~|@@)/, () => project.root).replace(/^[~@]/, () => source);
  if (!paths.some((path) => stemOf(project.nameOf(path)) === stemOf(project.nameOf(loaded)))) {
    plan.warn(`The config's prismic.client names another file. To use ${name}, remove that option.`);
  }
}

/**
 * @param {NuxtRun} run
 * @param {Layout} layout
 * @param {string} text
 */
async function planClient(run, layout, text) {
  const { major = 4, minor = 0 } = run.project.version(PRISMIC) ?? {};
  if (run.project.installed(PRISMIC) && (major < 3 || (major === 3 && minor < 4))) {
    run.plan.warn(`No client.js was written: ${PRISMIC} ${major}.${minor} cannot load it. Upgrade to 3.4 or later.`);
    return;
  }
  await planFile(run, layout.client, text);
  const reexports = major >= 5 && !layout.isNuxt4 ? [join(layout.source, "prismic/client.js")] : [];
  for (const path of reexports) await planFile(run, path, templates.CLIENT_REEXPORT);
  explainClient(run, layout, [layout.client, ...reexports]);
}

/**
 * @param {NuxtRun} run
 * @param {{ composable: boolean, client: boolean }} wanted
 */
export async function planFiles(run, wanted) {
  const layout = layoutOf(run.project, run.nuxt, wanted.client);
  if (layout.isNuxt4 === undefined) run.plan.warn(UNKNOWN_VERSION);
  const repository = await findRepository(run);
  const autoImport = run.nuxt.get("imports", "autoImport") !== false;
  if (wanted.composable) {
    const context = { hasPrismic: run.nuxt.hasPrismic, isTyped: modulePath(layout.composable).endsWith("ts") };
    await planFile(run, layout.composable, templates.composable(repository, autoImport, context));
  }
  if (wanted.client) await planClient(run, layout, templates.client(repository, autoImport));
}
