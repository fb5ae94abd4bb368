// Save, preview, start and copy; then the first visitors.
import { control, counted, fill, onClick, part } from "./dom.js";
import { ask, setup } from "./server.js";
import { addressOf } from "./site.js";

/** @typedef {import("./editor.js").Editor} Editor */
/** @typedef {import("./types").Draft} Draft */

const COUNT_EVERY = 2000;
const COUNT_FOR = 15 * 60_000;

/** What saving would store: once checked, a change without a selector is left out. @param {Draft} draft */
function essence({ name, route, goalClick, goalRoute, variants }, isChecked = true) {
  const sorted = (/** @type {object} */ rule) => Object.entries(rule).sort(([one], [other]) => (one < other ? -1 : 1));
  const rules = variants.map((variant) => [
    variant.key,
    variant.name,
    variant.changes.flatMap(({ rule, element }) => (element && !rule.select && isChecked ? [] : [sorted(rule)])),
  ]);
  return JSON.stringify([name, route, goalClick, goalRoute, rules]);
}

/** @param {Draft} draft */
const hasChanges = ({ variants }) => variants.some(({ changes }) => changes.length);

/** @param {Editor} editor */
function isUnsaved({ draft, stored, preview }) {
  return stored.draft.id ? essence(draft, preview?.draft === draft) !== essence(stored.draft) : hasChanges(draft);
}

/** Undo goes back in content, never in version. @param {Editor} editor */
function forSaving({ draft, stored }) {
  const variants = draft.variants.map((variant) => ({
    ...variant,
    profileVersion: stored.draft.variants.find(({ key }) => key === variant.key)?.profileVersion,
  }));
  return { draft: { ...draft, id: stored.draft.id, version: stored.draft.version, variants } };
}

/** @param {Editor} editor */
async function save(editor) {
  await editor.settle(true);
  if (editor.stored.draft.id && !isUnsaved(editor)) return;
  editor.stored = await ask("save", forSaving(editor));
  // So that reloading opens what was saved.
  const variant = editor.isLocked ? "" : editor.variant.key;
  const path = editor.page ? addressOf(editor.page) : setup.path;
  const query = { experiment: String(editor.stored.draft.id), path, variant };
  history.replaceState(null, "", `?${new URLSearchParams(query)}`);
}

/** @param {Editor} editor */
async function start(editor) {
  await editor.settle();
  const { draft, stored } = editor;
  if (!stored.draft.id && !hasChanges(draft)) throw new Error("Change something first: the variants are all alike.");
  if (!(draft.goalClick || draft.goalRoute.length || stored.goalEvent)) {
    throw new Error("Choose a goal first, or no variant could win.");
  }
  await save(editor);
  editor.stored = await ask("start", forSaving(editor));
}

/** The tab opens at once, as a browser would block it later. @param {Editor} editor */
async function preview(editor) {
  const { stored, page } = editor;
  if (isUnsaved(editor) && (stored.hasStarted || !stored.canSave)) {
    throw new Error("A preview shows what is saved. The page on the left already shows your changes.");
  }
  const tab = open("");
  if (!tab || !page) throw new Error("The browser blocked the preview's tab. Allow pop-ups for this site.");
  try {
    if (stored.canSave) await save(editor);
    const url = new URL(page.url);
    const query = editor.stored.previews[editor.variant.key].replace(/^\?|#$/g, "");
    url.search += `${url.search ? "&" : ""}${query}`;
    tab.opener = null;
    tab.location.replace(url);
  } catch (error) {
    tab.close();
    throw error;
  }
}

/** @param {Editor} editor */
async function copy(editor) {
  await editor.settle(true);
  const { toml } = await ask("toml", forSaving(editor));
  control("toml-text").value = toml;
  fill("toml-note", ["Copy this into your experiments file."]);
  /** @type {HTMLDialogElement} */ (part("toml")).showModal();
  control("toml-text").setSelectionRange(0, toml.length, "backward");
  control("toml-text").scrollTop = 0;
  // Plain HTTP has no clipboard, and a browser may refuse it.
  navigator.clipboard?.writeText(toml).then(
    () => fill("toml-note", ["It is on the clipboard. Paste it into your experiments file."]),
    () => {},
  );
}

/** @param {Editor} editor */
export function savingPanel(editor) {
  let isBusy = false;
  let countUntil = Date.now() + COUNT_FOR;
  /** @type {{visitors: number, converters: number} | null} */
  let counts = null;

  for (const [id, action] of Object.entries({ save, start, preview, copy })) {
    onClick(id, async () => {
      if (isBusy) return;
      isBusy = true;
      countUntil = Date.now() + COUNT_FOR;
      await editor.attempt(() => action(editor).finally(() => (isBusy = false)));
      if (part(id).hidden) part("results").focus();
    });
  }
  onClick("toml-close", () => /** @type {HTMLDialogElement} */ (part("toml")).close());
  addEventListener("beforeunload", (event) => {
    part("stage").focus(); // so that a field gives up what was typed in it
    editor.stage.endTyping();
    if (isUnsaved(editor)) event.preventDefault();
  });

  async function count() {
    if (editor.stored.status === "active" && !document.hidden) {
      counts = Date.now() < countUntil ? await ask("counts", { id: editor.stored.draft.id }).catch(() => null) : null;
      editor.changed();
    }
    setTimeout(count, COUNT_EVERY);
  }
  count();

  function progress() {
    const { stored } = editor;
    if (isUnsaved(editor) && stored.canSave && stored.hasStarted) {
      return "Not saved. It has visitors: saving mixes the old and the new in its results.";
    }
    if (isUnsaved(editor)) return stored.canSave ? "Not saved yet." : "";
    if (stored.status !== "active") return stored.draft.id ? `Saved. Its status is “${stored.status}”.` : "";
    if (!counts) return "Running.";
    if (!counts.visitors) return "Running. Waiting for the first visitor…";
    return `Running. ${counted(counts.visitors, "visitor")} so far, and ${counts.converters} reached the goal.`;
  }

  return () => {
    const { stored, problem } = editor;
    const address = `${setup.pagesUrl}/${stored.draft.id ? `experiments/${stored.draft.id}` : ""}`;
    part("problem").hidden = !problem;
    fill("problem", [problem]);
    fill("progress", [progress()]);
    part("progress").classList.toggle("live", stored.status === "active" && !isUnsaved(editor));
    part("save").hidden = !stored.canSave;
    part("start").hidden = !stored.canStart;
    part("results").hidden = stored.canStart;
    for (const id of ["back", "results"]) part(id).setAttribute("href", address);
  };
}
