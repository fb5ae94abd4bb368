import { defineNuxtPlugin } from "nuxt/app";

export default defineNuxtPlugin({
  name: "cachely",
  order: -25, // before any plugin that may fetch content
  setup(nuxtApp) {
    const event = nuxtApp.ssrContext?.event;
    const tracker = event?.context.cachely(event);
    // The last moment before the payload is written, when even the deepest component has its content.
    nuxtApp.hook("app:rendered", () => {
      nuxtApp.payload.cachely = tracker.handOver();
    });
    return { provide: { cachely: tracker } };
  },
});
