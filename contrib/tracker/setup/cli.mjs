#!/usr/bin/env node
import { SetupError } from "./errors.mjs";
import { HELP, parseOptions } from "./options.mjs";
import { Plan } from "./plan.mjs";
import { planNuxt } from "./plan-nuxt.mjs";
import { Project } from "./project.mjs";
import { Prompts } from "./prompts.mjs";
import { PACKAGE } from "./register.mjs";
import { repositoryIn } from "./repository.mjs";
import { moduleScope } from "./templates.mjs";

/** @typedef {import("./plan-nuxt.mjs").Run} Run */

/** @param {Run} run */
async function planOutsideNuxt({ options, project, prompts, plan }) {
  const tenant = options.tenant ?? (await prompts.value("tenant"));
  const host = options.host ?? (await prompts.value("host"));
  const known = options.repository ?? repositoryIn(project.root)?.name;
  const repository = known ?? (prompts.enabled ? await prompts.value("repository") : "your-repository");
  // As a comment, so that the output can be saved as it is.
  plan.say("// This is not a Nuxt project, so nothing was written. Put this in a module of your own.");
  plan.say(moduleScope({ repository, tenant, host, experiments: Boolean(options.experiments) }));
  if (options.composables || options["patch-client"]) {
    plan.warn(`--composables and --patch-client are for Nuxt, and ${project.root} has no nuxt.config.ts.`);
  }
}

/** @param {Run} run */
function checkPackages({ project, plan }) {
  if (!project.has(PACKAGE)) plan.warn(`${PACKAGE} is not among this project's packages. Install it from its path.`);
  if (!project.has("@prismicio/client")) plan.warn("Prismic's client is missing. Run: npm install @prismicio/client");
}

/** @param {import("./options.mjs").Options} options */
async function setUp(options) {
  const prompts = new Prompts(Boolean(options.yes));
  const run = { options, prompts, project: new Project(process.cwd()), plan: new Plan() };
  checkPackages(run);
  await (run.project.isNuxt ? planNuxt(run) : planOutsideNuxt(run)).finally(() => prompts.close());
  run.plan.apply();
}

try {
  const options = parseOptions(process.argv.slice(2));
  if (options.help) console.log(HELP);
  else await setUp(options);
} catch (error) {
  if (!(error instanceof SetupError)) throw error;
  console.error(`Error: ${error.message}`);
  process.exitCode = error.status;
}
// Loading a config may have left a timer or a socket open. The empty writes wait for what was printed.
process.stdout.write("", () => process.stderr.write("", () => process.exit()));
