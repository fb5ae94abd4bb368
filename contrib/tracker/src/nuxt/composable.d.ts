// Nuxt's generated types import this without an extension, which finds no .d.mts.
import type { Tracker } from "../../tracker.mjs";

/** The visitor's tracker. On the server each request has its own, and a server route gives its `event`. */
export function useCachelyExperiments(event?: { context: object }): Tracker;
