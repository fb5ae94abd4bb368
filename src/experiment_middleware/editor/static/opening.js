// What becomes of the draft when a page is opened.
import { shortened } from "./dom.js";
import { decoded } from "./site.js";

/** @typedef {import("./types").Draft} Draft */
/** @typedef {import("./types").Page} Page */

/** Numbers mean something only on their own page. The selectors stay, and a change that has none goes. @param {Draft} draft */
export function withoutNumbers(draft) {
  const variants = draft.variants.map((variant) => ({
    ...variant,
    changes: variant.changes
      .filter(({ element, rule }) => rule.select || !element)
      .map((change) => ({ ...change, element: null })),
  }));
  return { ...draft, goalElement: null, variants };
}

/** @param {Page} page */
const nameOf = ({ path }) => (path === "/" ? "Home page" : shortened(`Page ${decoded(path)}`, 100));

/** @param {Page} page */
const routeOf = ({ path }) => decoded(path).replaceAll("*", "%2A").replaceAll("{", "%7B").replaceAll("<", "%3C");

/**
 * The page gives its name and route, unless someone has chosen others.
 * @param {Draft} draft
 * @param {Page} page
 * @param {Page | null} before
 * @returns {Draft}
 */
export function namedAfter(draft, page, before) {
  const name = !before || draft.name === nameOf(before) ? nameOf(page) : draft.name;
  const route = !before || draft.route.join("\n") === routeOf(before) ? [routeOf(page)] : draft.route;
  return { ...draft, name, route };
}
