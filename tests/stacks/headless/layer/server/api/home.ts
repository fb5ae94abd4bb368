import { createCachelyPrismicClient } from "experiment-middleware-tracker/prismic";

export default defineEventHandler(async (event) => {
  const experiments = useCachelyExperiments(event);
  const { cachely } = useRuntimeConfig(event).public;
  const client = createCachelyPrismicClient({ ...cachely, repositoryName: "coffee-shop", experiments });
  return { cta: String((await client.getSingle("home")).data.cta) };
});
