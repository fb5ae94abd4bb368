/** @import { ProxyOptions } from "../headless.mjs" */

const NAME = "[experiment-middleware]";
const warned = new Set();

/**
 * Names a cause of missing or wrong figures, once for each process or page.
 * @param {string} cause
 * @param {string} text
 */
export function warnOnce(cause, text) {
  const message = `${NAME} ${cause}: ${text}`;
  if (!warned.has(message)) console.warn(message);
  warned.add(message);
}

/**
 * @param {string} option
 * @param {string} wanted
 * @param {unknown} value
 */
export function badOption(option, wanted, value) {
  const found =
    value === undefined || value === "" ? "is missing" : `is ${JSON.stringify(value) ?? `a ${typeof value}`}`;
  return new TypeError(`${NAME} ${option} ${found}. It must be ${wanted}.`);
}

/** @param {unknown} text */
function baseUrl(text) {
  try {
    const { origin, pathname, href } = new URL(String(text));
    return /^https?:/.test(href) && href === origin + pathname ? href.replace(/\/+$/, "") : null;
  } catch {
    return null;
  }
}

/**
 * @param {Partial<ProxyOptions>} [options]
 * @param {string} [under] What the options' names start with in an error.
 * @returns {Required<ProxyOptions>} with no slash at the end of `host`
 */
export function proxySettings({ tenant, host, prefix = "cachely" } = {}, under = "") {
  // Nuxt makes a number of an environment variable that looks like one.
  if (!["string", "number"].includes(typeof tenant) || !/^[\w.-]+$/.test(String(tenant))) {
    throw badOption(`${under}tenant`, `the tenant's slug: "default", unless the proxy was given another`, tenant);
  }
  const url = baseUrl(host);
  if (!url) throw badOption(`${under}host`, `the proxy's URL, such as "https://experiments.example.com"`, host);
  return { tenant: String(tenant), host: url, prefix };
}
