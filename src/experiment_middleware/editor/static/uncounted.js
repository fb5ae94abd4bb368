// Keeps what the page in the frame asks of the site out of every count.
import { setup } from "./server.js";

const COOKIE_SECONDS = 90; // a hidden tab's timers may run only once a minute
const RENEW_EVERY = 10_000;

/** Images, styles and scripts can carry no header. The cookie is left to expire, as another editor may be open. */
function markBrowser() {
  // biome-ignore lint/suspicious/noDocumentCookie: plain HTTP has no cookieStore
  document.cookie = `${setup.cookie}; Path=${setup.root || "/"}; Max-Age=${COOKIE_SECONDS}; SameSite=Strict`;
}
setInterval(markBrowser, RENEW_EVERY);

/**
 * The page's scripts may fetch other pages, or report events for an assignment that this browser got as a visitor.
 * @param {Window & typeof globalThis} window
 */
export function keepOutOfCounts(window) {
  markBrowser();
  const { fetch, navigator, XMLHttpRequest } = window;
  const { open } = XMLHttpRequest.prototype;
  const resolved = (/** @type {string | URL} */ address) => new URL(address, window.document.baseURI);

  window.fetch = async (...given) => {
    const request = new window.Request(...given);
    const url = resolved(request.url);
    if (url.pathname.endsWith(setup.eventsPath)) return new window.Response(null, { status: 204 });
    if (url.origin === location.origin) request.headers.set(setup.header, "1");
    return fetch.call(window, request);
  };
  /** @type {(this: XMLHttpRequest, ...given: any[]) => void} */
  XMLHttpRequest.prototype.open = function (...given) {
    Reflect.apply(open, this, given);
    if (resolved(given[1]).origin === location.origin) this.setRequestHeader(setup.header, "1");
  };
  navigator.sendBeacon = () => true;
}
