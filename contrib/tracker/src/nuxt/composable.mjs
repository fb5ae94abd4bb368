/** @import { Tracker } from "../../tracker.mjs" */
import { useNuxtApp } from "nuxt/app";

/** @returns {Tracker} */
export function useCachelyExperiments() {
  return /** @type {Tracker} */ (useNuxtApp().$cachely);
}
