/** @import * as Declared from "../headless.mjs" */
import { Cookies, pageCookies } from "./cookies.mjs";
import { headersOf, LEFT_OUT, movedTo, uncached, urlOf, withHeaders } from "./requests.mjs";
import { proxySettings, warnOnce } from "./settings.mjs";

// On the global object, as Nuxt's server runs two copies of this module.
const HAS_TRACKERS = Symbol.for("experiment-middleware.hasTrackers");

/** Says that trackers name the visitors of this page or process, so a request that names none would be an extra one. */
export const expectTrackers = () => Reflect.set(globalThis, HAS_TRACKERS, true);

/**
 * @param {Required<Declared.ProxyOptions>} settings
 * @param {RequestInfo | URL} input
 * @param {RequestInit} [init]
 */
function withoutTracker(settings, input, init) {
  const { prefix, tenant } = settings;
  const headers = { [`x-${prefix}-tenant`]: tenant };
  const id = new Cookies(settings, pageCookies, false).visitorId();
  if (id) return uncached(withHeaders(input, init, { ...headers, [`x-${prefix}-visitor`]: id }));
  if (!Reflect.has(globalThis, HAS_TRACKERS)) {
    if (!globalThis.document) warnOnce("one-visitor", "a server's client without `experiments` is one visitor.");
    return withHeaders(input, init, headers);
  }
  warnOnce(
    "no-tracker",
    "a client without a tracker in `experiments` gets the original content, and counts nobody. " +
      "In Nuxt, use useCachelyPrismicClient(), which `setup --composables` writes.",
  );
  return withHeaders(input, init, { ...headers, ...LEFT_OUT });
}

/**
 * The author of a draft must see their own words, and is no visitor. Prismic's ref for one is a URL, its preview
 * cookie's JSON, or a pair of ids.
 * @param {RequestInfo | URL} input
 */
const isPreview = (input) => /\/previews\/|"preview"|:p-/.test(new URL(urlOf(input)).searchParams.get("ref") ?? "");

/** @type {typeof Declared.createCachelyFetch} */
export function createCachelyFetch(options) {
  const settings = proxySettings(options);
  /** @type {typeof fetch} */
  const send = (input, init) => {
    const isNamed = headersOf(input, init).has(`x-${settings.prefix}-tenant`);
    const named = isNamed ? init : withoutTracker(settings, input, init);
    return (options.fetch ?? fetch)(input, isPreview(input) ? withHeaders(input, named, LEFT_OUT) : named);
  };
  const tracked = options.experiments?.wrapFetch(send) ?? send;
  return async (input, init) => tracked(await movedTo(settings.host, input), init);
}
