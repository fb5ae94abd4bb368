// The experiment-middleware tracker: remembers which variants were served, and reports events for them.
const PREFIX = "cachely";
const ENDPOINT = "/api/ai-experiments/events";
const STATE_KEY = "cachely.experiment";
const MAX_URL = 2048;

function positiveInteger(value) {
  const number = typeof value === "string" && /^\d+$/.test(value) ? Number(value) : value;
  return Number.isSafeInteger(number) && number > 0 ? number : null;
}

function asAssignment(value) {
  const experimentId = positiveInteger(value?.experimentId);
  const variantId = positiveInteger(value?.variantId);
  const usable = experimentId && variantId && typeof value.variantKey === "string" && value.variantKey;
  return usable ? { ...value, experimentId, variantId } : null;
}

// A key that comes with another id is the same experiment, made again or in another database.
function isSameExperiment(one, other) {
  return one.experimentId === other.experimentId || (one.experimentKey && one.experimentKey === other.experimentKey);
}

function randomId() {
  return globalThis.crypto?.randomUUID?.() ?? Date.now().toString(36) + Math.random().toString(36).slice(2);
}

// Web storage, with memory behind it for when it is missing, blocked or full.
function createShelf(name) {
  const memory = new Map();
  const unsaved = new Set();
  function storage() {
    // Node's own web storage would be shared by every request that a server renders.
    const isNode = typeof window === "undefined" && typeof Storage === "function";
    return isNode ? undefined : (globalThis.window?.[name] ?? globalThis[name]);
  }
  return {
    get(key) {
      try {
        if (!unsaved.has(key)) return storage().getItem(key);
      } catch {}
      return memory.get(key) ?? null;
    },
    set(key, value) {
      memory.set(key, value);
      try {
        storage().setItem(key, value);
        unsaved.delete(key);
      } catch {
        unsaved.add(key);
      }
    },
  };
}

export function createTracker({ tenant, endpoint = ENDPOINT, prefix = PREFIX, fetch: ownFetch, recall } = {}) {
  const session = createShelf("sessionStorage");
  const local = createShelf("localStorage");
  const clickGoals = new Map();
  const captured = new Set();
  let stopListening = null;

  function readState() {
    let stored = null;
    try {
      stored = JSON.parse(session.get(STATE_KEY));
    } catch {}
    const bare = asAssignment(stored);
    const held = bare
      ? [bare]
      : Object.values(stored?.assignmentsById ?? {})
          .map(asAssignment)
          .filter(Boolean);
    const assignmentsById = Object.fromEntries(held.map((item) => [item.experimentId, item]));
    const latest = assignmentsById[stored?.latestExperimentId] ?? held[held.length - 1];
    const state = { assignmentsById, latestExperimentId: latest?.experimentId ?? null };
    if (bare) session.set(STATE_KEY, JSON.stringify(state));
    return state;
  }

  // With `recall`, only what this tracker has captured is held. Then come those of earlier pages that it lacks.
  function readAll() {
    const stored = Object.values(readState().assignmentsById);
    const held = recall ? stored.filter((item) => captured.has(item.experimentId)) : stored;
    const all = [...held];
    for (const old of recall?.(stored).map(asAssignment) ?? []) {
      if (old && !all.some((item) => isSameExperiment(item, old))) all.push({ ...old, isEarlier: true });
    }
    return { held, all };
  }

  // The first one becomes the latest, as it is the one that a response's headers describe.
  function remember(candidates) {
    const assignments = candidates.map(asAssignment).filter(Boolean);
    if (!assignments.length) return null;
    const state = readState();
    for (const { goal, click, when, ...assignment } of [...assignments].reverse()) {
      for (const old of Object.values(state.assignmentsById)) {
        if (isSameExperiment(old, assignment)) delete state.assignmentsById[old.experimentId];
      }
      state.assignmentsById[assignment.experimentId] = assignment;
      state.latestExperimentId = assignment.experimentId;
      captured.add(assignment.experimentId);
      if (click) clickGoals.set(assignment.experimentId, { goal, click, when });
    }
    session.set(STATE_KEY, JSON.stringify(state));
    return state.assignmentsById[state.latestExperimentId];
  }

  function captureFromResponse(response) {
    try {
      const header = (name) => response.headers.get(`x-${prefix}-${name}`);
      const signed = header("assignment-id") ? { assignmentId: header("assignment-id") } : {};
      const listed = (name) => (header(name) ?? "").split(",").map((item) => item.trim().split(":"));
      const keys = new Map([[header("experiment-id"), header("experiment-key")], ...listed("experiment-keys")]);
      const all = [[header("experiment-id"), header("variant-id"), header("variant-key")], ...listed("assignments")];
      return remember(
        all.map(([experimentId, variantId, variantKey]) => {
          const experimentKey = keys.get(experimentId);
          return { experimentId, variantId, variantKey, ...(experimentKey && { experimentKey }), ...signed };
        }),
      );
    } catch {
      return null;
    }
  }

  function wrapFetch(inner = globalThis.fetch) {
    return async (...args) => {
      const response = await inner(...args);
      captureFromResponse(response);
      return response;
    };
  }

  function getAssignment(idOrKey) {
    const { all } = readAll();
    const withId = (id) => all.find((item) => item.experimentId === positiveInteger(id));
    if (idOrKey === undefined || idOrKey === null) return withId(readState().latestExperimentId) ?? all[0] ?? null;
    return withId(idOrKey) ?? all.find((item) => item.experimentKey === idOrKey) ?? null;
  }

  function lastingId(shelf, key) {
    const id = shelf.get(key)?.slice(0, 200) || randomId();
    shelf.set(key, id);
    return id;
  }

  function choose(options) {
    const [id, key] = [options?.experimentId ?? null, options?.experiment ?? null];
    const { held, all } = readAll();
    if (!all.length) return { error: "no_assignment" };
    if (id !== null && !positiveInteger(id)) return { error: "invalid_experiment_id" };
    if (key !== null && !(key && typeof key === "string")) return { error: "invalid_experiment_key" };
    const found = (id === null && key === null && held.length ? held : all)
      .filter((item) => id === null || item.experimentId === positiveInteger(id))
      .filter((item) => key === null || item.experimentKey === key);
    if (!found.length) return { error: "assignment_not_found" };
    return found.length > 1 ? { error: "ambiguous_experiment" } : { assignment: found[0] };
  }

  // Plain text needs no preflight, and keepalive outlives the page.
  async function post(url, body) {
    const send = ownFetch ?? globalThis.fetch;
    const init = { method: "POST", headers: { "content-type": "text/plain;charset=UTF-8" }, body };
    try {
      return await send(url, { ...init, keepalive: true });
    } catch {
      return await send(url, init);
    }
  }

  async function track(eventName, metadata, options) {
    try {
      const { assignment, error } = choose(options);
      if (error) return { ok: false, error };
      const { experimentId, variantId, variantKey, assignmentId } = assignment;
      const event = {
        tenantSlug: tenant,
        experimentId,
        variantId,
        variantKey,
        assignmentId,
        eventName,
        eventId: randomId(), // so that the second attempt cannot count twice
        visitorId: tracker.getVisitorId(),
        sessionId: tracker.getSessionId(),
        url: globalThis.location?.href?.slice(0, MAX_URL),
        referrer: globalThis.document?.referrer?.slice(0, MAX_URL) || undefined,
        metadata: metadata ?? undefined,
      };
      const response = await post(endpoint, JSON.stringify(event));
      const answer = await response.json().catch(() => null);
      if (response.ok) return { ok: true, id: answer?.id };
      return { ok: false, error: answer?.error ?? `http_${response.status}` };
    } catch (error) {
      return { ok: false, error: String(error?.message ?? error) };
    }
  }

  function trackMarked(element) {
    const metadata = {};
    const start = `data-${prefix}-meta-`;
    for (const { name, value } of Array.from(element.attributes)) {
      if (name.startsWith(start)) metadata[name.slice(start.length)] = value;
    }
    const name = element.getAttribute(`data-${prefix}-track`);
    const experiment = element.getAttribute(`data-${prefix}-experiment`);
    const options = { experiment, experimentId: element.getAttribute(`data-${prefix}-experiment-id`) };
    track(name, metadata, options);
    const { assignment, error } = choose(options);
    // Nobody reads a click's result.
    if (error && error !== "no_assignment") {
      console.warn(`${error}: "${name}" was not sent. Give data-${prefix}-experiment the key of a running experiment.`);
    }
    return `${assignment?.experimentId}:${name}`;
  }

  function onClick(event) {
    const path = event.composedPath?.() ?? [];
    const targets = [path[0], event.target];
    const closest = (selector) => {
      try {
        return targets.map((target) => target?.closest?.(selector)).find(Boolean);
      } catch {
        return null; // a selector that this browser does not know
      }
    };
    const marked = closest(`[data-${prefix}-track]`);
    const sent = marked && trackMarked(marked);
    for (const [experimentId, { goal, click, when }] of clickGoals) {
      if (when && !when()) continue;
      if (sent !== `${experimentId}:${goal}` && closest(click)) track(goal, undefined, { experimentId });
    }
  }

  // Returns a function that stops it.
  function autoTrack() {
    const page = globalThis.document;
    if (!stopListening && page) {
      const options = { capture: true, passive: true }; // capturing, so that stopPropagation hides nothing
      page.addEventListener("click", onClick, options);
      stopListening = () => {
        page.removeEventListener("click", onClick, options);
        stopListening = null;
      };
    }
    return () => stopListening?.();
  }

  const tracker = {
    captureFromResponse,
    wrapFetch,
    remember,
    getAssignment,
    getAllAssignments: () => Object.fromEntries(readAll().all.map((item) => [item.experimentId, item])),
    getVisitorId: () => lastingId(local, "cachely.visitorId"),
    getSessionId: () => lastingId(session, "cachely.sessionId"),
    track,
    autoTrack,
  };
  return tracker;
}
