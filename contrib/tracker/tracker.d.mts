/** A visitor's place in one experiment. */
export interface Assignment {
  experimentId: number;
  /** Unlike the id, it is the same in every environment. */
  experimentKey?: string;
  variantId: number;
  variantKey: string;
  /** Signed by the server. With it, an event counts although no cookie travels with it. */
  assignmentId?: string;
  /** It came from `recall`, and not from a response to this page. */
  isEarlier?: true;
}

/** An assignment to hold. With `goal` and `click`, `autoTrack()` reports `goal` for a click on that selector. */
export interface AssignmentInput extends Omit<Assignment, "experimentId" | "variantId"> {
  experimentId: number | string;
  variantId: number | string;
  goal?: string;
  click?: string;
  /** Asked at each click, which counts only if it gives true. For an app that changes pages without loading one. */
  when?: () => boolean;
}

/** The part of a response that is read. */
export interface ResponseLike {
  headers: { get(name: string): string | null | undefined };
}

/** Why nothing was posted, in the order of checking. */
export type TrackRefusal =
  | "no_assignment"
  | "invalid_experiment_id"
  | "invalid_experiment_key"
  | "assignment_not_found"
  | "ambiguous_experiment";

/** `id` is null when nothing was stored, as after a promotion. Other errors are the server's or the network's words. */
export type TrackResult =
  | { ok: true; id?: number | null; error?: undefined }
  | { ok: false; id?: undefined; error: TrackRefusal | (string & {}) };

export interface TrackOptions {
  /** The experiment's key. This or the id is needed when several assignments are held. */
  experiment?: string | null;
  experimentId?: number | string | null;
}

export interface TrackerOptions {
  /** The tenant's slug: "default", unless the `tenant` option says otherwise. */
  tenant: string;
  /** The public events endpoint, "/api/ai-experiments/events" by default. In Node it must be a whole URL. */
  endpoint?: string | URL;
  /** The middleware's `prefix` option, "cachely" by default. */
  prefix?: string;
  /** Posts the events, in place of the global `fetch`. */
  fetch?: (
    url: any,
    init: { method: string; headers: Record<string, string>; body: string; keepalive?: boolean },
  ) => Promise<{ ok: boolean; status: number; json(): Promise<unknown> }>;
  /**
   * Gives the assignments of earlier pages, in place of those that this tab has `stored`. An event that names no
   * experiment is for these only if the tracker has captured none itself.
   */
  recall?: (stored: Assignment[]) => readonly AssignmentInput[];
}

export interface Tracker {
  /** Keeps the assignments in a response's headers, and returns the first. Null if it has none. */
  captureFromResponse(response: ResponseLike): Assignment | null;
  /** A `fetch` that captures from each response. */
  wrapFetch(): typeof fetch;
  wrapFetch<Arguments extends unknown[], Answer extends ResponseLike>(
    inner: (...parameters: Arguments) => Answer | PromiseLike<Answer>,
  ): (...parameters: Arguments) => Promise<Answer>;
  /** Keeps assignments that came another way, such as from a server-side render. Returns the first usable one. */
  remember(assignments: readonly AssignmentInput[]): Assignment | null;
  /** The assignment in the experiment with this id or key, or else the latest. */
  getAssignment(idOrKey?: number | string | null): Assignment | null;
  /** By experiment id. */
  getAllAssignments(): Record<string, Assignment>;
  getVisitorId(): string;
  getSessionId(): string;
  /** Reports an event for the variant that was served. Never rejects. */
  track(eventName: string, metadata?: object | null, options?: TrackOptions): Promise<TrackResult>;
  /** Reports clicks on elements marked `data-cachely-track`. Returns a function that stops it. */
  autoTrack(): () => void;
}

/** In Node, trackers share no state: make one for each visitor's request. */
export function createTracker(options: TrackerOptions): Tracker;
