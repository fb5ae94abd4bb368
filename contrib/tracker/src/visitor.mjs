// One visitor as the proxy knows them, the same on a server and in a browser.
/** @import { Tracker } from "../tracker.mjs" */
/** @import { VisitorOptions } from "../headless.mjs" */
import { createTracker } from "../tracker.mjs";
import { Cookies } from "./cookies.mjs";
import { isAt, LEFT_OUT, uncached, withHeaders, withPreviewOf } from "./requests.mjs";
import { badOption, proxySettings } from "./settings.mjs";

const EXCLUSIONS = ["bot", "no-consent", "preview"];

function randomId() {
  return Array.from(crypto.getRandomValues(new Uint8Array(16)), (byte) => byte.toString(16).padStart(2, "0")).join("");
}

/**
 * @param {VisitorOptions["consent"]} consent
 * @param {Cookies} cookies
 * @returns {() => boolean}
 */
function consentCheck(consent, cookies) {
  if (consent === undefined) return () => true;
  if (typeof consent === "function") return () => consent() === true;
  if (!consent?.cookie) throw badOption("consent", "a function, or { cookie, contains }", consent);
  return () => cookies.values(consent.cookie).some((value) => value.includes(consent.contains ?? ""));
}

/**
 * What differs between a server and a browser.
 * @typedef {object} Place
 * @property {() => string} readCookies
 * @property {() => string} readUrl
 * @property {boolean} isSecure
 * @property {() => void} onPersonal Called after each response that has depended on the visitor.
 */

export class Visitor {
  /** @type {string | undefined} Where the cookie has none. */
  ownId;
  /** Without an id, the proxy knows them by a fingerprint. */
  getsId = true;
  /** We keep them out, or else the proxy has said that it does. */
  isLeftOut = false;
  isExcluded = false;
  /** Some response has depended on who they are. */
  isPersonal = false;
  /** @type {Record<string, string>} What a server passes on from the browser's request. */
  forwarded = {};

  /**
   * @param {VisitorOptions} options
   * @param {Place} place
   */
  constructor(options, place) {
    this.settings = proxySettings(options);
    this.place = place;
    this.cookies = new Cookies({ ...options, ...this.settings }, place.readCookies, place.isSecure);
    this.consents = consentCheck(options.consent, this.cookies);
    this.tracker = trackerOf(this, options.fetch);
  }

  takesPart() {
    return !this.isLeftOut && this.consents();
  }

  /** The cookie is read each time, as another tab may have set it. */
  id() {
    if (this.getsId) this.ownId ??= this.cookies.visitorId() ?? randomId();
    return this.cookies.visitorId() ?? this.ownId;
  }

  /** The id, if the browser should keep it. */
  lastingId() {
    return this.isPersonal && !this.isExcluded && this.takesPart() ? this.id() : undefined;
  }

  cookieLines() {
    if (!this.consents()) return this.cookies.removalLines();
    const id = this.lastingId();
    const newestFirst = Object.values(this.tracker.getAllAssignments()).reverse();
    return id ? [this.cookies.visitorLine(id), this.cookies.assignmentsLine(id, newestFirst)] : [];
  }

  /** @returns {Record<string, string>} */
  headers() {
    const { prefix, tenant } = this.settings;
    if (!this.takesPart()) return { ...LEFT_OUT, [`x-${prefix}-tenant`]: tenant };
    const id = this.id();
    return { ...this.forwarded, ...(id && { [`x-${prefix}-visitor`]: id }), [`x-${prefix}-tenant`]: tenant };
  }

  /** @param {Response} response */
  learnFrom({ headers }) {
    if (!/\bprivate\b/.test(headers.get("cache-control") ?? "")) return;
    if (headers.has("x-ai-transform")) {
      this.isExcluded = EXCLUSIONS.includes(headers.get("x-ai-transform-skip-reason") ?? "");
    }
    this.isPersonal = true;
    this.place.onPersonal();
  }
}

/**
 * @param {Visitor} visitor
 * @param {typeof fetch} [ownFetch]
 * @returns {Tracker}
 */
function trackerOf(visitor, ownFetch) {
  const { tenant, host, prefix } = visitor.settings;
  const tracker = createTracker({
    tenant,
    prefix,
    endpoint: `${host}/api/ai-experiments/events`,
    recall: (stored) => (visitor.consents() ? [...visitor.cookies.assignments(), ...stored] : []),
    fetch(url, init) {
      if (!visitor.consents()) throw new Error("no_consent");
      if (visitor.isLeftOut) throw new Error("not_a_visit");
      // In a browser the signed assignment names the sender. A header would cost a preflight, as the page is left.
      return (ownFetch ?? fetch)(url, globalThis.document ? init : withHeaders(url, init, visitor.headers()));
    },
  });
  const { getVisitorId, wrapFetch } = tracker;
  return Object.assign(tracker, {
    getVisitorId: () => visitor.id() ?? getVisitorId(),
    wrapFetch(inner = fetch) {
      const capturing = wrapFetch(inner);
      return async (/** @type {RequestInfo | URL} */ input, /** @type {RequestInit=} */ init) => {
        if (!isAt(host, input)) return capturing(input, init); // nobody else is told who the visitor is
        const target = await withPreviewOf(input, visitor.place.readUrl());
        const response = await capturing(target, uncached(withHeaders(input, init, visitor.headers())));
        visitor.learnFrom(response);
        return response;
      };
    },
  });
}
