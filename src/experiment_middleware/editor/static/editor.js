// The draft, the page that it is tried on, and the server's preview of the two. The panel follows its "change" events.
import { textEdits, withEdit, withoutChange } from "./changes.js";
import { CLICKABLE, numberOf } from "./elements.js";
import { History } from "./history.js";
import { listenToFrame } from "./input.js";
import { namedAfter, withoutNumbers } from "./opening.js";
import { ask, setup } from "./server.js";
import { fetchPage, pathOf } from "./site.js";
import { Stage } from "./stage.js";

/** @typedef {import("./types").Change} Change */
/** @typedef {import("./types").Draft} Draft */
/** @typedef {import("./types").Page} Page */

const MAX_LINKS = 400;

export class Editor extends EventTarget {
  stored = setup.state;
  history = new History(setup.state.draft);
  problem = "";
  #unanswered = 0;
  /** @type {Page | null} */ page = null;
  /** The same page, for someone who is not signed in. @type {Page | null} */ publicPage = null;
  /** @type {Page[]} */ others = [];
  /** @type {import("./types").Preview | null} */ preview = null;
  /** @type {Promise<unknown>} */ #previewing = Promise.resolve();
  /** @type {Promise<unknown>} */ #opening = Promise.resolve();
  /** The one element that each stored rule was seen to select. @type {WeakMap<Change, number>} */
  #targets = new WeakMap();
  /** @param {Change} change */
  #targetOf = (change) => change.element ?? this.#targets.get(change);
  /** The frame still shows another variant, or another step of the history. */
  isStale = false;

  constructor() {
    super();
    const { variants } = this.draft;
    const named = variants.findIndex(({ key }) => key === setup.variant);
    const challenger = variants.findIndex(({ isControl }) => !isControl);
    this.index = Math.max(0, named < 0 ? challenger : named);
    this.stage = new Stage(
      (window) => listenToFrame(this, window),
      (typed) => this.editTexts(typed),
    );
    this.stage.addEventListener("change", () => this.changed());
  }

  get draft() {
    return this.history.current;
  }

  get variant() {
    return this.draft.variants[this.index];
  }

  /** The control is changed only by someone who came to change it. */
  get isLocked() {
    const { isControl, changes, key, otherPage } = this.variant;
    return Boolean(otherPage || (isControl && !changes.length && key !== setup.variant));
  }

  /** Whether the frame has yet to catch up with the draft. */
  get isBusy() {
    return this.#unanswered > 0 || this.stage.isLoading;
  }

  changed() {
    this.isStale &&= this.isBusy;
    this.dispatchEvent(new Event("change"));
  }

  /** Shows what goes wrong. @param {() => unknown} action */
  async attempt(action) {
    this.problem = "";
    try {
      await action();
    } catch (error) {
      this.problem = /** @type {Error} */ (error).message;
    }
    this.changed();
  }

  /** One at a time, so that the last one asked for stays. @param {string} path */
  open(path) {
    this.#unanswered += 1;
    this.changed();
    this.#opening = this.#opening.catch(() => {}).then(() => this.#open(path));
    return this.#opening.finally(() => (this.#unanswered -= 1));
  }

  /** @param {string} path */
  async #open(path) {
    const [page, publicPage] = await Promise.all([fetchPage(path), fetchPage(path, "omit").catch(() => null)]);
    await this.settle(true);
    const before = { history: this.history, page: this.page, publicPage: this.publicPage, others: this.others };
    const follows = !this.stored.draft.id && !this.draft.variants.some(({ changes }) => changes.length);
    this.history = new History(withoutNumbers(follows ? namedAfter(this.draft, page, this.page) : this.draft));
    this.page = page;
    this.isStale = true;
    this.publicPage = publicPage?.path === page.path ? publicPage : null;
    this.others = this.others.filter((other) => other.path !== page.path);
    await this.settle(true).catch((error) => {
      Object.assign(this, before); // the frame still shows that page, and a click there gives its numbers
      this.#previewing = Promise.resolve();
      throw error;
    });
  }

  /** Resolves when the server has checked the draft as it is now. */
  async settle(again = false) {
    this.stage.endTyping();
    if (again) this.#previewing = this.#askPreview();
    await this.#previewed();
  }

  /** Only the last answer counts: an earlier refusal may have been put right since. */
  async #previewed() {
    for (let awaited = null; awaited !== this.#previewing; ) {
      awaited = this.#previewing;
      await awaited.catch(() => {});
    }
    await this.#previewing;
  }

  refresh() {
    this.index = Math.min(this.index, this.draft.variants.length - 1);
    this.#previewing = this.#askPreview();
    this.attempt(() => this.#previewed());
    this.changed();
  }

  async #askPreview() {
    const { draft, index, page, publicPage, others } = this;
    if (!page) return;
    this.#unanswered += 1;
    /** @type {import("./types").Preview} */
    const preview = await ask("preview", {
      draft: { ...draft, id: this.stored.draft.id },
      variant: index,
      page: page.sent,
      path: page.path,
      others: [...others.map(({ sent }) => sent), ...(publicPage ? [{ ...publicPage.sent, isSamePage: true }] : [])],
      paths: [page.path, ...this.#linkedPaths()],
    }).finally(() => (this.#unanswered -= 1));
    if (draft !== this.draft || index !== this.index || page !== this.page) return;
    this.history.current = preview.draft;
    this.preview = preview;
    for (const [at, { elements }] of preview.changes.entries()) {
      if (elements.length === 1) this.#targets.set(this.variant.changes[at], elements[0]);
    }
    this.stage.goal = preview.goal?.elements[index][0];
    this.stage.show(preview.html, page).catch((error) => this.attempt(() => Promise.reject(error)));
  }

  #linkedPaths() {
    const links = [...(this.stage.frame?.document?.links ?? [])].filter(({ href }) => URL.canParse(href));
    const paths = links.flatMap(({ href }) => pathOf(new URL(href)) ?? []);
    return [...new Set(paths)].slice(0, MAX_LINKS);
  }

  /** @param {Partial<Draft>} fields */
  update(fields) {
    this.history.push({ ...this.draft, ...fields });
    this.refresh();
  }

  /** @param {Partial<import("./types").Variant>} fields */
  updateVariant(fields) {
    this.update({ variants: this.draft.variants.with(this.index, { ...this.variant, ...fields }) });
  }

  /** As one step of the history. @param {import("./changes.js").Edit[]} edits */
  edit(edits) {
    try {
      const changes = edits.reduce((sofar, edit) => withEdit(sofar, edit, this.#targetOf), this.variant.changes);
      if (!this.isLocked && !this.isStale) this.updateVariant({ changes });
    } catch (error) {
      this.refresh();
      this.problem = /** @type {Error} */ (error).message;
    }
  }

  /** @param {number} index */
  dropChange(index) {
    if (this.isStale) return;
    const changes = withoutChange(this.variant.changes, index, this.#targetOf);
    this.isStale = true;
    this.updateVariant({ changes });
  }

  /** @param {Parameters<typeof textEdits>[0]} typed */
  editTexts(typed) {
    this.stage.forget();
    this.edit(textEdits(typed));
  }

  hide() {
    const { source } = this.stage;
    if (source && !source.matches("body")) this.edit([{ element: numberOf(source), rule: { remove: true } }]);
  }

  /** A click on a button's icon is a click on the button. */
  pickGoal() {
    const { stage } = this;
    stage.select(stage.selected?.closest(CLICKABLE) ?? stage.selected);
    if (!stage.source || stage.frame?.page !== this.page) return;
    stage.setMode("select");
    this.update({ goalElement: numberOf(stage.source), goalClick: null });
  }

  /** @param {number} by */
  step(by) {
    this.stage.endTyping();
    const before = this.draft.variants;
    this.history.step(by);
    const differs = this.draft.variants.findIndex((variant, at) => rulesOf(variant) !== rulesOf(before[at]));
    this.showVariant(differs < 0 ? this.index : differs); // so that what is undone is seen
  }

  /** @param {number} index */
  showVariant(index) {
    this.index = index;
    this.isStale = true;
    this.refresh();
  }
}

/** @param {import("./types").Variant | undefined} variant */
const rulesOf = (variant) => JSON.stringify(variant?.changes.map(({ rule }) => ({ ...rule, select: undefined })));
