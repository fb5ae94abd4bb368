// The site's Content-Security-Policy holds in the frame, so that nothing runs or shows there that visitors are spared.
import { setup } from "./server.js";

// A <meta> cannot carry these. Reports would blame the site for the editor.
const LEFT_OUT = /^(frame-ancestors|report-uri|report-to|trusted-types|require-trusted-types-for)\b/i;
const DOCTYPE = /^(?:\s|<!--(?:(?!-->).)*-->|<\?[^>]*>)*<!doctype[^>]*>/is;

const trustedTypes = /** @type {any} */ (globalThis).trustedTypes;
let writer = { createHTML: (/** @type {string} */ html) => html };
try {
  writer = trustedTypes?.createPolicy("experiments-editor", writer) ?? writer;
} catch {
  // The policy of this page names others. Then writing fails only if it also requires them.
}

/** @param {string} html */
export const trusted = (html) => writer.createHTML(html);

/** @param {string} policy */
const directives = (policy) => policy.split(";").map((directive) => directive.trim());

/**
 * @param {string} html
 * @param {string[]} policies
 */
export function underPolicies(html, policies) {
  const tags = policies.map((policy) => {
    const tag = document.createElement("meta");
    tag.httpEquiv = "Content-Security-Policy";
    tag.content = directives(policy)
      .filter((directive) => !LEFT_OUT.test(directive))
      .join("; ");
    return tag.outerHTML;
  });
  const at = DOCTYPE.exec(html)?.[0].length ?? 0;
  let whole = html.slice(0, at) + tags.join("") + html.slice(at);
  // The frame also inherits the policy that the editor's page was given, which has another nonce.
  for (const [, nonce] of setup.nonce ? policies.join().matchAll(/'nonce-([^']{8,})'/g) : []) {
    whole = whole.replaceAll(nonce, setup.nonce);
  }
  return whole;
}

/** @param {string[]} policies */
export function allowsStyleAttributes(policies) {
  return policies.every((policy) => {
    const named = ["style-src-attr", "style-src", "default-src"].map((name) =>
      directives(policy).find((directive) => directive.toLowerCase().split(/\s/)[0] === name),
    );
    const sources = named.find(Boolean);
    return !sources || (sources.includes("'unsafe-inline'") && !/'(nonce|sha\d+)-/.test(sources));
  });
}
