// The panel's own elements. Words from the page only ever reach them as text.

/**
 * @param {string} id
 * @returns {HTMLElement}
 */
export const part = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/** @param {string} id */
export const control = (id) => /** @type {HTMLInputElement} */ (part(id));

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Partial<HTMLElementTagNameMap[Tag]>} properties
 * @param {(Node | string)[]} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

/**
 * Leaves what is already right, so that focus stays and a screen reader does not repeat it.
 * @param {string} id
 * @param {(Element | string)[]} children
 */
export function fill(id, children) {
  const fresh = /** @type {Element} */ (part(id).cloneNode());
  fresh.append(...children);
  if (fresh.isEqualNode(part(id))) return;
  const focused = part(id).contains(document.activeElement) && document.activeElement?.id;
  part(id).replaceChildren(...fresh.childNodes);
  if (focused) (part(focused) ?? part("stage")).focus();
}

/**
 * Unless someone is typing there.
 * @param {string} id
 * @param {string} value
 */
export function setValue(id, value) {
  const field = control(id);
  const isBeingEdited = field === document.activeElement && field.value !== field.dataset.shown;
  if (!isBeingEdited && field.value !== value) field.value = value;
  field.dataset.shown = value;
}

/**
 * @param {string} id
 * @param {(value: string) => void} listener
 */
export const onValue = (id, listener) => part(id).addEventListener("change", () => listener(control(id).value.trim()));

/**
 * @param {string} id
 * @param {() => unknown} listener
 */
export const onClick = (id, listener) => part(id).addEventListener("click", () => listener());

/** @param {(string | false | null | undefined)[]} notes */
export const warnings = (notes) => notes.flatMap((note) => (note ? [make("p", { className: "warning" }, note)] : []));

/** @param {string} text */
export const lines = (text) => text.split("\n").flatMap((line) => line.trim() || []);

/**
 * @param {string} text
 * @param {number} length
 */
export const shortened = (text, length) =>
  [...text].length > length ? `${[...text].slice(0, length).join("")}…` : text;

/**
 * @param {number} count
 * @param {string} noun
 */
export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
