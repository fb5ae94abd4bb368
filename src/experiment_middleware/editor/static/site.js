// The site's pages, as the host sends them. The editor's header keeps each request out of the counts.
import { setup } from "./server.js";

const DEADLINE = 30_000;

/** Without the site's prefix, as a route has it. Null for an address outside the site. @param {URL} url */
export function pathOf(url) {
  const isInside = url.origin === location.origin && `${url.pathname}/`.startsWith(`${setup.root}/`);
  const isOurs = `${url.pathname}/`.startsWith(`${setup.base}/`);
  return isInside && !isOurs ? url.pathname.slice(setup.root.length) || "/" : null;
}

/** @param {string} path */
export function decoded(path) {
  try {
    return decodeURI(path);
  } catch {
    return path;
  }
}

/** As it is typed. @param {import("./types").Page} page */
export const addressOf = ({ path, url }) => decoded(path) + url.search;

/** People paste whole addresses, and leave out the first slash. @param {string} typed */
export function asRoute(typed) {
  const path = URL.canParse(typed) ? pathOf(new URL(typed)) : null;
  return path ? decoded(path) : /^[\w-]+(\/|$)/.test(typed) ? `/${typed}` : typed;
}

/** A path, with or without the prefix, or a whole address. @param {string} typed */
export function urlOf(typed) {
  const text = typed.trim();
  const whole = text.startsWith(location.host) ? `${location.protocol}//${text}` : text;
  const given = URL.canParse(whole, location.origin) ? new URL(whole, location.origin) : null;
  if (given?.origin !== location.origin)
    throw new Error(`“${text}” is not on this site. Give a path, such as /pricing.`);
  if (!`${given.pathname}/`.startsWith(`${setup.root}/`)) given.pathname = setup.root + given.pathname;
  if (pathOf(given) === null) throw new Error(`${text} is one of the reporting pages. Give a page of your site.`);
  return given;
}

/**
 * @param {string} typed
 * @param {RequestCredentials} credentials
 * @returns {Promise<import("./types").Page>}
 */
export async function fetchPage(typed, credentials = "same-origin") {
  const response = await fetch(urlOf(typed), {
    headers: { accept: "text/html,application/xhtml+xml,*/*;q=0.8", [setup.header]: "1" },
    mode: "same-origin",
    cache: "no-store",
    credentials,
    signal: AbortSignal.timeout(DEADLINE),
  }).catch(() => {
    throw new Error(`${typed} did not answer, or redirects to another site.`);
  });
  const header = (/** @type {string} */ name) => response.headers.get(name) ?? "";
  const url = new URL(response.url);
  const path = pathOf(url);
  const policies = header("content-security-policy").split(",").filter(Boolean);
  if (path === null) throw new Error(`${typed} redirects out of the site.`);
  if (!response.ok) throw new Error(`${typed} answers with status ${response.status}. Give another page.`);
  if (!/^text\/html\b/i.test(header("content-type"))) throw new Error(`${typed} is not an HTML page.`);
  // The site does not trust these to run on its origin, and the frame would run them there.
  if (/^attachment/i.test(header("content-disposition"))) throw new Error(`${typed} is a download.`);
  if (policies.some((policy) => /(^|;)\s*sandbox\b/i.test(policy))) {
    throw new Error(`${typed} has a sandbox policy, so the editor does not run it.`);
  }
  const sent = { body: await packed(response, typed), contentType: header("content-type") };
  return { url, path, sent, policies, forbidsChanges: /\bno-transform\b/i.test(header("cache-control")) };
}

/**
 * @param {Response} response
 * @param {string} name
 * @returns {Promise<string>}
 */
async function packed(response, name) {
  const tooLarge = `${name} is over max_body_size, ${setup.maxBytes} bytes, so it would never be rewritten.`;
  let size = 0;
  const limit = new TransformStream({
    transform(chunk, next) {
      size += chunk.length;
      if (size > setup.maxBytes) throw new Error(tooLarge);
      next.enqueue(chunk);
    },
  });
  const stream = response.body?.pipeThrough(limit).pipeThrough(new CompressionStream("gzip"));
  const bytes = await new Response(stream).arrayBuffer().catch(() => {
    throw new Error(size > setup.maxBytes ? tooLarge : `${name} did not arrive whole.`);
  });
  return btoa(Array.from(new Uint8Array(bytes), (byte) => String.fromCharCode(byte)).join(""));
}
