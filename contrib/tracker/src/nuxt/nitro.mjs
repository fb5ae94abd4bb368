// Gives each request to Nuxt's server one tracker, which the requests that it makes to itself share.
/** @import { H3Event } from "h3" */
/** @import { NitroAppPlugin } from "nitropack/types" */
/** @import { ServerTracker } from "../../headless.mjs" */
import { AsyncLocalStorage } from "node:async_hooks";
import { getRouteRules, useRuntimeConfig } from "nitropack/runtime";
import { expectTrackers } from "../fetch.mjs";
import { createCachelyServerTracker } from "../server.mjs";

/** @typedef {(event: H3Event) => ServerTracker} TrackerFor */
/** @typedef {TrackerFor & { finish(): void }} Trackers */
/** @type {AsyncLocalStorage<Trackers>} */
const requests = new AsyncLocalStorage();

/**
 * Why this response is kept for everyone, if it is. It names no path, or the log would have a line for each.
 * @param {H3Event} event
 */
function sharing(event) {
  const { prerender, isr, cache } = getRouteRules(event);
  if (import.meta.prerender || prerender) return "a prerendered page";
  return isr || cache || event.context.cache ? "a route with `swr`, `isr` or `cache`" : false;
}

/**
 * @param {H3Event} event
 * @param {string | false} shared
 */
function createTrackerFor(event, shared) {
  const { req: request, res: response } = event.node;
  const { cachely } = useRuntimeConfig(event).public;
  return createCachelyServerTracker({ ...cachely, request, response, shared, address: event.context.clientAddress });
}

/**
 * @param {H3Event} own
 * @param {Trackers} [caller] Those of the request that made this one. Any request in that chain may be cached.
 * @returns {Trackers}
 */
function lazily(own, caller) {
  /** @type {ServerTracker | undefined} */
  let tracker;
  /** @param {H3Event} event */
  function trackerFor(event) {
    const shared = sharing(event) || sharing(own);
    if (shared) return createTrackerFor(event, shared);
    tracker ??= caller ? caller(event) : createTrackerFor(own, false);
    return tracker;
  }
  return Object.assign(trackerFor, { finish: caller?.finish ?? (() => tracker?.applyTo(own.node.res)) });
}

/** @type {TrackerFor} */
export function useCachelyExperiments(event) {
  if (!event?.context) throw new TypeError("In a server route, give the event: useCachelyExperiments(event)");
  return event.context.cachely(event);
}

/** @type {NitroAppPlugin} */
export default function shareTrackers({ h3App, hooks }) {
  expectTrackers();
  const { handler, options } = h3App;
  const { onError } = options;
  h3App.handler = Object.assign((/** @type {H3Event} */ event) => {
    const isInternal = "__unenv__" in event.node.req;
    event.context.cachely = lazily(event, isInternal ? requests.getStore() : undefined);
    return requests.run(event.context.cachely, handler, event);
  }, handler);
  // The error page is rendered by a request of its own.
  options.onError = (error, event) => requests.run(event.context.cachely, () => onError?.(error, event));
  // For hosts other than Node, which never call `writeHead`.
  hooks.hook("beforeResponse", (event) => event.context.cachely?.finish());
}
