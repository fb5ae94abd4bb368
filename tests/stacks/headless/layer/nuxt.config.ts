// A layer of pages that tests/stacks/test_nuxt.py adds to the example.
export default defineNuxtConfig({
  routeRules: { "/offer/cached": { swr: 600 }, "/offer/in-browser": { ssr: false } },
});
