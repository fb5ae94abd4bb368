// Edits the headers of a page that depends on the visitor, in Node's response or in Fetch's.
/** @import { PageResponse } from "../headless.mjs" */

// A CDN obeys these before Cache-Control.
const FOR_CDNS = /-cache-control$|^(surrogate-control|edge-control|x-accel-expires)$/;

/** @param {PageResponse} response */
export const isSent = (response) => "headersSent" in response && response.headersSent === true;

/** @param {PageResponse} response */
function headersOf(response) {
  if ("setHeader" in response) {
    return {
      names: response.getHeaderNames(),
      cacheControl: String(response.getHeader("cache-control")),
      cookies: [response.getHeader("set-cookie") ?? []].flat().map(String),
      /** @type {(name: string, values: string[]) => void} */
      replace(name, values) {
        if (values.length) response.setHeader(name, name === "set-cookie" ? values : values[0]);
        else response.removeHeader(name);
      },
    };
  }
  const { headers } = response;
  return {
    names: [...headers.keys()],
    cacheControl: String(headers.get("cache-control")),
    cookies: headers.getSetCookie(),
    /** @type {(name: string, values: string[]) => void} */
    replace(name, values) {
      headers.delete(name);
      for (const value of values) headers.append(name, value);
    },
  };
}

/**
 * @param {PageResponse} response
 * @param {string[]} cookieNames Earlier lines for these are replaced.
 * @param {string[]} cookieLines
 * @param {number} [status]
 */
export function editPage(response, cookieNames, cookieLines, status) {
  const { names, cacheControl, cookies, replace } = headersOf(response);
  for (const name of names) if (FOR_CDNS.test(name)) replace(name, []);
  // Otherwise not no-store, which would keep the page out of the back/forward cache.
  replace("cache-control", [status || cacheControl.includes("no-store") ? "private, no-store" : "private, no-cache"]);
  replace("set-cookie", [...cookies.filter((line) => !cookieNames.includes(line.split("=")[0])), ...cookieLines]);
  if (status) Reflect.set(response, "setHeader" in response ? "statusCode" : "status", status);
}

/**
 * Calls `edit` just before Node sends the headers, with those given to `writeHead` already in place.
 * @param {PageResponse} response
 * @param {() => void} edit
 */
export function beforeHeaders(response, edit) {
  if (!("setHeader" in response) || !response.writeHead) return;
  const { writeHead } = response;
  response.writeHead = (status, ...rest) => {
    const given = rest.at(-1);
    if (given && typeof given === "object" && !Array.isArray(given)) {
      for (const [name, value] of Object.entries(rest.pop())) response.setHeader(name, value);
    }
    response.statusCode = status;
    edit();
    return writeHead.call(response, response.statusCode, ...rest);
  };
}
