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
export async function movedTo(host, input) {
  if (isAt(host, input)) return input;
  const { pathname, search } = new URL(urlOf(input), host);
  const url = host + pathname + search;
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
