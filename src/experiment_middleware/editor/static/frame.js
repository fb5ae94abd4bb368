// One showing of the page. It is written into a blank frame, so the site's rules against framing can stay as they are.
import { byNumber, numberOf } from "./elements.js";
import { trusted, underPolicies } from "./policy.js";
import { keepOutOfCounts } from "./uncounted.js";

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
    // Firefox resolves addresses against the editor's own until a <base> has come and gone.
    document.appendChild(Object.assign(document.createElement("base"), { href: this.page.url })).remove();
    keepOutOfCounts(this.window);
    listen(this.window);
    const loaded = this.#loaded();
    this.element.addEventListener("load", () => this.document === document || onLeaving());
    // Firefox keeps the document when leaving is refused, but reads no more of it.
    this.window.addEventListener("beforeunload", () => document.readyState === "loading" && onLeaving());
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
