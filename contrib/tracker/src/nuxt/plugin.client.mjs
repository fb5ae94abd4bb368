/** @import { Handover, VisitorOptions } from "../../headless.mjs" */
import { defineNuxtPlugin, useRuntimeConfig } from "nuxt/app";
import { createCachelyExperimentTracker } from "../browser.mjs";

export default defineNuxtPlugin({
  name: "cachely",
  order: -25, // after Nuxt has revived the payload, and before any plugin that may fetch content
  setup(nuxtApp) {
    const tracker = createCachelyExperimentTracker(/** @type {VisitorOptions} */ (useRuntimeConfig().public.cachely));
    tracker.resume(/** @type {Handover | undefined} */ (nuxtApp.payload.cachely));
    nuxtApp.hook("app:mounted", () => void tracker.autoTrack());
    return { provide: { cachely: tracker } };
  },
});
