// A box above the frame, so that the page itself gains no style.
import { part } from "./dom.js";
import { kindOf } from "./elements.js";

/**
 * @param {string} id
 * @param {Element | null} element
 * @param {boolean} isNamed
 */
export function outline(id, element, isNamed) {
  const box = part(id);
  const { left, top, width, height } = element?.getBoundingClientRect() ?? new DOMRect();
  box.hidden = !(width || height);
  box.classList.toggle("at-top", top < 22);
  Object.assign(box.style, { left: `${left}px`, top: `${top}px`, width: `${width}px`, height: `${height}px` });
  const [label, kind] = [box.children[0], kindOf(element?.localName ?? null)];
  if (isNamed && label.textContent !== kind) label.textContent = kind;
}
