// The code that the command writes or prints.
import { quote } from "./edits.mjs";
import { MODULE, PACKAGE } from "./register.mjs";

/** @typedef {import("./repository.mjs").Repository} Repository */

export const EMPTY_CONFIG = "export default defineNuxtConfig({})\n";

export const CLIENT_REEXPORT = `// From version 5, @nuxtjs/prismic looks here, on Nuxt 3 too.
export { default } from "../app/prismic/client.js";
`;

/**
 * @param {Repository} repository
 * @param {string[]} imports those that Nuxt does not add by itself
 */
function preamble({ name, file }, imports) {
  const explicit = imports.length ? `import { ${imports.join(", ")} } from "#imports";\n` : "";
  return (
    explicit + (file ? `import { repositoryName } from "~~/${file}";` : `\nconst repositoryName = ${quote(name)};`)
  );
}

/**
 * @param {Repository} repository
 * @param {boolean} autoImport
 * @param {{ hasPrismic: boolean, isTyped: boolean }} context
 */
export function composable(repository, autoImport, { hasPrismic, isTyped }) {
  // The routes and access token of @nuxtjs/prismic. The type that Nuxt infers for routes is not Prismic's.
  const clientConfig = "useRuntimeConfig().public.prismic?.clientConfig";
  const shared = hasPrismic ? `\n    ...${isTyped ? `(${clientConfig} as object)` : clientConfig},` : "";
  return `import { createCachelyPrismicClient } from "${PACKAGE}/prismic";
${preamble(repository, autoImport ? [] : ["useCachelyExperiments", "useRuntimeConfig"])}

/** A Prismic client that goes through the proxy, and captures the variants that it is served. */
export function useCachelyPrismicClient() {
  const { tenant, host, prefix } = useRuntimeConfig().public.cachely;
  // Keep this inside the function: on the server, each request has its own tracker.
  const experiments = useCachelyExperiments();
  return createCachelyPrismicClient({${shared}
    repositoryName,
    tenant,
    host,
    prefix,
    experiments,
  });
}
`;
}

/**
 * @param {Repository} repository
 * @param {boolean} autoImport
 */
export function client(repository, autoImport) {
  return `import { createClient } from "@prismicio/client";
import { createCachelyFetch } from "${PACKAGE}/prismic";
${preamble(repository, autoImport ? [] : ["useRuntimeConfig"])}

// The client behind usePrismic(). It goes through the proxy, but captures no assignment:
// fetch content that is under experiment with useCachelyPrismicClient().
export default function createPrismicClient() {
  const { cachely, prismic } = useRuntimeConfig().public;
  const { tenant, host, prefix } = cachely;
  const fetch = createCachelyFetch({ tenant, host, prefix });
  return createClient(repositoryName, { ...prismic?.clientConfig, fetch });
}
`;
}

/** @param {Record<string, string>} settings */
export function configLines(settings) {
  const pairs = Object.entries(settings).map(([key, value]) => `${key}: ${quote(value)}`);
  return `  modules: [${quote(MODULE)}], // beside your other modules${pairs.length ? `\n  cachely: { ${pairs.join(", ")} },` : ""}`;
}

/** @param {{ repository: string, tenant: string, host: string, experiments: boolean }} values */
export function moduleScope({ repository, tenant, host, experiments }) {
  const constants = `const repositoryName = ${quote(repository)};
const tenant = ${quote(tenant)};
const host = ${quote(host)};`;
  if (!experiments) {
    return `import { createCachelyPrismicClient } from "${PACKAGE}/prismic";

${constants}

export const client = createCachelyPrismicClient({ repositoryName, tenant, host });`;
  }
  return `import { createCachelyExperimentTracker, createCachelyPrismicClient } from "${PACKAGE}/prismic";

${constants}

// Module scope is for the browser. On a server it would make all visitors one: there, make both for each request,
// with createCachelyServerTracker({ tenant, host, request, response }) as the tracker.
export const experiments = createCachelyExperimentTracker({ tenant, host });
export const client = createCachelyPrismicClient({ repositoryName, tenant, host, experiments });

experiments.autoTrack();`;
}
