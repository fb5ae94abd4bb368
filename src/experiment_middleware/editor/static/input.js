// The pointer and the keyboard. In the frame these listeners come first, so the page's own never hear of a click.
import { control, part } from "./dom.js";
import { CLICKABLE, meant } from "./elements.js";

/** @typedef {import("./editor.js").Editor} Editor */

/** @type {Record<string, import("./elements.js").Direction>} */
const ARROWS = { ArrowDown: "next", ArrowUp: "previous", ArrowLeft: "parent", ArrowRight: "child" };
const PRESSES = ["mousedown", "mouseup", "pointerup", "touchstart", "touchend", "click", "auxclick", "dblclick"];
const TYPING = ["keyup", "keypress", "beforeinput", "input", "focusin", "paste"];

/** @param {Event} event */
const targetOf = (event) => /** @type {Element} */ (event.target);

/**
 * @param {Editor} editor
 * @param {Window} window
 */
export function listenToFrame(editor, window) {
  const { stage } = editor;
  /** @type {(types: string[], listener: (event: any) => void) => void} */
  const on = (types, listener) => {
    for (const type of types) window.addEventListener(type, listener, { capture: true, passive: false });
  };
  /** @param {Event} event */
  const pointed = (event) => {
    const element = targetOf(event).nodeType === Node.ELEMENT_NODE ? meant(targetOf(event)) : null;
    return stage.mode === "goal" ? (element?.closest(CLICKABLE) ?? element) : element;
  };

  on(["pointermove", "pointerout"], (event) => {
    stage.hovered = stage.mode === "use" || event.type === "pointerout" ? null : pointed(event);
    stage.drawOutlines();
  });
  on(["scroll"], () => stage.drawOutlines());
  on(["pointerdown"], (event) => {
    if (stage.mode === "use" || !event.isTrusted) return;
    event.stopImmediatePropagation();
    if (!event.button && !stage.typing?.holds(event.target) && pointed(event)) press(editor, pointed(event), event);
  });
  on(PRESSES, (event) => {
    const isLink = event.type.endsWith("click") && event.composedPath().some(isAnchor);
    const isOurs = stage.mode !== "use" && event.isTrusted;
    const placesCaret = event.type === "mousedown" && stage.typing?.holds(event.target);
    if (isOurs) event.stopImmediatePropagation();
    if (isLink || (isOurs && !placesCaret && !event.type.startsWith("touch"))) event.preventDefault();
  });
  on(["submit", "dragstart", "drop"], (event) => event.preventDefault());
  on(TYPING, (event) => stage.typing && event.stopImmediatePropagation());
  on(["focusout"], (event) => {
    // Not at once: the browser is still moving the focus from an element that this removes.
    const typing = stage.typing;
    if (typing && !typing.holds(event.relatedTarget)) setTimeout(() => stage.typing === typing && stage.endTyping());
  });
  on(["keydown"], (event) => {
    if (stage.mode === "use" && event.key !== "Escape") return;
    event.stopImmediatePropagation();
    if (!undoes(editor, event)) (stage.typing ? typeKey : stageKey)(editor, event);
  });
}

/** @param {any} node */
const isAnchor = (node) => node.localName === "a" || node.localName === "area";

/**
 * @param {Editor} editor
 * @param {Element | null} element
 * @param {{x: number, y: number}} [point]
 */
function press(editor, element, point) {
  const { stage } = editor;
  // First, so that a field of the panel gives its value to the element that it was typed for.
  part("stage").focus();
  stage.select(element);
  if (stage.mode === "goal") editor.pickGoal();
  else if (editor.isLocked || editor.isStale) return;
  else if (stage.source && !part("value-field").hidden) control("value").select();
  else stage.startTyping(point);
}

/** @param {Editor} editor */
export function listenToWindow(editor) {
  part("stage").addEventListener("keydown", (event) => event.target === part("stage") && stageKey(editor, event));
  addEventListener("pointerdown", () => editor.stage.endTyping(), { capture: true });
  addEventListener("keydown", (event) => {
    if (!targetOf(event).matches("input, textarea")) undoes(editor, event);
    if (event.key === "Escape" && editor.stage.mode !== "select") editor.stage.setMode("select");
  });
}

/**
 * While there is fresh typing, undoing is the browser's.
 * @param {Editor} editor
 * @param {KeyboardEvent} event
 */
function undoes(editor, event) {
  const key = event.key.toLowerCase();
  if (!(event.ctrlKey || event.metaKey) || !["z", "y"].includes(key) || editor.stage.typing?.typed.length) return false;
  event.preventDefault();
  if (editor.stage.typing) part("stage").focus();
  editor.step(key === "y" || event.shiftKey ? 1 : -1);
  return true;
}

/**
 * @param {Editor} editor
 * @param {KeyboardEvent} event
 */
function typeKey({ stage }, event) {
  if (event.isComposing) return;
  if (event.key === "Enter" || event.key === "Escape") {
    event.preventDefault();
    part("stage").focus();
    stage.endTyping(event.key === "Enter");
  } else if (event.key === " " && targetOf(event).closest("button, summary")) {
    event.preventDefault(); // there, a space would press it
    targetOf(event).ownerDocument.execCommand("insertText", false, " ");
  }
}

/**
 * @param {Editor} editor
 * @param {KeyboardEvent} event
 */
function stageKey(editor, event) {
  const { stage } = editor;
  if (event.altKey || event.ctrlKey || event.metaKey) return;
  if (event.key in ARROWS) stage.move(ARROWS[event.key]);
  else if (event.key === "Enter" && stage.selected) press(editor, stage.selected);
  else if (event.key === "Delete") editor.hide();
  else if (event.key === "Escape" && stage.mode === "select") stage.select(null);
  else if (event.key === "Escape") stage.setMode("select");
  else return;
  event.preventDefault();
}
