// One signature for pages and server routes, as Nuxt 3 checks both in one project.
export { useCachelyExperiments } from "./composable.js";
