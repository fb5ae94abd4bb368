// Typing on the page itself. Each text gets an editable wrapper for that time, so icons and links beside it stay.
import { folded, partsOf, showText } from "./elements.js";

/** @typedef {import("./elements.js").PageText} PageText */

export class Typing {
  /** @param {PageText[]} texts */
  constructor(texts) {
    this.fields = texts.flatMap((text) => (text.shown ? [{ text, node: text.shown, wrapper: wrap(text.shown) }] : []));
    /** @type {() => void} */
    this.resolve = () => {};
    this.ended = new Promise((resolve) => (this.resolve = () => resolve(null)));
  }

  /** @param {unknown} node */
  holds(node) {
    return this.fields.some(({ wrapper }) => wrapper === node);
  }

  /** Selects the whole of the text under the pointer, or of the first. @param {{x: number, y: number}} [point] */
  focus(point) {
    const pointed = point && this.fields[0]?.wrapper.ownerDocument.elementFromPoint(point.x, point.y);
    const { wrapper } = this.fields.find((field) => field.wrapper === pointed) ?? this.fields[0] ?? {};
    wrapper?.focus({ preventScroll: true });
    wrapper?.ownerDocument.getSelection()?.selectAllChildren(wrapper);
  }

  /** The texts that differ from what they were. */
  get typed() {
    return this.fields.flatMap(({ text, wrapper }) => {
      // Browsers keep a typed space from folding by making it a no-break one.
      const content = wrapper.textContent ?? "";
      const value = text.value.includes("\u00a0") ? content : content.replaceAll("\u00a0", " ");
      const isPreformatted = text.value.includes("\n");
      return folded(value) === folded(text.value) ? [] : [{ text, value: isPreformatted ? value : folded(value) }];
    });
  }

  /** @param {boolean} keeps */
  end(keeps) {
    const typed = keeps ? this.typed : [];
    for (const { wrapper, node } of this.fields) {
      for (const space of [wrapper.previousSibling, wrapper.nextSibling])
        if (space && SPACES.has(space)) space.remove();
      wrapper.replaceWith(node);
    }
    for (const { text, value } of typed) showText(text, value);
    this.resolve();
    return typed;
  }
}

const SPACES = new WeakSet();

/** The space at its ends stays outside, as it parts the text from its neighbours. @param {Text} node */
function wrap(node) {
  const page = node.ownerDocument;
  const [before, words, after] = partsOf(node.data);
  const wrapper = page.createElement("xm-text");
  const spaces = [before, after].map((space) => page.createTextNode(space));
  for (const space of spaces) SPACES.add(space);
  wrapper.textContent = node.parentElement?.closest("pre") ? words : folded(words);
  wrapper.contentEditable = "plaintext-only";
  Object.assign(wrapper.style, { outline: "none", cursor: "text", userSelect: "text" });
  node.replaceWith(spaces[0], wrapper, spaces[1]);
  return wrapper;
}
