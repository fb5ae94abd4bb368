// The page on the screen: which frame shows, what is selected in it, and the outlines above it.
import { part } from "./dom.js";
import { byNumber, neighbour, numberOf, textsOf } from "./elements.js";
import { Frame } from "./frame.js";
import { outline } from "./outline.js";
import { Typing } from "./typing.js";

/** @typedef {import("./elements.js").PageText} PageText */

const REDRAW_EVERY = 150; // scripts and images move things without any event

export class Stage extends EventTarget {
  /** @type {Frame | null} */ frame = null;
  /** @type {Element | null} */ selected = null;
  /** @type {Element | null} */ hovered = null;
  /** @type {number | undefined} */ goal;
  /** @type {Typing | null} */ typing = null;
  /** @type {PageText[]} */ texts = [];
  /** @type {"select" | "goal" | "use"} */ mode = "select";
  runsScripts = true;
  hasTriedToLeave = false;
  /** @type {Frame | null} */ #latest = null;

  /**
   * @param {(window: Window) => void} listen
   * @param {(typed: {text: PageText, value: string}[]) => void} onTyped
   */
  constructor(listen, onTyped) {
    super();
    this.listen = listen;
    this.onTyped = onTyped;
    setInterval(() => this.#follow(), REDRAW_EVERY);
  }

  /** A script may change the page at any time, as when it hydrates. */
  #follow() {
    if (this.typing || !this.frame?.takeChange()) return this.drawOutlines();
    this.select(this.selected?.isConnected ? this.selected : null);
  }

  /** Whether a script has replaced this element, or a text of it. @param {number} number */
  isChangedByScript(number) {
    const [source, page] = [byNumber(this.frame?.source, number), this.frame?.document];
    if (!source || !page || this.typing) return false;
    return !byNumber(page, number) || textsOf(source, page).some((text) => !text.shown);
  }

  /** @param {boolean} runsScripts */
  setScripts(runsScripts) {
    this.runsScripts = runsScripts;
    this.hasTriedToLeave &&= !runsScripts;
    const frame = this.#latest ?? this.frame;
    if (frame) this.show(frame.html, frame.page);
    this.changed();
  }

  get isLoading() {
    return !this.frame || (this.#latest !== null && this.#latest !== this.frame);
  }

  /** The selected element as the server has it. Null if a script made or copied it. */
  get source() {
    const number = this.selected && numberOf(this.selected);
    return byNumber(this.frame?.document, number) === this.selected ? byNumber(this.frame?.source, number) : null;
  }

  /**
   * The next frame loads out of sight, and waits for any typing to end.
   * @param {string} html
   * @param {import("./types").Page} page
   */
  async show(html, page) {
    const [latest, runsScripts] = [this.#latest, this.runsScripts];
    if (latest?.html === html && latest.page === page && latest.runsScripts === runsScripts) return;
    const frame = new Frame(html, page, runsScripts);
    this.#latest = frame;
    await frame.open(part("sheet"), this.listen, () => {
      this.hasTriedToLeave = true;
      this.setScripts(false);
    });
    while (this.typing) await this.typing.ended;
    if (frame === this.#latest && frame.document) this.#swap(frame);
    else frame.element.remove();
  }

  /** What is on the screen is no longer the server's, so even the same HTML has to be shown again. */
  forget() {
    this.#latest = null;
  }

  /** @param {Frame} frame */
  #swap(frame) {
    const old = this.frame;
    const isSamePage = old?.page === frame.page;
    const number = isSamePage && this.selected ? numberOf(this.selected) : 0;
    if (isSamePage) frame.resume(old);
    if (old?.element === document.activeElement) part("stage").focus();
    old?.element.remove();
    frame.element.classList.remove("loading");
    this.frame = frame;
    this.hovered = null;
    this.select(byNumber(frame.document, number));
  }

  /** @param {Element | null} element */
  select(element) {
    this.endTyping();
    this.selected = element;
    const [source, page] = [this.source, this.frame?.document];
    this.texts = source && page ? textsOf(source, page) : [];
    this.changed();
  }

  /** @param {Element | null} element */
  reveal(element) {
    if (element) this.select(element);
    element?.scrollIntoView({ block: "nearest", behavior: "instant" });
  }

  /** @param {import("./elements.js").Direction} direction */
  move(direction) {
    this.endTyping();
    if (this.frame?.document) this.reveal(neighbour(this.frame.document, this.selected, direction));
  }

  /** @param {Stage["mode"]} mode */
  setMode(mode) {
    this.endTyping();
    this.mode = mode;
    this.hovered = null;
    this.changed();
  }

  /** @param {{x: number, y: number}} [point] */
  startTyping(point) {
    if (this.typing || !this.texts.some((text) => text.shown)) return;
    this.typing = new Typing(this.texts);
    this.typing.focus(point);
  }

  endTyping(keeps = true) {
    const typing = this.typing;
    this.typing = null;
    const typed = typing?.end(keeps) ?? [];
    if (!typed.length) return;
    this.onTyped(typed);
    this.select(this.selected);
  }

  changed() {
    this.drawOutlines();
    this.dispatchEvent(new Event("change"));
  }

  drawOutlines() {
    outline("goal-outline", byNumber(this.frame?.document, this.goal), false);
    outline("hover-outline", this.hovered === this.selected && this.mode === "select" ? null : this.hovered, true);
    outline("selected-outline", this.selected, true);
  }
}
