export default defineEventHandler((event) => {
  return useCachelyExperiments(event).track("signup", undefined, { experiment: "homepage_copy" });
});
