// What the server put on the editor's page, and requests to it.

/** @type {import("./types").Setup} */
export const setup = JSON.parse(document.body.dataset.setup ?? "");

/** @type {Record<string, string>} */
const FIELDS = { name: "the experiment's name", route: "“Runs on”", goalRoute: "the goal's page" };
const DEADLINE = 90_000;

/**
 * @param {string} name
 * @param {object} body
 * @returns {Promise<any>}
 */
export async function ask(name, body) {
  const response = await fetch(`${setup.base}/editor/${name}`, {
    method: "POST",
    headers: { "content-type": "application/json", "x-form-token": setup.token },
    body: JSON.stringify(body),
    signal: AbortSignal.timeout(DEADLINE),
  }).catch(() => {
    throw new Error("The server did not answer. Your changes are still here: try again.");
  });
  const answer = await response.json().catch(() => null);
  if (response.ok && answer) return answer;
  if (response.status === 401)
    throw new Error("You are signed out. Open the editor in another tab, then try again here.");
  /** @type {string} */
  const error = answer?.error ?? `the server answered with status ${response.status}`;
  const reason = error.replace(/^(?:draft\.)?(\w+)(?:\[\d+\])?:/, (place, name) => FIELDS[name] ?? place);
  throw new Error(`${reason[0].toUpperCase()}${reason.slice(1)}.`);
}
