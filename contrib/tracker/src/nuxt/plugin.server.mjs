/** @import { Handover } from "../../headless.mjs" */
/** @import { ModuleOptions } from "../../nuxt.mjs" */
import { defineNuxtPlugin } from "nuxt/app";
// @ts-expect-error: the module writes it.
import earlyClicks from "#build/cachely-early-clicks.mjs";
import { proxySettings } from "../settings.mjs";

/**
 * @param {ModuleOptions} options
 * @param {Handover} handover
 */
function earlyClicksTag({ tenant, host, prefix, consent }, { assignments, visitorId }) {
  const page = { ...proxySettings({ tenant, host, prefix }), consent, assignments, visitorId };
  // Before the style sheets, which a script after them would wait for.
  return { innerHTML: earlyClicks, "data-page": JSON.stringify(page), tagPriority: 25 };
}

export default defineNuxtPlugin({
  name: "cachely",
  order: -25, // before any plugin that may fetch content
  setup(nuxtApp) {
    const { ssrContext } = nuxtApp;
    const tracker = ssrContext?.event.context.cachely(ssrContext.event);
    const options = /** @type {ModuleOptions} */ (nuxtApp.$config.public.cachely);
    // The last moment before the payload is written, when even the deepest component has its content.
    nuxtApp.hook("app:rendered", () => {
      const handover = (nuxtApp.payload.cachely = tracker.handOver());
      // An island's head is added to a page that has the script already.
      if (!ssrContext?.islandContext) ssrContext?.head.push({ script: [earlyClicksTag(options, handover)] });
    });
    return { provide: { cachely: tracker } };
  },
});
