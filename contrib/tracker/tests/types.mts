// Checked by tsc, then run, so that the declarations can drift neither from their users nor from the module.
import { type Client, createClient } from "@prismicio/client";
import { type Assignment, createTracker, type Tracker } from "experiment-middleware-tracker";
import { createCachelyServerTracker } from "experiment-middleware-tracker/headless";
import {
  createCachelyExperimentTracker,
  createCachelyFetch,
  createCachelyPrismicClient,
} from "experiment-middleware-tracker/prismic";

const tracker = createTracker({ tenant: "default", endpoint: new URL("http://127.0.0.1/events"), fetch });

const declared: Record<keyof Tracker, true> = {
  autoTrack: true,
  captureFromResponse: true,
  getAllAssignments: true,
  getAssignment: true,
  getSessionId: true,
  getVisitorId: true,
  remember: true,
  track: true,
  wrapFetch: true,
};
if (String(Object.keys(tracker).sort()) !== String(Object.keys(declared).sort())) {
  throw new Error(`the module has other methods than are declared: ${Object.keys(tracker)}`);
}

export async function uses(): Promise<unknown[]> {
  createClient("shop", { fetch: tracker.wrapFetch(fetch) });
  const wrapped: typeof fetch = tracker.wrapFetch(fetch);
  const held: Assignment | null = tracker.captureFromResponse(await tracker.wrapFetch()("/"));
  tracker.remember(Object.values(tracker.getAllAssignments()));
  const result = await tracker.track("signup", { plan: "pro" }, { experimentId: held?.experimentId });
  const error: string = result.ok ? "" : result.error;
  return [wrapped, error];
}

const proxy = { tenant: "default", host: "http://127.0.0.1:8080" };

export function throughTheProxy(request: Request): Client {
  const onServer = createCachelyServerTracker({ ...proxy, request, response: { headers: new Headers() } });
  const experiments = createCachelyExperimentTracker({ ...proxy, consent: { cookie: "consent" } });
  experiments.resume(onServer.handOver());
  experiments.track("signup", undefined, { experiment: onServer.getAssignment("homepage_copy")?.experimentKey });
  createClient("shop", { fetch: createCachelyFetch(proxy) });
  return createCachelyPrismicClient({ ...proxy, repositoryName: "shop", accessToken: "token", experiments });
}

export function mistakes(): void {
  // @ts-expect-error: the repository is required
  createCachelyPrismicClient(proxy);
  // @ts-expect-error: the host is required
  createCachelyFetch({ tenant: "default" });
  // @ts-expect-error: the tenant is required
  createTracker({});
  // @ts-expect-error: there may be no assignment
  tracker.getAssignment().variantKey;
  // @ts-expect-error: metadata is an object
  tracker.track("purchase", 49.99);
  // @ts-expect-error: not a response
  tracker.wrapFetch(async () => "text");
}
