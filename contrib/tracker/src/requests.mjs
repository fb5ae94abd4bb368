// Edits to the arguments of `fetch`.

/** With this header, the middleware serves the original and enrols nobody. */
export const LEFT_OUT = { "x-experiments-editor": "1" };

/** @param {RequestInfo | URL} input */
export const urlOf = (input) => String(typeof input === "object" && "url" in input ? input.url : input);

/**
 * @param {RequestInfo | URL} input
 * @param {RequestInit} [init]
 */
export function headersOf(input, init) {
  return new Headers(init?.headers ?? (typeof input === "object" && "headers" in input ? input.headers : {}));
}

/**
 * @param {string} host
 * @param {RequestInfo | URL} input
 */
export const isAt = (host, input) => urlOf(input).startsWith(`${host}/`);

/**
 * The same path and query, at the proxy.
 * @param {string} host
 * @param {RequestInfo | URL} input
 */
export function movedTo(host, input) {
  if (isAt(host, input)) return input;
  const { pathname, search } = new URL(urlOf(input), host);
  return withUrl(input, host + pathname + search);
}

/**
 * Passes a preview link's token on, so that the page shows the variant that the link forces.
 * @param {RequestInfo | URL} input
 * @param {string} pageUrl
 */
export function withPreviewOf(input, pageUrl) {
  const parameter = /[?&](xm_preview=[\w.-]+)/.exec(pageUrl)?.[1];
  const [url] = urlOf(input).split("#");
  return parameter ? withUrl(input, `${url}${url.includes("?") ? "&" : "?"}${parameter}`) : input;
}

/**
 * @param {RequestInfo | URL} input
 * @param {string} url
 */
async function withUrl(input, url) {
  if (!(input instanceof Request)) return url;
  // Read whole, as browsers upload a stream only over HTTP/2, if at all.
  const body = ["GET", "HEAD"].includes(input.method) ? null : await input.arrayBuffer();
  const { method, headers, signal, credentials, cache, redirect, keepalive } = input;
  return new Request(url, { body, method, headers, signal, credentials, cache, redirect, keepalive });
}

/**
 * @param {RequestInfo | URL} input
 * @param {RequestInit | undefined} init
 * @param {Record<string, string>} added
 * @returns {RequestInit}
 */
export function withHeaders(input, init, added) {
  return { ...init, headers: { ...Object.fromEntries(headersOf(input, init)), ...added } };
}

/**
 * A cached answer would be no exposure, and a CMS lets one be kept for a year. `next` sets the cache of Next.js.
 * @param {RequestInit & { next?: unknown }} init
 * @returns {RequestInit}
 */
export function uncached({ next: _, ...init }) {
  return { ...init, cache: "no-store" };
}
