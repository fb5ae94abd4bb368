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
  return createClient(repositoryName, {
    ...options,
    documentAPIEndpoint: `${host}/api/v2`,
    fetch: createCachelyFetch(options),
    fetchOptions: { ...fetchOptions, signal },
  });
}
