export default defineCachedEventHandler((): Promise<{ cta: string }> => $fetch("/api/home"), { maxAge: 600 });
