// The command line, and the checks of what is typed there or at a prompt.
import { parseArgs } from "node:util";

import { quote } from "./edits.mjs";
import { reasonOf, UsageError } from "./errors.mjs";

export const HELP = `Usage: experiment-middleware-tracker setup --provider prismic [--experiments] [options]

Connects a site to the proxy of experiment-middleware. In a Nuxt project it registers the module
in nuxt.config.ts, and writes the files below. Elsewhere it prints the code to add.

  --provider prismic   The CMS.
  --experiments        The site runs experiments, so its client has to capture assignments.
  --tenant NAME        The proxy's tenant: "default", unless the proxy was given another.
  --host URL           The proxy's address, such as https://cms.example.com.
  --repository NAME    The Prismic repository, where no slicemachine.config.json names it.
  --composables        Write composables/useCachelyPrismicClient.ts, which captures assignments.
  --patch-client       Write app/prismic/client.js for @nuxtjs/prismic, which captures none.
  -y, --yes            Ask nothing, and write both. A file of yours is never overwritten.
  -h, --help           Show this.

On a terminal, it asks for what is missing.`;

const FLAGS = /** @type {const} */ ({
  provider: { type: "string" },
  experiments: { type: "boolean" },
  tenant: { type: "string" },
  host: { type: "string" },
  repository: { type: "string" },
  composables: { type: "boolean" },
  "patch-client": { type: "boolean" },
  yes: { type: "boolean", short: "y" },
  help: { type: "boolean", short: "h" },
});
const MAX_HOST = 2048;

/** @param {string} text */
const shown = (text) => quote(text.length > 80 ? `${text.slice(0, 80)}...` : text);

/** @param {string} text */
function checkTenant(text) {
  if (/^[A-Za-z0-9][\w.-]{0,63}$/.test(text)) return text;
  throw new UsageError(
    `The tenant ${shown(text)} must be 1 to 64 of a-z A-Z 0-9 _ . - and start with a letter or digit.`,
  );
}

/** @param {string} text */
function checkHost(text) {
  if (text.length > MAX_HOST) throw new UsageError(`The host is longer than ${MAX_HOST} characters.`);
  if (!/^https?:\/\/\S+$/i.test(text) || !URL.canParse(text)) {
    throw new UsageError(`The host ${shown(text)} must be a URL that starts with https:// or http://.`);
  }
  const url = new URL(text);
  if (url.username || url.password) throw new UsageError("The host must hold no password: every browser gets it.");
  if (/[?#]/.test(text)) throw new UsageError(`The host ${shown(text)} must have no query or fragment.`);
  return url.href.replace(/\/+$/, "");
}

/** @param {string} text */
function checkRepository(text) {
  if (/^[A-Za-z0-9][A-Za-z0-9-]{0,62}$/.test(text)) return text;
  throw new UsageError(`The repository ${shown(text)} must be the NAME of NAME.prismic.io: 1 to 63 of a-z A-Z 0-9 -.`);
}

/** What can be given by a flag or at a prompt. `check` returns the value to use. */
export const VALUES = {
  tenant: { check: checkTenant, question: "The proxy's tenant", suggested: "default" },
  host: { check: checkHost, question: "The proxy's address, such as https://cms.example.com", suggested: "" },
  repository: { check: checkRepository, question: "The Prismic repository's name", suggested: "" },
};

/** @param {string[]} args */
function parseFlags(args) {
  const { tokens } = parseArgs({ args, options: FLAGS, strict: false, tokens: true });
  const unknown = tokens.find((token) => token.kind === "option" && !Object.hasOwn(FLAGS, token.name));
  if (unknown?.kind === "option") throw new UsageError(`Unknown flag ${shown(unknown.rawName)}. See --help.`);
  try {
    return parseArgs({ args, options: FLAGS, allowPositionals: true });
  } catch (error) {
    throw new UsageError(reasonOf(error));
  }
}

/** @typedef {ReturnType<typeof parseFlags>["values"]} Options */

/**
 * @param {string[]} args
 * @returns {Options}
 */
export function parseOptions(args) {
  const { values, positionals } = parseFlags(args);
  if (values.help) return values;
  if (!positionals.length) throw new UsageError(`The command is missing.\n\n${HELP}`);
  const command = positionals.join(" ");
  if (command !== "setup") throw new UsageError(`Unknown command ${shown(command)}. The only one is "setup".`);
  if (values.provider?.toLowerCase() !== "prismic") {
    const cause =
      values.provider === undefined ? "--provider is missing" : `Unknown provider ${shown(values.provider)}`;
    throw new UsageError(
      `${cause}. The only one is "prismic"; for another CMS, give createCachelyFetch() to its client.`,
    );
  }
  for (const key of /** @type {const} */ (["tenant", "host", "repository"])) {
    const text = values[key];
    if (text !== undefined) values[key] = VALUES[key].check(text.trim());
  }
  return values;
}
