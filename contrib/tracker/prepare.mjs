// The source is the file that the middleware serves. It is copied, as `npm pack` leaves out symbolic links.
import { copyFileSync } from "node:fs";

/** @param {string} path */
const here = (path) => new URL(path, import.meta.url);
copyFileSync(here("../../src/experiment_middleware/api/static/tracker.mjs"), here("tracker.mjs"));
