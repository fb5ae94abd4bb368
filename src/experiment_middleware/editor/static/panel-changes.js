// The list of changes and the goal, each with how its selector fares.
import { isByPosition } from "./changes.js";
import { control, counted, fill, lines, make, onClick, onValue, part, setValue, shortened } from "./dom.js";
import { byNumber, kindOf } from "./elements.js";
import { setup } from "./server.js";
import { asRoute, decoded, fetchPage } from "./site.js";

/** @typedef {import("./editor.js").Editor} Editor */
/** @typedef {import("./types").Described} Described */

// Opening these would do something, so they are not offered.
const ACTIONS = /(log|sign)[-_]?(out|off)|delete|remove|unsubscribe/i;
const UNDONE = "A script on the page replaces this. Use “Preview” to see whether the change holds for visitors.";
const POSITION_HINT = "Found by its position. Check it again if this part of the page is rearranged.";
const FAILURES = { none: "Nothing to match on", many: "Matches several on", another: "Matches a different one on" };
/** @type {Record<string, string>} */
const ATTRIBUTE_NAMES = { href: "link", src: "address", alt: "description", value: "text" };

/** @param {Editor} editor */
export function changesPanel(editor) {
  const { stage } = editor;
  onClick("pick-goal", () => {
    stage.setMode(stage.mode === "goal" ? "select" : "goal");
    part("stage").focus();
  });
  onValue("goal-route", (text) => editor.update({ goalRoute: text.split(/,\s+/).filter(Boolean).map(asRoute) }));
  part("others").addEventListener("submit", (event) => {
    event.preventDefault();
    editor.attempt(() => checkOthers(editor, lines(control("other-paths").value)));
  });

  return () => {
    const { draft, preview, page } = editor;
    part("stage").classList.toggle("picking", stage.mode === "goal");
    part("pick-goal").ariaPressed = String(stage.mode === "goal");
    setValue("goal-route", draft.goalRoute.join(", "));
    if (!preview || !page) return;
    fill(
      "changes",
      preview.changes.map((checked, index) => changeItem(editor, checked, index)),
    );
    part("no-changes").hidden = preview.changes.length > 0;
    fill("goal", [goalItem(editor)]);
    const linked = preview.onRoute.filter((path) => path !== page.path && !ACTIONS.test(path)).map(decoded);
    part("others").hidden = !(linked.length || draft.route.length > 1 || /[*<{:[]/.test(draft.route.join()));
    if (!control("other-paths").value) setValue("other-paths", linked.slice(0, setup.maxOtherPages).join("\n"));
  };
}

/**
 * @param {Editor} editor
 * @param {string[]} paths
 */
async function checkOthers(editor, paths) {
  if (!paths.length) throw new Error("Name another page that the experiment runs on.");
  if (paths.length > setup.maxOtherPages) throw new Error(`Name at most ${setup.maxOtherPages} other pages.`);
  editor.others = await Promise.all(paths.map((path) => fetchPage(path)));
  await editor.settle(true);
}

/** @param {Described} described */
const named = ({ tag, text }) => `${tag ? kindOf(tag) : "Element"}${text ? ` “${shortened(text, 40)}”` : ""}`;

/** @param {import("./types").Checked} checked */
function described(checked) {
  const { select, ...rule } = checked.change.rule;
  const kind = checked.tag ? kindOf(checked.tag) : "Element";
  if (!select && checked.change.element) return "Left out: an earlier change took its element away";
  if (!select) return `A rule that is not for this page: ${shortened(JSON.stringify(rule), 60)}`;
  if (rule.remove) return `Hidden: ${named(checked)}`;
  if ("html" in rule) return `${kind}: new markup`;
  if (typeof rule.text !== "string") return `${kind}: ${Object.keys(rule)[0]} rule`;
  const what = rule.attribute ? `${kind}'s ${ATTRIBUTE_NAMES[rule.attribute] ?? rule.attribute}` : kind;
  return `${what === "Link's link" ? "Link to" : what}: “${shortened(rule.text, 70)}”`;
}

/**
 * @param {Editor} editor
 * @param {import("./types").Checked} checked
 * @param {number} index
 */
function changeItem(editor, checked, index) {
  const { stage } = editor;
  const { select } = checked.change.rule;
  const words = described(checked);
  const rivals =
    editor.preview?.rivals.filter(({ elements }) => elements.some((n) => checked.elements.includes(n))) ?? [];
  const reveal = () => stage.reveal(byNumber(stage.frame?.document, editor.preview?.changes[index]?.elements[0]));
  const drop = () => editor.preview?.draft === editor.draft && editor.dropChange(index);
  const isUndone = checked.elements.some((number) => stage.isChangedByScript(number));
  return make(
    "li",
    {},
    make("button", { id: `change-${index}`, className: "link what", onclick: reveal }, words),
    make("button", { id: `drop-${index}`, className: "link drop", ariaLabel: `Remove: ${words}`, onclick: drop }, "×"),
    ...(select ? findings(editor, select, checked, checked.elements.length) : []),
    ...(isUndone ? [make("p", { className: "caution" }, UNDONE)] : []),
    ...rivals.map(({ name }) => make("p", { className: "caution" }, `“${name}” is also testing this element.`)),
  );
}

/** @param {Editor} editor */
function goalItem(editor) {
  const { preview, stage, draft, stored } = editor;
  const hint = (/** @type {string} */ words) => make("li", {}, make("p", { className: "hint" }, words));
  if (stage.mode === "goal") return hint("Now click on what visitors should click.");
  if (!preview?.goal) {
    const isByEvent = stored.goalEvent && !draft.goalRoute.length;
    return hint(isByEvent ? `The event “${stored.goalEvent}”.` : "Pick the button or link that visitors should click.");
  }
  const { goal } = preview;
  const lacking = preview.draft.variants.filter(({ otherPage }, index) => !otherPage && !goal.elements[index].length);
  const drop = () => editor.update({ goalClick: null, goalElement: null });
  const unclickable = `${lacking.map(({ name }) => name).join(", ")}: it is not there, so nobody could click it.`;
  return make(
    "li",
    {},
    make("p", { className: "what" }, `A click on the ${named(goal).replace(/^./, (first) => first.toLowerCase())}`),
    make("button", { id: "drop-goal", className: "link drop", ariaLabel: "Remove the goal", onclick: drop }, "×"),
    ...findings(editor, goal.selector, goal, Math.max(1, ...goal.elements.map(({ length }) => length))),
    ...(lacking.length ? [make("p", { className: "caution" }, unclickable)] : []),
  );
}

/**
 * @param {Editor} editor
 * @param {string} selector
 * @param {Described} described
 * @param {number} here how many elements it selects on this page
 */
function findings({ others, publicPage }, selector, { elsewhere }, here) {
  const forPublic = publicPage && here === 1 && elsewhere[others.length];
  const cautions = [
    here === 0 && "It matches nothing on this page.",
    here > 1 && `It matches ${counted(here, "element")} on this page.`,
    forPublic === "none" && "Visitors who are not signed in do not get this element.",
    (forPublic === "many" || forPublic === "another") && "It is different for visitors who are not signed in.",
    ...Object.entries(FAILURES).map(([found, words]) => {
      const paths = others.filter((_, index) => elsewhere[index] === found).map(({ path }) => decoded(path));
      return paths.length > 0 && `${words} ${paths.join(", ")}.`;
    }),
  ];
  const fitting = others.filter((_, index) => elsewhere[index] === "one").length;
  const fits = `Fits ${fitting} of ${counted(others.length, "other page")}.`;
  return [
    make("code", {}, selector),
    ...(isByPosition(selector) ? [make("p", { className: "hint" }, POSITION_HINT)] : []),
    ...(fitting ? [make("p", { className: "tone good" }, fits)] : []),
    ...cautions.flatMap((words) => (words ? make("p", { className: "caution" }, words) : [])),
  ];
}
