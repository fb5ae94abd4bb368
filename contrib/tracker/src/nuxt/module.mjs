/** @import { ModuleOptions } from "../../nuxt.mjs" */
import { readFileSync } from "node:fs";
import {
  addImports,
  addPlugin,
  addServerImports,
  addServerPlugin,
  addTemplate,
  createResolver,
  defineNuxtModule,
} from "nuxt/kit";
import { badOption, proxySettings } from "../settings.mjs";

const { resolve } = createResolver(import.meta.url);

/** A module whose value is the script's text, without comments and indents, as every page carries it. */
function earlyClicks() {
  const source = readFileSync(resolve("early-clicks.js"), "utf8");
  const code = source.replace(/^\/\/[^\n]*|\/\*\*.*?\*\//gms, "").replace(/\s*\n\s*/g, "\n");
  return `export default ${JSON.stringify(code.trim())};`;
}

export default defineNuxtModule({
  meta: { name: "experiment-middleware-tracker", configKey: "cachely", compatibility: { nuxt: ">=3.13.0" } },
  /** @param {Partial<ModuleOptions>} options */
  setup(options, nuxt) {
    const config = nuxt.options.runtimeConfig.public;
    const { NUXT_PUBLIC_CACHELY_TENANT: tenant, NUXT_PUBLIC_CACHELY_HOST: host } = process.env;
    const given = { tenant, host, ...options, .../** @type {Partial<ModuleOptions>} */ (config.cachely) };
    if (given.consent !== undefined && !given.consent?.cookie) {
      // A function would be dropped on its way to the browser, and everyone counted.
      throw badOption("In nuxt.config.ts, cachely.consent", "{ cookie, contains }", given.consent);
    }
    config.cachely = { ...given, ...proxySettings(given, "In nuxt.config.ts, cachely.") };

    // Or Node would load these itself, and they import what only Nuxt's build provides.
    nuxt.options.build.transpile.push(resolve("../.."));
    addServerPlugin(resolve("nitro.mjs"));
    addServerImports([{ name: "useCachelyExperiments", from: resolve("nitro.mjs") }]);
    addTemplate({ filename: "cachely-early-clicks.mjs", getContents: earlyClicks });
    addPlugin(resolve("plugin.server.mjs"));
    addPlugin(resolve("plugin.client.mjs"));
    addImports({ name: "useCachelyExperiments", from: resolve("composable.mjs") });
  },
});
