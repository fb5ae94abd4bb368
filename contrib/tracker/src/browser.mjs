/** @import * as Declared from "../headless.mjs" */
import { isVisitorId, pageCookies } from "./cookies.mjs";
import { expectTrackers } from "./fetch.mjs";
import { badOption, warnOnce } from "./settings.mjs";
import { Visitor } from "./visitor.mjs";

// From then on nuxt/early-clicks.js reports nothing, or a click would count twice.
const IS_TRACKING = Symbol.for("experiment-middleware.isTracking");

/** @type {typeof Declared.createCachelyExperimentTracker} */
export function createCachelyExperimentTracker(options) {
  const page = globalThis.document;
  const visitor = new Visitor(options, {
    readCookies: pageCookies,
    readUrl: () => globalThis.location?.search ?? "",
    isSecure: Boolean(page) && globalThis.location?.protocol === "https:",
    onPersonal: page ? save : warnOfSharing,
  });
  if (options.visitorId !== undefined && !isVisitorId(options.visitorId)) {
    throw badOption("visitorId", "16 to 64 of A-Z a-z 0-9 _ -", options.visitorId);
  }
  visitor.ownId = options.visitorId;
  if (page) expectTrackers();
  // An id that the server's own cookie did not bring may be from a cached page, which many browsers get.
  let isBorrowed = false;

  function save() {
    const { cookies } = visitor;
    const kept = cookies.visitorId();
    // Safari ends a script's cookie after a week, so the server's is not written over.
    const lines = visitor.cookieLines().filter((line) => !kept || line !== cookies.visitorLine(kept));
    if (kept || !isBorrowed) for (const line of lines) setCookie(page, line);
    if (visitor.lastingId() && !cookies.visitorId()) {
      warnOnce("cookie-refused", `${cookies.visitorName} was not kept, so each page load counts as a new visitor.`);
    }
  }

  function warnOfSharing() {
    if (options.visitorId) return;
    warnOnce(
      "one-visitor",
      "outside a browser, all requests of one createCachelyExperimentTracker() are one visitor. " +
        "On a server, call createCachelyServerTracker() for each request. In a script, give `visitorId`.",
    );
  }

  /** @param {Declared.Handover | null | undefined} handover */
  function resume(handover) {
    visitor.tracker.remember(handover?.assignments ?? []);
    if (!isVisitorId(handover?.visitorId)) return;
    visitor.ownId = handover?.visitorId;
    visitor.isPersonal = true;
    isBorrowed = !handover?.needsCookies;
    if (page) save();
  }

  const { autoTrack: listen } = visitor.tracker;
  function autoTrack() {
    if (page) Reflect.set(globalThis, IS_TRACKING, true);
    return listen();
  }

  return Object.assign(visitor.tracker, { resume, autoTrack });
}

/**
 * @param {Document} page
 * @param {string} line
 */
function setCookie(page, line) {
  try {
    page.cookie = line;
  } catch {} // a sandboxed frame
}
