// The end of tracker.js: starts the tracker from its own script tag. Turbo and htmx run it again for each page.
const script = document.currentScript;
const setting = (name) => script?.getAttribute(`data-${PREFIX}-${name}`) ?? undefined;
const send = (path, body) =>
  fetch(new URL(path, script.src), { method: "POST", body, keepalive: true }).catch(() => {});

// htmx drops a final slash, so its paths are looked up without one.
const pathOf = (url) => unescape(new URL(url, location.href).pathname).replace(/\/$/, "");

// What outlives a page whose body is swapped.
function createVisit() {
  const visit = { paths: new Map(), tags: new Map(), watches: new Map(), isTouched: false };
  for (const type of ["pointerdown", "keydown", "click"]) {
    addEventListener(type, () => (visit.isTouched = true), { capture: true, passive: true, once: true });
  }
  // htmx keeps bodies for Back in storage, and may restore one into a document that has no tracker.
  addEventListener("htmx:beforeHistorySave", ({ detail }) => {
    const copy = visit.tags.get(pathOf(detail.path))?.cloneNode();
    if (copy) detail.historyElt.append(copy); // the copy of a script that has run does not run
    queueMicrotask(() => copy?.remove());
  });
  return visit;
}

function isOnRoute(route) {
  try {
    const root = new URL(script.src).pathname.slice(0, -`${MOUNT}/tracker.js`.length);
    const path = decodeURIComponent(location.pathname.slice(root.length)) || "/";
    return Boolean(route) && location.pathname.startsWith(root) && new RegExp(`^(?:${route})$`, "s").test(path);
  } catch {
    return false;
  }
}

// A script can change the page without loading another, so a click goal holds only at the experiment's addresses.
function placed({ route, ...assignment }, path) {
  const paths = visit.paths.get(assignment.experimentId) ?? new Set();
  visit.paths.set(assignment.experimentId, paths.add(path));
  const when = () => [...paths].some(isAt) || isOnRoute(route);
  return { ...assignment, assignmentId: setting("assignment-id"), when };
}

// Paths are held unescaped, as the server and the browser escape different characters.
function isAt(path) {
  return [path, visit.renamed?.get(path)].includes(unescape(location.pathname));
}

// A router that replaces `/` with `/home` as it starts has not left the page.
function followRenaming(path) {
  globalThis.navigation?.addEventListener?.("currententrychange", ({ navigationType }) => {
    visit.isTouched ||= navigationType !== "replace";
    if (!visit.isTouched) visit.renamed = new Map([[path, unescape(location.pathname)]]);
  });
}

function keepForHistory(path) {
  const copy = script.cloneNode();
  copy.removeAttribute(`data-${PREFIX}-shown`);
  copy.setAttribute(`data-${PREFIX}-swapped`, escape(path));
  visit.tags.set(pathOf(escape(path)), copy);
}

function watchRewrites(path) {
  visit.watches.get(path)?.();
  const view = { tenant: setting("tenant"), assignmentId: setting("assignment-id") };
  const report = (selectors) => send("undone", JSON.stringify({ ...view, selectors }));
  visit.watches.set(
    path,
    keepRewrites(JSON.parse(atob(setting("rewrites"))), () => isAt(path), report),
  );
}

function start() {
  const isSwapped = setting("swapped") !== undefined;
  // Turbo shows a preloaded page only until it has fetched it again, and that request counts.
  const isPreview = isSwapped && (!script.isConnected || document.documentElement.hasAttribute("data-turbo-preview"));
  if (isSwapped) (script.closest("div[hx-swap-oob][hidden]") ?? script).remove();
  if (setting("assignments") === undefined) return;
  // A whole page names its path, as the address bar may be a step ahead or behind.
  const path = unescape(setting("swapped") || location.pathname);
  window.experiments.remember(JSON.parse(setting("assignments")).map((item) => placed(item, path)));
  if (setting("shown") && !isPreview) send("shown", setting("shown"));
  if (!isSwapped) followRenaming(path);
  keepForHistory(path);
  if (setting("rewrites")) watchRewrites(path);
}

const visit = (window[Symbol.for(`${PREFIX}.visit`)] ??= createVisit());
// An element with the id "experiments" is also window.experiments, so look for the tracker itself.
if (typeof window.experiments?.remember !== "function") {
  window.experiments = createTracker({ tenant: setting("tenant") ?? "default", endpoint: setting("endpoint") });
}
window.experiments.autoTrack();
if (document.prerendering) {
  document.addEventListener("prerenderingchange", start, { once: true });
} else {
  start();
}
