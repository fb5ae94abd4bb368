export default defineNuxtConfig({
  compatibilityDate: "2026-01-01",
  telemetry: false,
  modules: ["experiment-middleware-tracker/nuxt"],
  cachely: { tenant: "default", host: "http://127.0.0.1:8080" },
});
