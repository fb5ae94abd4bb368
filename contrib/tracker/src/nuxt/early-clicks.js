// Inlined in a page's head. Until `autoTrack()` takes over, it reports the clicks that the tracker would. It sends
// them at once, as a link may leave the page. Its text is the same on every page, so a CSP can name it by its hash.
(() => {
  /** @type {import("../../headless.mjs").Handover & import("../../nuxt.mjs").ModuleOptions} */
  const page = JSON.parse(document.currentScript?.dataset.page ?? "");
  const { tenant, host, prefix, consent } = page;
  const randomId = () => crypto.randomUUID?.() ?? Date.now().toString(36) + Math.random().toString(36).slice(2);

  /** @param {string} name */
  function cookies(name) {
    const pairs = document.cookie.split(/;\s*/).filter((pair) => pair.startsWith(`${name}=`));
    return pairs.map((pair) => {
      const value = pair.slice(name.length + 1);
      try {
        return decodeURIComponent(value);
      } catch {
        return value;
      }
    });
  }

  /** @param {string | undefined} visitorId */
  function earlierAssignments(visitorId) {
    const value = cookies(`${prefix}_assignments`).find((text) => text.startsWith(`${tenant}:${visitorId}|`));
    let assignmentId = "";
    return (value?.split("|").slice(1) ?? []).map((entry) => {
      const [experimentId, variantId, variantKey, experimentKey, signed] = entry.split(":");
      assignmentId = signed || assignmentId;
      return { experimentId: +experimentId, variantId: +variantId, variantKey, experimentKey, assignmentId };
    });
  }

  /**
   * @param {string | null} key
   * @param {string | null} id
   * @param {string | undefined} visitorId
   */
  function choose(key, id, visitorId) {
    for (const assignments of [page.assignments, earlierAssignments(visitorId)]) {
      const found = assignments
        .filter((item) => key === null || item.experimentKey === key)
        .filter((item) => id === null || item.experimentId === +id);
      if (found.length) return found.length === 1 ? found[0] : undefined;
    }
    return undefined;
  }

  function sessionId() {
    try {
      sessionStorage["cachely.sessionId"] ||= randomId();
      return sessionStorage["cachely.sessionId"];
    } catch {
      return undefined;
    }
  }

  /** @param {Element} element */
  function report(element) {
    if (consent && !cookies(consent.cookie).some((value) => value.includes(consent.contains ?? ""))) return;
    const mark = (/** @type {string} */ name) => element.getAttribute(`data-${prefix}-${name}`);
    const visitorId = cookies(`${prefix}_visitor`).find((id) => /^[\w-]{16,64}$/.test(id)) ?? page.visitorId;
    const assignment = choose(mark("experiment"), mark("experiment-id"), visitorId);
    if (!assignment) return;
    const { experimentKey: _, ...placed } = assignment;
    const start = `data-${prefix}-meta-`;
    const attributes = Array.from(element.attributes).filter(({ name }) => name.startsWith(start));
    const event = {
      tenantSlug: tenant,
      ...placed,
      eventName: mark("track"),
      eventId: randomId(),
      visitorId,
      sessionId: sessionId(),
      url: location.href.slice(0, 2048),
      referrer: document.referrer.slice(0, 2048) || undefined,
      metadata: Object.fromEntries(attributes.map(({ name, value }) => [name.slice(start.length), value])),
    };
    const init = { method: "POST", body: JSON.stringify(event), keepalive: true };
    fetch(`${host}/api/ai-experiments/events`, init).catch(() => {});
  }

  /** @param {Event} event */
  function onClick(event) {
    if (Symbol.for("experiment-middleware.isTracking") in window) return;
    const targets = /** @type {Element[]} */ ([event.composedPath()[0], event.target]);
    const element = targets.map((target) => target.closest?.(`[data-${prefix}-track]`)).find(Boolean);
    if (element) report(element);
  }

  document.addEventListener("click", onClick, { capture: true, passive: true });
})();
