import type { Assignment, Tracker } from "./tracker.mjs";

export interface ProxyOptions {
  /** The tenant's slug: "default", unless the proxy was given another. */
  tenant: string;
  /** The proxy's URL, such as "https://experiments.example.com". */
  host: string;
  /** The middleware's `prefix` option, "cachely" by default. */
  prefix?: string;
}

/** Consent is given while the cookie is there, and has `contains` in its value if that is set. */
export interface ConsentCookie {
  cookie: string;
  contains?: string;
}

export interface VisitorOptions extends ProxyOptions {
  /** Asked before each request. Without consent, the visitor sees the original, gets no cookie and is not counted. */
  consent?: ConsentCookie | (() => boolean);
  /** Lets subdomains share the visitor, as "example.com" does. */
  cookieDomain?: string;
  /** Posts the events, in place of the global `fetch`. */
  fetch?: typeof fetch;
}

/** What a server's render hands to the browser. It is plain JSON, and private to one visitor. */
export interface Handover {
  assignments: Assignment[];
  visitorId?: string;
  /** The server could not set the cookies, so the browser does. */
  needsCookies?: boolean;
}

/** A tracker that is one visitor to the proxy. Its `wrapFetch` names them in each request to `host`. */
export interface CachelyTracker extends Tracker {
  /** In the browser, goes on from what the server rendered. */
  resume(handover: Handover | null | undefined): void;
}

export interface ExperimentTrackerOptions extends VisitorOptions {
  /** For a script or a native app that keeps the id itself: 16 to 64 of `A-Z a-z 0-9 _ -`. */
  visitorId?: string;
}

/** For the browser. Elsewhere each tracker is one visitor, so a server uses `createCachelyServerTracker`. */
export function createCachelyExperimentTracker(options: ExperimentTrackerOptions): CachelyTracker;

/** A Fetch `Request`, Node's or Express's request, or `{ headers }`. */
export interface RequestLike {
  headers: { get(name: string): string | null } | Record<string, string | string[] | undefined>;
  method?: string;
  url?: string;
  socket?: { remoteAddress?: string };
}

/** Node's or Express's response, or anything with Fetch `headers`, such as `Astro.response`. */
export type PageResponse =
  | { headers: Headers; status?: number }
  | {
      statusCode: number;
      headersSent?: boolean;
      getHeader(name: string): number | string | string[] | undefined;
      getHeaderNames(): string[];
      writeHead?(status: number, ...rest: any[]): unknown;
      setHeader(name: string, value: string | string[]): unknown;
      removeHeader(name: string): unknown;
    };

export interface ServerTrackerOptions extends VisitorOptions {
  request: RequestLike;
  /** Gets the cookies and `Cache-Control: private` as soon as the page depends on the visitor. */
  response?: PageResponse;
  /** The browser's address, where the request has no socket. */
  address?: string;
  /** The header in which your load balancer gives the browser's address. Of a list, the last entry is used. */
  clientIpHeader?: string;
  /** The page will be cached for everyone, so it gets the original and nobody is counted. Text names it in the log. */
  shared?: boolean | string;
}

export interface ServerTracker extends Tracker {
  /** For the browser's `resume()`. Call it after the last fetch. */
  handOver(): Handover;
  /** Does to this response what the `response` option does. It may be repeated. */
  applyTo(response: PageResponse): void;
}

/** The visitor who sent one request. Make one for each request, and use it for all of that request's fetches. */
export function createCachelyServerTracker(options: ServerTrackerOptions): ServerTracker;

export interface FetchOptions extends ProxyOptions {
  /** Names the visitor, and captures every response's assignment. */
  experiments?: Tracker | null;
  /** Makes the requests, in place of the global `fetch`. */
  fetch?: typeof fetch;
}

/**
 * A `fetch` that asks the proxy for each URL's path and query. Without `experiments` it captures nothing. On a
 * server that has trackers, as Nuxt's has, it then gets the original content and counts nobody.
 */
export function createCachelyFetch(options: FetchOptions): typeof fetch;
