// A layer of pages that tests/stacks/test_nuxt.py adds to the example.
export default defineNuxtConfig({
  routeRules: { "/offer/cached": { cache: { swr: true, maxAge: 600 } }, "/offer/in-browser": { ssr: false } },
});
