// One showing of the page. It is written into a blank frame, so the site's rules against framing can stay as they are.
import { byNumber, numberOf } from "./elements.js";
import { trusted, underPolicies } from "./policy.js";
import { setup } from "./server.js";

const LOADING_WAIT = 3000;

export class Frame {
  #hasChanged = false;

  /**
   * @param {string} html
   * @param {import("./types").Page} page
   * @param {boolean} runsScripts
   */
  constructor(html, page, runsScripts) {
    this.html = html;
    this.page = page;
    this.runsScripts = runsScripts;
    /** The page as the server has it: no script has touched this. */
    this.source = new DOMParser().parseFromString(trusted(html), "text/html");
    this.element = Object.assign(document.createElement("iframe"), { title: "The page", className: "loading" });
    this.element.sandbox.add("allow-same-origin", "allow-scripts");
    this.element.tabIndex = -1;
  }

  get window() {
    return /** @type {Window & typeof globalThis} */ (this.element.contentWindow);
  }

  /** Null once a script has taken the frame elsewhere. */
  get document() {
    return this.element.contentDocument;
  }

  /**
   * Resolves when the page has loaded, or has had its time.
   * @param {Element} parent
   * @param {(window: Window) => void} listen runs before any script of the page
   * @param {() => void} onLeaving
   */
  async open(parent, listen, onLeaving) {
    const blank = this.#loaded();
    parent.prepend(this.element);
    await blank;
    const { document, history } = this.window;
    document.open();
    history.replaceState(null, "", this.page.url);
    keepOutOfCounts(this.window);
    listen(this.window);
    const loaded = this.#loaded();
    this.element.addEventListener("load", () => this.document === document || onLeaving());
    const policies = [...this.page.policies, ...(this.runsScripts ? [] : ["script-src 'none'"])];
    document.write(trusted(underPolicies(this.html, policies)));
    document.close();
    const observer = new MutationObserver(() => (this.#hasChanged = true));
    observer.observe(document, { subtree: true, childList: true, characterData: true });
    await loaded;
  }

  /** Whether the document has changed since this was last asked. */
  takeChange() {
    const hasChanged = this.#hasChanged;
    this.#hasChanged = false;
    return hasChanged;
  }

  /** Opens what was open in the frame before, and scrolls as far. @param {Frame} before */
  resume({ document: from }) {
    const twinOf = (/** @type {Element} */ element) =>
      element === from?.documentElement ? this.document?.documentElement : byNumber(this.document, numberOf(element));
    for (const details of from?.querySelectorAll("details[open]") ?? []) twinOf(details)?.setAttribute("open", "");
    for (const element of from?.querySelectorAll("*") ?? []) {
      const { scrollTop: top, scrollLeft: left } = element;
      if (top || left) twinOf(element)?.scrollTo({ top, left, behavior: "instant" });
    }
  }

  #loaded() {
    return new Promise((resolve) => {
      this.element.addEventListener("load", resolve, { once: true });
      setTimeout(resolve, LOADING_WAIT);
    });
  }
}

/**
 * The page's scripts may fetch other pages, or report events for an assignment that this browser got as a visitor.
 * @param {Window & typeof globalThis} window
 */
function keepOutOfCounts(window) {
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
