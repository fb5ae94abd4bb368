// The address, the width, and undo.
import { control, fill, onClick, part, setValue } from "./dom.js";
import { decoded } from "./site.js";

/** @param {import("./editor.js").Editor} editor */
export function toolbar(editor) {
  const { stage } = editor;
  part("address").addEventListener("submit", (event) => {
    event.preventDefault();
    part("stage").focus();
    const path = control("path").value;
    editor.attempt(() => editor.open(path));
  });
  onClick("phone", () => {
    part("phone").ariaPressed = String(part("stage").classList.toggle("phone"));
  });
  onClick("interact", () => stage.setMode(stage.mode === "use" ? "select" : "use"));
  onClick("undo", () => editor.step(-1));
  onClick("redo", () => editor.step(1));

  return () => {
    const { page, problem } = editor;
    if (page) setValue("path", decoded(page.path) + page.url.search);
    part("interact").ariaPressed = String(stage.mode === "use");
    control("undo").disabled = !editor.history.canStep(-1);
    control("redo").disabled = !editor.history.canStep(1);
    part("stage").ariaBusy = String(editor.isBusy);
    part("panel").hidden = !stage.frame;
    part("cover").hidden = Boolean(stage.frame);
    fill("cover", stage.frame ? [] : [problem || "Opening the page…"]);
  };
}
