// Nuxt takes from the environment only the options that the build had, and the tests share one build.
export default defineEventHandler((event) => {
  const cookie = process.env.CONSENT;
  if (cookie) Object.assign(useRuntimeConfig(event).public.cachely, { consent: { cookie, contains: ":yes" } });
});
