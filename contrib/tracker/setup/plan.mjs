// What a run will do. Nothing is written until every question has been answered.
import { writeText } from "./files.mjs";

export class Plan {
  /** @type {{ message: string, file?: import("./files.mjs").TextFile }[]} */
  #steps = [];
  /** @type {string[]} */
  #warnings = [];

  /**
   * @param {import("./files.mjs").TextFile} file
   * @param {string} message
   */
  write(file, message) {
    this.#steps.push({ file, message });
  }

  /** @param {string} message */
  say(message) {
    this.#steps.push({ message });
  }

  /** @param {string} message */
  warn(message) {
    this.#warnings.push(message);
  }

  apply() {
    for (const { file, message } of this.#steps) {
      if (file) writeText(file);
      console.log(message);
    }
    const inColour = process.stderr.isTTY && process.stderr.hasColors();
    const label = inColour ? "\x1b[1;33mWARNING:\x1b[0m" : "WARNING:";
    for (const message of this.#warnings) console.error(`\n${label} ${message}`);
  }
}
