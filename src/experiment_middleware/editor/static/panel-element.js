// The selected element.
import { attributeEdit, imageEdits, markupEdit } from "./changes.js";
import { control, fill, make, onClick, onValue, part, setValue, warnings } from "./dom.js";
import { EMPTY, kindOf, markupOf, numberOf, showText } from "./elements.js";
import { allowsStyleAttributes } from "./policy.js";
import { ask } from "./server.js";

/** @typedef {import("./editor.js").Editor} Editor */

const DIRECTIONS = /** @type {const} */ (["parent", "child", "previous", "next"]);
// A rule would give every visitor the token or nonce that was made for the editor.
const PER_REQUEST = "input[type=hidden i], [nonce], script, [hx-headers], [data-hx-headers]";
const MAX_MARKUP = 20_000;

/** Each field's attribute, and the element that has it. @type {Record<string, (source: Element) => Element | null>} */
const ATTRIBUTES = {
  href: (source) => source.closest("a"),
  src: (source) => (source.matches("img") ? source : null),
  alt: (source) => (source.matches("img") ? source : null),
  value: (source) => (source.matches("input:is([type=submit i], [type=button i], [type=reset i])") ? source : null),
  placeholder: (source) => (source.matches(":is(input, textarea)[placeholder]") ? source : null),
  class: (source) => source,
  style: (source) => source,
};

/** @param {Editor} editor */
export function elementPanel(editor) {
  const { stage } = editor;
  for (const direction of DIRECTIONS) onClick(direction, () => stage.move(direction));
  for (const [name, holderOf] of Object.entries(ATTRIBUTES)) {
    onValue(name, (value) => {
      const holder = stage.source && holderOf(stage.source);
      if (holder) editor.edit(name === "src" ? imageEdits(holder, value) : [attributeEdit(holder, name, value)]);
    });
  }
  onValue("markup", (html) => stage.source && editor.edit([markupEdit(stage.source, html)]));
  onClick("hide", () => {
    editor.hide();
    part("stage").focus();
  });
  onClick("make-goal", () => editor.pickGoal());
  if (part("suggest")) onClick("suggest", () => editor.attempt(() => suggest(editor)));

  let shown = 0;
  return () => {
    const { selected, source, texts } = stage;
    part("nothing").hidden = Boolean(selected);
    part("element").hidden = !selected;
    fill("kind", [kindOf(selected?.localName ?? null)]);
    fill("element-notes", warnings(notes(editor)));
    part("element-fields").hidden = !source || editor.isLocked;
    control("element-fields").disabled = editor.isStale;
    part("element-actions").hidden = !source;
    if (!source) return;
    control("hide").disabled = editor.isLocked || source.matches("body");
    showTexts(editor);
    showAttributes(source);
    if (part("suggest")) part("suggesting").hidden = !texts.length;
    if (part("suggest") && shown !== numberOf(source)) fill("wordings", []);
    shown = numberOf(source);
  };
}

/** @param {Editor} editor */
function notes({ stage, page, isLocked }) {
  const { selected, source, texts } = stage;
  if (!selected) return [];
  if (!source) {
    return [
      "A script made this element after the page arrived, so the server cannot rewrite it. Try its parent, or turn off “Scripts” to see what the server sends.",
    ];
  }
  const isFilled = source.textContent.trim() === "" && selected.textContent.trim() !== "";
  const isStyled = source.hasAttribute("style") || /** @type {HTMLDetailsElement} */ (part("more")).open;
  return [
    texts.some((text) => !text.shown) && "A script changes this text after the page arrives, and may undo your change.",
    isFilled && "A script fills this element after the page arrives, so the server cannot rewrite its text.",
    !isLocked && isStyled && page && !allowsStyleAttributes(page.policies)
      ? "The site's Content-Security-Policy blocks styles set here. Use a class."
      : null,
  ];
}

/** @param {Editor} editor */
function showTexts(editor) {
  const { stage } = editor;
  const fields = stage.texts.map((_, index) => {
    const field = make("textarea", { id: `text-${index}`, rows: 1 });
    // Once only: after an emptied text, the same index means the next.
    const keep = () => {
      if (field.value === field.dataset.shown) return;
      field.dataset.shown = field.value;
      setText(editor, index, field.value.trim());
    };
    field.onchange = keep;
    field.onkeydown = (event) => {
      if (event.key !== "Enter" || event.shiftKey || event.isComposing) return;
      event.preventDefault();
      keep();
    };
    const label = stage.texts.length > 1 ? `Text ${index + 1}` : "Text";
    return make("div", { className: "field" }, make("label", { htmlFor: field.id }, label), field);
  });
  if (part("texts").children.length !== fields.length) part("texts").replaceChildren(...fields);
  for (const [index, { value }] of stage.texts.entries()) setValue(`text-${index}`, value);
}

/**
 * @param {Editor} editor
 * @param {number} index
 * @param {string} value
 */
function setText(editor, index, value) {
  const { stage } = editor;
  const text = stage.texts[index];
  if (!text || text.value === value) return;
  showText(text, value);
  editor.editTexts([{ text, value }]);
  stage.select(stage.selected);
}

/** @param {Element} source */
function showAttributes(source) {
  for (const [name, holderOf] of Object.entries(ATTRIBUTES)) {
    const holder = holderOf(source);
    part(`${name}-field`).hidden = !holder;
    setValue(name, holder?.getAttribute(name) ?? "");
  }
  const markup = markupOf(source);
  const refusal =
    (source.querySelector(PER_REQUEST) && "It holds a script or a hidden field, which may differ for each visitor.") ||
    (markup.length > MAX_MARKUP && "There is too much inside.");
  part("markup-field").hidden = source.matches(EMPTY);
  part("markup").hidden = Boolean(refusal);
  fill("markup-hint", [
    refusal ? `${refusal} Select a smaller part.` : "Every visitor gets exactly this, whoever they are.",
  ]);
  setValue("markup", refusal ? "" : markup);
}

/** For the longest of its texts. @param {Editor} editor */
async function suggest(editor) {
  const { stage } = editor;
  const text = stage.texts.reduce((longest, other) => (other.value.length > longest.value.length ? other : longest));
  const index = stage.texts.indexOf(text);
  fill("wordings", [make("p", { className: "hint" }, "Asking the model…")]);
  /** @type {{wordings: string[]}} */
  const { wordings } = await ask("wordings", { text: text.value, name: editor.draft.name }).finally(() =>
    fill("wordings", []),
  );
  if (stage.texts[index]?.element !== text.element) return;
  const choices = wordings.map((wording) =>
    make("button", { onclick: () => setText(editor, index, wording) }, wording),
  );
  fill("wordings", choices);
}
