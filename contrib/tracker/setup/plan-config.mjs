// Plans the change to nuxt.config.ts.
import { quote } from "./edits.mjs";
import { UnsafeEdit } from "./errors.mjs";
import { withModule, withSetting } from "./register.mjs";
import { configLines } from "./templates.mjs";

/** @typedef {import("./plan-nuxt.mjs").NuxtRun} NuxtRun */

/**
 * @param {NuxtRun} run
 * @param {"tenant" | "host"} key
 * @returns {Promise<string | undefined>} the value to write, or undefined to keep the config's
 */
async function newSetting({ options, nuxt, prompts, plan }, key) {
  const [given, present] = [options[key], nuxt.setting(key)];
  if (!present) return given ?? prompts.value(key);
  if (given === undefined || given === String(present).replace(/\/+$/, "")) return undefined;
  const isText = typeof present === "string";
  const conflict = `The config ${isText ? `sets cachely.${key} to ${quote(present)}` : `computes cachely.${key}`}`;
  if (isText && (await prompts.confirm(`${conflict}. Replace it with ${quote(given)}?`))) return given;
  plan.warn(`${conflict}, which was kept. To use --${key}, write there:\n\n  ${key}: ${quote(given)}`);
  return undefined;
}

/**
 * @param {NuxtRun} run
 * @param {import("./files.mjs").TextFile} config
 */
export async function planConfig(run, config) {
  const { project, nuxt, plan } = run;
  const name = project.nameOf(config.path);
  /** @type {Record<string, string>} */
  const settings = {};
  for (const key of /** @type {const} */ (["tenant", "host"])) {
    const value = await newSetting(run, key);
    if (value !== undefined) settings[key] = value;
  }
  try {
    let text = nuxt.hasModule ? config.text : withModule(config.text);
    for (const [key, value] of Object.entries(settings)) text = withSetting(text, key, value);
    if (text === config.text) plan.say(`Unchanged ${name}`);
    else plan.write({ ...config, text }, `${project.configPath ? "Updated" : "Created"}   ${name}`);
  } catch (error) {
    if (!(error instanceof UnsafeEdit)) throw error;
    plan.say(`Kept      ${name}, because ${error.message}. It needs these lines:\n\n${configLines(settings)}\n`);
    plan.warn(`The set-up is not complete until ${name} has the lines above.`);
  }
}
