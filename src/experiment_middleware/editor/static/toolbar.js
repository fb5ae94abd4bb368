// The address, the width, and undo.
import { control, fill, onClick, part, setValue } from "./dom.js";
import { addressOf } from "./site.js";

/** @type {Record<string, number>} */
const WIDTHS = { desktop: 1440, phone: 390 };

/** Scaled down where it does not fit. Without a name, the page has the room that there is. @param {string} name */
function setWidth(name) {
  const room = part("stage").clientWidth;
  const width = WIDTHS[name] ?? room;
  const scale = Math.min(1, room / width);
  part("stage").dataset.width = name;
  const transform = scale < 1 ? `scale(${scale})` : "";
  Object.assign(part("sheet").style, { width: `${width}px`, height: `${100 / scale}%`, transform });
  for (const other of Object.keys(WIDTHS)) part(other).ariaPressed = String(other === name);
}

/** @param {import("./editor.js").Editor} editor */
export function toolbar(editor) {
  const { stage } = editor;
  part("address").addEventListener("submit", (event) => {
    event.preventDefault();
    part("stage").focus();
    const path = control("path").value;
    editor.attempt(() => editor.open(path));
  });
  for (const width of Object.keys(WIDTHS))
    onClick(width, () => setWidth(part(width).ariaPressed === "true" ? "" : width));
  new ResizeObserver(() => setWidth(part("stage").dataset.width ?? "")).observe(part("stage"));
  onClick("scripts", () => stage.setScripts(!stage.runsScripts));
  onClick("interact", () => stage.setMode(stage.mode === "use" ? "select" : "use"));
  onClick("undo", () => editor.step(-1));
  onClick("redo", () => editor.step(1));

  let named = editor.page;
  return () => {
    const { problem } = editor;
    const page = stage.frame?.page;
    if (page && page !== named) setValue("path", addressOf(page));
    named = page ?? null;
    part("interact").ariaPressed = String(stage.mode === "use");
    part("scripts").ariaPressed = String(stage.runsScripts);
    control("undo").disabled = !editor.history.canStep(-1);
    control("redo").disabled = !editor.history.canStep(1);
    part("stage").ariaBusy = String(editor.isBusy);
    part("panel").hidden = !stage.frame;
    part("cover").hidden = Boolean(stage.frame);
    fill("cover", stage.frame ? [] : [problem || "Opening the page…"]);
  };
}
