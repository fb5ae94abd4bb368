/** @import * as Declared from "../prismic.mjs" */
import { createClient } from "@prismicio/client";
import { createCachelyFetch } from "./fetch.mjs";
import { badOption, proxySettings } from "./settings.mjs";

export * from "./headless.mjs";

/** @type {typeof Declared.createCachelyPrismicClient} */
export function createCachelyPrismicClient(options) {
  const { host } = proxySettings(options);
  const { repositoryName, fetchOptions } = options;
  if (!repositoryName) throw badOption("repositoryName", "the name of the Prismic repository", repositoryName);
  // Prismic's clients share one response among all requests of a process with the same URL and signal, which would
  // give one visitor another's variant.
  const signal = fetchOptions?.signal ? AbortSignal.any([fetchOptions.signal]) : new AbortController().signal;
  const endpoint = `${host}/api/v2`;
  const client = createClient(repositoryName, {
    ...options,
    documentAPIEndpoint: endpoint,
    fetch: createCachelyFetch(options),
    fetchOptions: { ...fetchOptions, signal },
  });
  return Object.assign(client, { endpoint }); // its name in early releases of version 7
}
