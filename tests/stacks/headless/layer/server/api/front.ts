export default defineEventHandler((): Promise<{ cta: string }> => $fetch("/api/kept"));
