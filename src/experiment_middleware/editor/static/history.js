// Every draft so far, for undo and redo.

/** @typedef {import("./types").Draft} Draft */

export class History {
  #at = 0;
  #drafts;

  /** @param {Draft} draft */
  constructor(draft) {
    this.#drafts = [draft];
  }

  get current() {
    return this.#drafts[this.#at];
  }

  /** The same step, with the server's selectors. */
  set current(draft) {
    this.#drafts[this.#at] = draft;
  }

  /** @param {Draft} draft */
  push(draft) {
    this.#at += 1;
    this.#drafts.splice(this.#at, Infinity, draft);
  }

  /** @param {number} by */
  canStep(by) {
    return this.#at + by in this.#drafts;
  }

  /** @param {number} by */
  step(by) {
    if (this.canStep(by)) this.#at += by;
  }
}
