// Appended to tracker.mjs to make tracker.js: starts the tracker from its own script tag.
const script = document.currentScript;
const setting = (name) => script?.getAttribute(`data-${PREFIX}-${name}`) ?? undefined;

function start() {
  const assignmentId = setting("assignment-id");
  window.experiments.remember(JSON.parse(setting("assignments") ?? "[]").map((item) => ({ ...item, assignmentId })));
  if (setting("shown")) {
    fetch(new URL("shown", script.src), { method: "POST", body: setting("shown"), keepalive: true }).catch(() => {});
  }
}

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
