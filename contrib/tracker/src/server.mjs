/** @import * as Declared from "../headless.mjs" */
/** @import { Tracker } from "../tracker.mjs" */
import { expectTrackers } from "./fetch.mjs";
import { beforeHeaders, editPage, isSent } from "./page-response.mjs";
import { LEFT_OUT } from "./requests.mjs";
import { badOption, warnOnce } from "./settings.mjs";
import { Visitor } from "./visitor.mjs";

/** @typedef {(name: string) => string} Header */

/**
 * @param {Declared.RequestLike} request
 * @returns {Header}
 */
function headerReader(request) {
  const headers = request?.headers;
  if (!headers) throw badOption("request", "the request that is being answered, or { headers }", request);
  /** @param {string} name */
  const read = (name) => (typeof headers.get === "function" ? headers.get(name) : Reflect.get(headers, name));
  return (name) => [read(name) ?? []].flat().join(name === "cookie" ? "; " : ", ");
}

/**
 * What the proxy needs to leave out crawlers, to target, and to limit each sender's events.
 * @param {Declared.ServerTrackerOptions} options
 * @param {Header} header
 */
function describeBrowser({ address, clientIpHeader, request }, header) {
  const balanced = clientIpHeader && header(clientIpHeader.toLowerCase()).split(",").at(-1)?.trim();
  const described = {
    "user-agent": header("user-agent"),
    "accept-language": header("accept-language"),
    "x-forwarded-for": balanced || address || request.socket?.remoteAddress || "",
  };
  return Object.fromEntries(Object.entries(described).filter(([, value]) => value));
}

/**
 * @param {Declared.ServerTrackerOptions} options
 * @param {Header} header
 * @param {boolean} hasCookie
 */
function isNoVisit({ request, shared }, header, hasCookie) {
  // Another site's form has sent the browser here without its cookie, which a new one would replace.
  const isWithheld = request.method === "POST" && header("sec-fetch-site") === "cross-site" && !hasCookie;
  return Boolean(shared) || isWithheld || request.method === "HEAD" || Object.keys(LEFT_OUT).some(header);
}

/** @type {typeof Declared.createCachelyServerTracker} */
export function createCachelyServerTracker(options) {
  const header = headerReader(options?.request);
  const { request, response, shared } = options;
  expectTrackers();
  const isPrefetch = header("sec-purpose").includes("prefetch");
  // Nothing would tell us that the page was shown, so the browser is made to ask again when it is.
  const isDeclined = isPrefetch && Boolean(response);
  const isEncrypted = request.url?.startsWith("https:") || Reflect.get(request.socket ?? {}, "encrypted");
  const visitor = new Visitor(options, {
    readCookies: () => (shared ? "" : header("cookie")),
    readUrl: () => (shared ? "" : (request.url ?? "")),
    isSecure: Boolean(isEncrypted) || header("x-forwarded-proto").startsWith("https"),
    onPersonal,
  });
  const hasCookie = Boolean(visitor.cookies.visitorId());
  const isAnonymous = !hasCookie && !header("user-agent");
  visitor.isLeftOut = isDeclined || isAnonymous || isNoVisit(options, header, hasCookie);
  visitor.getsId = header("sec-fetch-mode") === "navigate" || header("user-agent").startsWith("Mozilla/");
  visitor.forwarded = describeBrowser(options, header);
  let isPrivate = false;
  let isApplied = false;

  function onPersonal() {
    if (shared) {
      const page = typeof shared === "string" ? shared : "a page";
      warnOnce("shared-page", `${page} is cached for everyone, so it shows the original and counts nobody.`);
    } else if (isAnonymous) {
      warnOnce("no-visitor", "a request with no User-Agent and no cookie gets the original, and is not counted.");
    } else if (isPrefetch && !isDeclined) {
      warnOnce("prefetch-counted", "a prefetched page was counted as seen. Give the tracker the `response`.");
    } else if (response && isSent(response) && !isApplied) {
      warnOnce("headers-sent", "content came after the page's headers had gone, so it is not private. Fetch earlier.");
    }
    dependOnVisitor();
  }

  function dependOnVisitor() {
    isPrivate = !shared;
    if (response) applyTo(response);
  }

  /** @param {Declared.PageResponse} target */
  function applyTo(target) {
    if (!isPrivate || isSent(target)) return;
    editPage(target, visitor.cookies.names, visitor.cookieLines(), isDeclined ? 503 : undefined);
    isApplied = true;
  }

  /** @returns {Declared.Handover} */
  function handOver() {
    const assignments = Object.values(visitor.tracker.getAllAssignments()).filter((item) => !item.isEarlier);
    const visitorId = visitor.lastingId();
    return { assignments, ...(visitorId && { visitorId, needsCookies: !isApplied }) };
  }

  if (response) beforeHeaders(response, () => applyTo(response)); // the app may set its own Cache-Control later
  return { ...watched(visitor.tracker, dependOnVisitor), applyTo, handOver };
}

/**
 * These read the cookies, so a page that calls one depends on the visitor even if it fetches nothing.
 * @param {Tracker} tracker
 * @param {() => void} onUse
 * @returns {Tracker}
 */
function watched(tracker, onUse) {
  const names = /** @type {const} */ (["getAssignment", "getAllAssignments", "getVisitorId", "track"]);
  const wrapped = names.map((name) => [
    name,
    (/** @type {unknown[]} */ ...values) => {
      onUse();
      return Reflect.apply(tracker[name], tracker, values);
    },
  ]);
  return { ...tracker, ...Object.fromEntries(wrapped) };
}
