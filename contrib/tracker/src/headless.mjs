export { createCachelyExperimentTracker } from "./browser.mjs";
export { createCachelyFetch } from "./fetch.mjs";
export { createCachelyServerTracker } from "./server.mjs";
