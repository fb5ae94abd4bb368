// Plans a run in a Nuxt project.
import { join } from "node:path";

import { SetupError } from "./errors.mjs";
import { readText } from "./files.mjs";
import { readNuxtOptions } from "./nuxt-options.mjs";
import { planConfig } from "./plan-config.mjs";
import { planFiles } from "./plan-files.mjs";
import { EMPTY_CONFIG } from "./templates.mjs";

/**
 * @typedef {object} Run
 * @property {import("./options.mjs").Options} options
 * @property {import("./project.mjs").Project} project
 * @property {import("./prompts.mjs").Prompts} prompts
 * @property {import("./plan.mjs").Plan} plan
 */
/** @typedef {Run & { nuxt: import("./nuxt-options.mjs").NuxtOptions }} NuxtRun */

const NOTHING_CAPTURED = `NO ASSIGNMENT WILL BE CAPTURED by this client, so no click on its content can be counted.
--patch-client sends Prismic's requests through the proxy, but never reads which variant was served.
Run this again with --composables, and fetch your content with useCachelyPrismicClient().`;

/** @param {NuxtRun} run */
async function chooseFiles({ options, nuxt, prompts }) {
  const composable = Boolean(options.yes || options.composables);
  const client = Boolean(options.yes || options["patch-client"]);
  if (composable || client) return { composable, client };
  return {
    composable: await prompts.confirm("Write useCachelyPrismicClient(), which captures assignments?", true),
    client: await prompts.confirm("Send the client of @nuxtjs/prismic through the proxy?", nuxt.hasPrismic),
  };
}

/**
 * @param {Run} run
 * @param {{ composable: boolean, client: boolean }} wanted
 */
function explainNextStep({ options, plan }, { composable, client }) {
  if (composable) plan.say("\nFetch content that is under experiment with useCachelyPrismicClient().");
  else if (!client) plan.say("\nNo client was written. For one that goes through the proxy, add --composables.");
  else if (options.experiments) plan.warn(NOTHING_CAPTURED);
}

/** @param {Run} run */
export async function planNuxt(run) {
  const { project, plan } = run;
  if ((project.version("nuxt")?.major ?? 3) < 3) throw new SetupError("The module needs Nuxt 3 or later.");
  const path = project.configPath ?? join(project.root, "nuxt.config.ts");
  const config = readText(path) ?? { path, text: EMPTY_CONFIG, encoding: "utf8" };
  const nuxt = await readNuxtOptions(project, config.text);
  if (nuxt.failure) plan.say(`Read the config as text, as Nuxt could not load it: ${nuxt.failure}`);
  await planConfig({ ...run, nuxt }, config);
  const wanted = await chooseFiles({ ...run, nuxt });
  if (wanted.composable || wanted.client) await planFiles({ ...run, nuxt }, wanted);
  explainNextStep(run, wanted);
}
