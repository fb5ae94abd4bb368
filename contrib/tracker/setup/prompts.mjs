// Questions. They go to standard error, so that they are seen when the output is piped.
import { createInterface } from "node:readline";

import { SetupError, UsageError } from "./errors.mjs";
import { VALUES } from "./options.mjs";

export class Prompts {
  /** @type {import("node:readline").Interface | undefined} */
  #reader;
  /** @type {AsyncIterator<string> | undefined} */
  #lines;

  /** @param {boolean} yes */
  constructor(yes) {
    this.enabled = !yes && Boolean(process.stdin.isTTY);
    this.whyNot = yes ? "--yes asks nothing" : "there is no terminal to ask on";
  }

  /** @param {string} question */
  async #ask(question) {
    // The terminal does the editing, and Ctrl-C stays a signal. The iterator keeps answers that were typed ahead.
    this.#reader ??= createInterface({ input: process.stdin, terminal: false });
    this.#lines ??= this.#reader[Symbol.asyncIterator]();
    process.stderr.write(question);
    const { done, value } = await this.#lines.next();
    if (done) throw new SetupError("Cancelled. Nothing was changed.");
    return value.trim();
  }

  /**
   * @param {keyof typeof VALUES} name
   * @param {string} missing what the error says if nobody can be asked
   * @returns {Promise<string>}
   */
  async value(name, missing = `The ${name} is missing`) {
    if (!this.enabled) throw new UsageError(`${missing}, and ${this.whyNot}. Give --${name}.`);
    const { check, question, suggested } = VALUES[name];
    const answer = await this.#ask(suggested ? `${question} [${suggested}]: ` : `${question}: `);
    try {
      return check(answer || suggested);
    } catch (error) {
      if (!(error instanceof UsageError)) throw error;
      console.error(error.message);
      return this.value(name);
    }
  }

  /**
   * @param {string} question
   * @param {boolean} suggested
   * @returns {Promise<boolean>} false if nobody can be asked
   */
  async confirm(question, suggested = false) {
    if (!this.enabled) return false;
    const answer = await this.#ask(`${question} ${suggested ? "[Y/n]" : "[y/N]"} `);
    if (!/^(?:y|yes|n|no|)$/i.test(answer)) return this.confirm(question, suggested);
    return answer ? /^y/i.test(answer) : suggested;
  }

  close() {
    this.#reader?.close();
  }
}
