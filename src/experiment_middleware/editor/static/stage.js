// The page on the screen: which frame shows, what is selected in it, and the outlines above it.
import { part } from "./dom.js";
import { byNumber, kindOf, neighbour, numberOf, textsOf } from "./elements.js";
import { Frame } from "./frame.js";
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
  /** @type {URL | null} */ pageThatLeaves = null;
  /** @type {Frame | null} */ #latest = null;

  /**
   * @param {(window: Window) => void} listen
   * @param {(typed: {text: PageText, value: string}[]) => void} onTyped
   */
  constructor(listen, onTyped) {
    super();
    this.listen = listen;
    this.onTyped = onTyped;
    setInterval(() => this.drawOutlines(), REDRAW_EVERY);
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
    const runsScripts = this.pageThatLeaves !== page.url;
    const latest = this.#latest;
    if (latest?.html === html && latest.page === page && latest.runsScripts === runsScripts) return;
    const frame = new Frame(html, page, runsScripts);
    this.#latest = frame;
    await frame.open(part("sheet"), this.listen, () => {
      this.pageThatLeaves = page.url;
      if (frame === this.#latest) this.show(html, page);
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
    if (isSamePage && old.document && frame.document) copyScrolling(old.document, frame.document);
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

/**
 * @param {string} id
 * @param {Element | null} element
 * @param {boolean} isNamed
 */
function outline(id, element, isNamed) {
  const box = part(id);
  const { left, top, width, height } = element?.getBoundingClientRect() ?? new DOMRect();
  box.hidden = !(width || height);
  box.classList.toggle("at-top", top < 22);
  Object.assign(box.style, { left: `${left}px`, top: `${top}px`, width: `${width}px`, height: `${height}px` });
  const [label, kind] = [box.children[0], kindOf(element?.localName ?? null)];
  if (isNamed && label.textContent !== kind) label.textContent = kind;
}

/**
 * @param {Document} from
 * @param {Document} to
 */
function copyScrolling(from, to) {
  for (const element of from.querySelectorAll("*")) {
    if (!element.scrollTop && !element.scrollLeft) continue;
    const twin = element === from.documentElement ? to.documentElement : byNumber(to, numberOf(element));
    twin?.scrollTo({ top: element.scrollTop, left: element.scrollLeft, behavior: "instant" });
  }
}
