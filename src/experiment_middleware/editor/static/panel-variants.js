// The switch between variants, their names, and what holds for the whole page.
import { fill, lines, make, onClick, onValue, part, setValue, warnings } from "./dom.js";
import { asRoute } from "./site.js";

/** @typedef {import("./editor.js").Editor} Editor */

/** @param {Editor} editor */
export function variantsPanel(editor) {
  onValue("name", (name) => editor.update({ name }));
  onValue("variant-name", (name) => editor.updateVariant({ name }));
  onValue("route", (text) => editor.update({ route: lines(text).map(asRoute) }));
  onClick("remove-variant", () => {
    editor.history.push({ ...editor.draft, variants: editor.draft.variants.toSpliced(editor.index, 1) });
    editor.showVariant(editor.index);
  });

  return () => {
    const { draft, variant, stored } = editor;
    const switches = draft.variants.map(({ name }, index) => {
      const properties = { id: `variant-${index}`, ariaPressed: String(index === editor.index) };
      return make("button", { ...properties, onclick: () => editor.showVariant(index) }, name);
    });
    const adder = make("button", { id: "add-variant", ariaLabel: "Add a variant", onclick: () => add(editor) }, "+");
    fill("variants", [...switches, adder]);
    fill("notes", warnings(notes(editor)));
    setValue("name", draft.name);
    setValue("variant-name", variant.name);
    setValue("route", draft.route.join("\n"));
    // One that may have visitors is removed on the pages, which say what becomes of them.
    const mayHaveVisitors = stored.hasStarted && stored.draft.variants.some(({ key }) => key === variant.key);
    part("remove-variant").hidden = Boolean(variant.isControl || mayHaveVisitors || draft.variants.length < 3);
  };
}

/** @param {Editor} editor */
function add(editor) {
  const { variants } = editor.draft;
  const taken = [...variants, ...editor.stored.draft.variants].map(({ key }) => key);
  const keys = [..."bcdefghijklmnopqrstuvwxyz", ...taken.map((_, index) => `v${index + 1}`)];
  const key = keys.find((candidate) => !taken.includes(candidate)) ?? "";
  editor.history.push({
    ...editor.draft,
    variants: [...variants, { key, name: `Variant ${key.toUpperCase()}`, changes: [] }],
  });
  editor.showVariant(variants.length);
}

/** @param {Editor} editor */
function notes({ page, preview, stage, stored, variant, isLocked }) {
  return [
    variant.otherPage
      ? `This variant is another page, ${variant.otherPage}. Choose “Preview” to see it.`
      : isLocked && "This is the page as it is. Switch to a variant to change it.",
    stored.isDeclared &&
      !stored.canSave &&
      "The TOML file owns this experiment. Try changes here, then copy them as TOML.",
    stored.isPromoted && "Its winner is promoted, so the page has the winner's changes whichever variant you choose.",
    stored.status === "archived" && "This experiment is archived, so changes cannot be saved.",
    page && preview && !preview.onRoute.includes(page.path) && "The experiment does not run on this page.",
    page?.forbidsChanges && "This page is sent with “Cache-Control: no-transform”, so visitors get it unchanged.",
    stage.hasTriedToLeave && "A script tried to leave this page, so it is shown without its scripts.",
    stage.mode === "use" && "Clicks reach the page now, to open a menu. Links and forms stay off. Esc ends this.",
  ];
}
