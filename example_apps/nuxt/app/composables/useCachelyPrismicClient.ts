import { createCachelyPrismicClient } from "experiment-middleware-tracker/prismic";
import { repositoryName } from "~~/slicemachine.config.json";

/** A Prismic client that goes through the proxy, and captures the variants that it is served. */
export function useCachelyPrismicClient() {
  const { tenant, host, prefix } = useRuntimeConfig().public.cachely;
  // Keep this inside the function: on the server, each request has its own tracker.
  const experiments = useCachelyExperiments();
  return createCachelyPrismicClient({
    repositoryName,
    tenant,
    host,
    prefix,
    experiments,
  });
}
