// Starts the editor.
import { control, part } from "./dom.js";
import { Editor } from "./editor.js";
import { listenToWindow } from "./input.js";
import { changesPanel } from "./panel-changes.js";
import { elementPanel } from "./panel-element.js";
import { savingPanel } from "./panel-saving.js";
import { variantsPanel } from "./panel-variants.js";
import { setup } from "./server.js";
import { toolbar } from "./toolbar.js";

const editor = new Editor();
for (const panel of [toolbar, variantsPanel, elementPanel, changesPanel, savingPanel]) {
  editor.addEventListener("change", panel(editor));
}
listenToWindow(editor);
part("more").addEventListener("toggle", () => editor.changed());
control("path").value = setup.path;
part("stage").focus();
editor.changed();
editor.attempt(() => editor.open(setup.path));
