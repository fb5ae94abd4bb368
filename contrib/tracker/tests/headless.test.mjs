// Run by test_tracker_package.py, on the installed package. tests/stacks has the real proxy, servers and browser.
import assert from "node:assert/strict";
import { afterEach, beforeEach, mock, test } from "node:test";
import { Client } from "@prismicio/client";
import {
  createCachelyExperimentTracker,
  createCachelyFetch,
  createCachelyPrismicClient,
  createCachelyServerTracker,
} from "experiment-middleware-tracker/prismic";

const proxy = { tenant: "shop", host: "http://127.0.0.1:1/cms/" };
const SEARCH = "http://127.0.0.1:1/cms/api/v2/documents/search";
const ID = "0123456789abcdef";
let requests, warnings, assigned;

function assignment(id, key = `key${id}`, signed = `signed~${id}.x`) {
  const fields = { "experiment-id": id, "experiment-key": key, "variant-id": id + 1, "variant-key": "trial" };
  const named = Object.entries({ ...fields, "assignment-id": signed });
  return [...named.map(([name, value]) => [`x-cachely-${name}`, value]), ["cache-control", "private"]];
}

beforeEach(() => {
  [requests, warnings, assigned] = [[], [], assignment(1)];
  mock.method(console, "warn", (line) => warnings.push(line.split(/[ :]/)[1]));
  mock.method(globalThis, "fetch", async (input, init) => {
    const request = new Request(input, init);
    requests.push(request);
    if (request.url.endsWith("/api/v2")) return Response.json({ refs: [{ ref: "r1", isMasterRef: true }] });
    return Response.json({ results: [{ for: request.headers.get("x-cachely-visitor") }] }, { headers: assigned });
  });
});

afterEach(() => {
  mock.restoreAll();
  delete globalThis.document;
  delete globalThis[Symbol.for("experiment-middleware.hasTrackers")];
});

const clientOf = (experiments, more) =>
  createCachelyPrismicClient({ ...proxy, repositoryName: "tea", experiments, ...more });
const sent = (name) => requests.at(-1).headers.get(name);
const isLeftOut = () => sent("x-experiments-editor") !== null;

function onServer(headers = {}, options = {}) {
  const request = new Request("https://shop.test/", { headers: { "user-agent": "Mozilla/5.0", ...headers } });
  const response = { headers: new Headers() };
  const tracker = createCachelyServerTracker({ ...proxy, request, response, ...options });
  const cookies = () => response.headers.getSetCookie().map((line) => line.split(";")[0]);
  return { tracker, response, cookies, fetch: () => clientOf(tracker).getSingle("home") };
}

/** A page, whose cookies it returns. */
function inBrowser(initial = {}) {
  const jar = new Map(Object.entries(initial));
  globalThis.document = {
    get cookie() {
      return [...jar].map((pair) => pair.join("=")).join("; ");
    },
    set cookie(line) {
      jar.set(...line.split(";")[0].split("="));
    },
  };
  return jar;
}

test("the client is Prismic's own, takes its options, and asks only the proxy", async () => {
  const experiments = createCachelyExperimentTracker({ ...proxy, visitorId: ID });
  const client = clientOf(experiments, { accessToken: "token", fetchOptions: { headers: { "x-own": "1" } } });
  assert.ok(client instanceof Client);
  assert.equal(client.repositoryName, "tea");
  assert.deepEqual(await client.getSingle("home", { ref: "r1" }), { for: ID });
  assert.match(requests.at(-1).url, new RegExp(`^${SEARCH}\\?.*access_token=token`));
  assert.deepEqual([sent("x-own"), sent("x-cachely-tenant")], ["1", "shop"]);
  assert.equal(experiments.getAssignment("key1").variantKey, "trial");
  await experiments.track("signup");
  assert.equal(requests.at(-1).url, "http://127.0.0.1:1/cms/api/ai-experiments/events");
  assert.deepEqual(warnings, []);
});

test("the fetch moves a URL or a request to the proxy, and does not look at the response", async () => {
  const through = createCachelyFetch(proxy);
  for (const input of ["/api/v2/documents/search?q=%2F", new URL("https://tea.test/api/v2/documents/search?q=%2F")]) {
    await through(input);
    assert.equal(requests.at(-1).url, `${SEARCH}?q=%2F`);
  }
  await through(new Request("https://tea.test/graphql", { method: "POST", body: "{}", headers: { "x-own": "1" } }));
  assert.deepEqual([await requests.at(-1).text(), sent("x-own"), isLeftOut()], ["{}", "1", false]);
  const closed = new Proxy({}, { get: (_, name) => assert.equal(name, "then") });
  await createCachelyFetch({ ...proxy, fetch: async () => closed })("/");
  assert.deepEqual(warnings, ["one-visitor"]);
});

test("beside trackers, a client without one adds no visitor", async () => {
  onServer();
  await clientOf().getSingle("home");
  assert.deepEqual([isLeftOut(), warnings], [true, ["no-tracker"]]);
  inBrowser({ cachely_visitor: ID });
  assert.deepEqual([await clientOf().getSingle("home"), isLeftOut()], [{ for: ID }, false]);
});

test("no other host learns who the visitor is", async () => {
  await onServer().tracker.wrapFetch()("http://127.0.0.1:1/cms-other/");
  assert.deepEqual([...requests.at(-1).headers], []);
});

test("a draft's author is left out, and a release's reader is not", async () => {
  const client = clientOf(onServer().tracker);
  const drafts = ["https://tea.prismic.io/previews/a:b?websitePreviewId=c", '{"tea":{"preview":"a"}}', "m-a:p-b"];
  for (const ref of [...drafts, "Zx1~preview"]) {
    await client.getSingle("home", { ref });
    assert.equal(isLeftOut(), drafts.includes(ref), ref);
  }
});

test("a server passes on what describes the browser, and none of its cookies", async () => {
  const headers = { cookie: "session=secret", "accept-language": "de", "x-real": "192.0.2.1, 192.0.2.2" };
  const { fetch, response } = onServer(headers, { clientIpHeader: "X-Real", cookieDomain: "shop.test" });
  await fetch();
  assert.deepEqual(["cookie", "accept-language", "x-forwarded-for"].map(sent), [null, "de", "192.0.2.2"]);
  assert.match(response.headers.getSetCookie()[0], /^cachely_visitor=\w{32}; .*; Domain=shop.test; Secure$/);
});

test("damaged cookies mean a new visitor, and another's assignments are not taken", async () => {
  for (const cookie of ["cachely_visitor=%E0%A4%A", "cachely_visitor=short; =;;", `cachely_visitor=${ID}"><`]) {
    assert.match((await onServer({ cookie }).fetch()).for, /^[0-9a-f]{32}$/);
  }
  const held = (owner) => {
    const cookie = `cachely_visitor=; cachely_visitor=${ID};cachely_assignments=${owner}|junk|1:2:trial:hero:signed`;
    return Object.keys(onServer({ cookie }).tracker.getAllAssignments());
  };
  assert.deepEqual([`shop:${ID}`, `blog:${ID}`, `shop:${ID}0`].map(held), [["1"], [], []]);
});

test("the cookie gives back the newest assignments that fit, and takes no attribute from a header", async () => {
  const first = onServer();
  for (let id = 1; id <= 200; id++) {
    assigned = assignment(id, id === 199 ? "a;Domain=test" : undefined, `signed~${id >> 2}.x`);
    await first.fetch();
  }
  const cookie = first.cookies().join("; ");
  const kept = Object.values(onServer({ cookie }).tracker.getAllAssignments());
  assert.ok(cookie.length < 1600 && kept.length > 40, cookie);
  assert.deepEqual(
    kept.slice(-2).map((item) => item.experimentId),
    [198, 200],
  );
  for (const item of kept)
    assert.deepEqual(item, { ...first.tracker.getAssignment(item.experimentId), isEarlier: true });
});

test("an event that names no experiment is for this page's, before an earlier page's", async () => {
  const earlier = onServer();
  await earlier.fetch();
  assigned = assignment(5);
  const { tracker, fetch } = onServer({ cookie: earlier.cookies().join("; ") });
  const target = async (options) => (await tracker.track("a", {}, options)).ok && requests.at(-1).json();
  assert.equal((await target()).experimentId, 1);
  await fetch();
  assert.deepEqual([(await target()).experimentId, (await target({ experiment: "key1" })).experimentId], [5, 1]);
});

test("the browser keeps an id that the server could not set, but not one from a cached page", async () => {
  for (const options of [{ response: undefined }, {}]) {
    delete globalThis.document;
    const { tracker, fetch } = onServer({}, options);
    const { for: id } = await fetch();
    const handover = JSON.parse(JSON.stringify(tracker.handOver()));
    const jar = inBrowser();
    const experiments = createCachelyExperimentTracker(proxy);
    experiments.resume(handover);
    assert.deepEqual(await clientOf(experiments).getSingle("home"), { for: id });
    assert.equal(jar.get("cachely_visitor"), "response" in options ? id : undefined);
    await experiments.track("signup");
    assert.deepEqual([...requests.at(-1).headers.keys()], ["content-type"], "it needs no preflight");
  }
  assert.deepEqual(warnings, ["cookie-refused"]);
});

test("what would make a count wrong is named", async () => {
  await onServer({ "user-agent": "" }).fetch();
  assert.ok(isLeftOut());
  await onServer({ "sec-purpose": "prefetch" }, { response: undefined }).fetch();
  await onServer({}, { response: { headersSent: true } }).fetch();
  await clientOf(createCachelyExperimentTracker(proxy)).getSingle("home");
  assert.deepEqual(warnings, ["no-visitor", "prefetch-counted", "headers-sent", "one-visitor"]);
});

test("a wrong option is named", () => {
  const cases = [
    [() => createCachelyFetch(), /tenant is missing/],
    [() => createCachelyFetch({ ...proxy, tenant: "a\nb" }), /tenant is "a\\nb"/],
    [() => createCachelyFetch({ ...proxy, host: "localhost:8080" }), /host is "localhost:8080"/],
    [() => createCachelyFetch({ ...proxy, host: "https://shop.test/?a" }), /host is .* the proxy's URL/],
    [() => createCachelyPrismicClient(proxy), /repositoryName is missing/],
    [() => createCachelyExperimentTracker({ ...proxy, visitorId: "7" }), /visitorId is "7"/],
    [() => createCachelyExperimentTracker({ ...proxy, consent: false }), /consent is false/],
    [() => createCachelyServerTracker(proxy), /request is missing/],
  ];
  for (const [call, message] of cases) assert.throws(call, message);
});
