// Run by test_tracker_in_node.py, beside the module as it is served.
import assert from "node:assert/strict";
import { afterEach, test } from "node:test";
import { createTracker } from "./tracker.mjs";

const realFetch = fetch;
afterEach(() => {
  globalThis.fetch = realFetch;
  delete globalThis.window;
});

function served(experimentId, variantId, variantKey, more = {}) {
  const values = { "experiment-id": experimentId, "variant-id": variantId, "variant-key": variantKey, ...more };
  const present = Object.entries(values).filter(([, value]) => value !== undefined);
  return new Response("", { headers: present.map(([name, value]) => [`x-cachely-${name}`, value]) });
}

function recordPosts(answer = () => Response.json({ ok: true, id: 17 })) {
  const posts = [];
  globalThis.fetch = async (url, init) => {
    posts.push({ url, ...init, event: JSON.parse(init.body) });
    return answer(init);
  };
  return posts;
}

function withStorage(entries, overrides = {}) {
  const items = new Map(Object.entries(entries));
  const sessionStorage = { getItem: (key) => items.get(key) ?? null, setItem: items.set.bind(items), ...overrides };
  globalThis.window = { sessionStorage };
  return items;
}

test("a real host: the variant that was served gets the event", async () => {
  const tracker = createTracker({ tenant: "default", endpoint: `${process.env.HOST}/api/ai-experiments/events` });
  assert.deepEqual(await (await tracker.wrapFetch(fetch)(process.env.HOST)).json(), {});
  assert.equal(tracker.getAssignment().variantKey, "trial");
  assert.deepEqual(await tracker.track("signup"), { ok: true, id: 1 });
  assert.match((await tracker.track("two words")).error, /^eventName/);
});

test("one assignment is kept for each experiment, by key and never by profile", () => {
  const tracker = createTracker({ tenant: "t" });
  tracker.captureFromResponse(served(1, 2, "a", { "experiment-profile": "p", assignments: "1:2:a,3:4:b" }));
  assert.equal(tracker.getAssignment().experimentId, 1);
  tracker.captureFromResponse(served(3, 5, "c"));
  for (const other of [
    served(7, 8, undefined, { "experiment-profile": "p" }),
    served(0, 1, "a"),
    served("1x", 1, "a"),
    null,
  ]) {
    assert.equal(tracker.captureFromResponse(other), null);
  }
  assert.deepEqual(tracker.getAllAssignments(), {
    1: { experimentId: 1, variantId: 2, variantKey: "a" },
    3: { experimentId: 3, variantId: 5, variantKey: "c" },
  });
  assert.equal(tracker.getAssignment().experimentId, 3);
});

test("an event names its experiment by key, and a key follows its experiment to a new id", async () => {
  const posts = recordPosts();
  const tracker = createTracker({ tenant: "t" });
  const lists = { assignments: "1:2:a,3:4:b,5:6:c", "experiment-keys": "1:hero,3:1" };
  tracker.captureFromResponse(served(1, 2, "a", { "experiment-key": "hero", ...lists }));
  const error = async (options) => (await tracker.track("signup", {}, options)).error;
  assert.equal(await error({ experiment: "1" }), undefined, "a key of digits is no id");
  assert.equal(await error({ experimentId: 5 }), undefined, "its key was cut from the list");
  assert.equal(await error({ experiment: "Hero" }), "assignment_not_found");
  assert.equal(await error({ experiment: "hero", experimentId: 3 }), "assignment_not_found");
  assert.equal(await error({ experiment: "" }), "invalid_experiment_key");
  tracker.captureFromResponse(served(7, 8, "d", { "experiment-key": "hero" }));
  assert.equal(await error({ experiment: "hero" }), undefined);
  assert.deepEqual(
    posts.map((post) => post.event.experimentId),
    [3, 5, 7],
  );
  assert.equal(tracker.getAssignment("hero").variantKey, "d");
});

test("instances share nothing", () => {
  const [one, other] = [createTracker({ tenant: "t" }), createTracker({ tenant: "t" })];
  one.captureFromResponse(served(1, 2, "a"));
  assert.equal(other.getAssignment(), null);
  assert.equal(one.getVisitorId(), one.getVisitorId());
  assert.notEqual(one.getVisitorId(), other.getVisitorId());
  assert.notEqual(one.getSessionId(), other.getSessionId());
});

test("errors come in order, and nothing is posted", async () => {
  const posts = recordPosts();
  const tracker = createTracker({ tenant: "t" });
  const error = async (experimentId) => (await tracker.track("a", {}, { experimentId })).error;
  assert.equal(await error(-1), "no_assignment");
  tracker.captureFromResponse(served(1, 2, "a", { assignments: "1:2:a,3:4:b" }));
  for (const wrong of [0, -1, 1.5, NaN, "x", ""]) assert.equal(await error(wrong), "invalid_experiment_id");
  assert.equal(await error(9), "assignment_not_found");
  assert.equal(await error(undefined), "ambiguous_experiment");
  assert.equal(posts.length, 0);
  assert.equal(await error(3), undefined);
  assert.equal(posts[0].event.variantKey, "b");
});

test("a refused keepalive is tried again without, as the same event", async () => {
  const posts = recordPosts((init) => (init.keepalive ? Promise.reject(new TypeError()) : Response.json({ id: 3 })));
  const tracker = createTracker({ tenant: "t" });
  tracker.captureFromResponse(served(1, 2, "a", { "assignment-id": "signed" }));
  assert.deepEqual(await tracker.track("a"), { ok: true, id: 3 });
  assert.deepEqual(
    posts.map((post) => post.keepalive),
    [true, undefined],
  );
  assert.deepEqual(posts[0].event, posts[1].event);
  assert.equal(posts[0].event.assignmentId, "signed");
});

test("track never throws", async () => {
  const tracker = createTracker({ tenant: "t" });
  tracker.captureFromResponse(served(1, 2, "a"));
  recordPosts(() => Promise.reject(new Error("offline")));
  assert.deepEqual(await tracker.track("a"), { ok: false, error: "offline" });
  recordPosts(() => new Response("<html>", { status: 502 }));
  assert.deepEqual(await tracker.track("a"), { ok: false, error: "http_502" });
  assert.equal((await tracker.track("a", { big: 1n }, null)).ok, false);
});

test("a bare stored assignment is upgraded", () => {
  const bare = { experimentId: 1, variantId: 2, variantKey: "a" };
  const items = withStorage({ "cachely.experiment": JSON.stringify(bare) });
  assert.deepEqual(createTracker({ tenant: "t" }).getAssignment(), bare);
  assert.deepEqual(JSON.parse(items.get("cachely.experiment")), {
    assignmentsById: { 1: bare },
    latestExperimentId: 1,
  });
});

test("memory serves where storage is damaged or full", () => {
  withStorage({ "cachely.experiment": "{" }, { setItem: () => assert.fail("full") });
  const tracker = createTracker({ tenant: "t" });
  assert.deepEqual(tracker.getAllAssignments(), {});
  tracker.captureFromResponse(served(1, 2, "a"));
  assert.equal(tracker.getAssignment().variantKey, "a");
});
