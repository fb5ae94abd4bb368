// The site's own two cookies, which its server and its scripts both read: the visitor's id, and their assignments.
/** @import { Assignment, AssignmentInput } from "../tracker.mjs" */

const YEAR = 365 * 24 * 60 * 60;
const MAX_ASSIGNMENTS_LENGTH = 1500; // nginx refuses a response whose headers pass 4 KB

/** @param {unknown} value */
export const isVisitorId = (value) => typeof value === "string" && /^[\w-]{16,64}$/.test(value);

/** @param {string} text */
const isEntry = (text) => /^\d+:\d+:[\w.-]+:[\w.-]*:[\w.~-]*$/.test(text);

/** @param {string} value */
function decoded(value) {
  try {
    return decodeURIComponent(value);
  } catch {
    return value;
  }
}

/** The cookies that a script can read. In a sandboxed frame, reading throws. */
export function pageCookies() {
  try {
    return globalThis.document?.cookie ?? "";
  } catch {
    return "";
  }
}

export class Cookies {
  /**
   * @param {{ tenant: string, prefix: string, cookieDomain?: string }} settings
   * @param {() => string} read Gives the `Cookie` header.
   * @param {boolean} isSecure
   */
  constructor({ tenant, prefix, cookieDomain }, read, isSecure) {
    this.read = read;
    this.tenant = tenant;
    this.visitorName = `${prefix}_visitor`;
    this.assignmentsName = `${prefix}_assignments`;
    this.names = [this.visitorName, this.assignmentsName];
    this.scope = `; Path=/; SameSite=Lax${cookieDomain ? `; Domain=${cookieDomain}` : ""}${isSecure ? "; Secure" : ""}`;
  }

  /**
   * A name may come twice, from two domains.
   * @param {string} name
   */
  values(name) {
    const pairs = this.read().split(/;\s*/);
    return pairs.filter((pair) => pair.startsWith(`${name}=`)).map((pair) => decoded(pair.slice(name.length + 1)));
  }

  visitorId() {
    return this.values(this.visitorName).find(isVisitorId);
  }

  /**
   * None that were another visitor's, or another tenant's on the same domain.
   * @returns {AssignmentInput[]}
   */
  assignments() {
    const owner = `${this.tenant}:${this.visitorId()}|`;
    const value = this.values(this.assignmentsName).find((text) => text.startsWith(owner));
    let assignmentId = "";
    return (value?.split("|").slice(1) ?? []).filter(isEntry).map((entry) => {
      const [experimentId, variantId, variantKey, experimentKey, signed] = entry.split(":");
      assignmentId = signed || assignmentId;
      return { experimentId, variantId, variantKey, ...(experimentKey && { experimentKey }), assignmentId };
    });
  }

  /** @param {string} id */
  visitorLine(id) {
    return `${this.visitorName}=${id}; Max-Age=${YEAR}${this.scope}`;
  }

  /**
   * It ends with the browser's session, so that finished experiments do not pile up. The last are cut to fit.
   * @param {string} id
   * @param {Assignment[]} assignments
   */
  assignmentsLine(id, assignments) {
    let value = `${this.tenant}:${id}`;
    let last = "";
    for (const { experimentId, variantId, variantKey, experimentKey = "", assignmentId } of assignments) {
      if (!assignmentId) continue; // a promoted winner, which takes no events
      const fields = [experimentId, variantId, variantKey, experimentKey, assignmentId === last ? "" : assignmentId];
      const entry = fields.join(":");
      if (!isEntry(entry)) continue;
      if (value.length + entry.length >= MAX_ASSIGNMENTS_LENGTH) break;
      value += `|${entry}`;
      last = assignmentId;
    }
    return `${this.assignmentsName}=${value}${this.scope}`;
  }

  removalLines() {
    return this.names.filter((name) => this.values(name).length).map((name) => `${name}=; Max-Age=0${this.scope}`);
  }
}
