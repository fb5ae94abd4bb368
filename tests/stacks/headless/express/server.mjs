// An Express site around the two examples of docs/headless.md, which the test writes beside this file.
import express from "express";
import { withContent } from "./with-content.mjs";

const { PORT, PROXY, CONSENT } = process.env;
const proxy = { tenant: "default", host: PROXY, ...(CONSENT && { consent: { cookie: CONSENT, contains: "yes" } }) };
const imports = { "experiment-middleware-tracker/headless": "/package/src/headless.mjs" };

const page = (cta, handover) => `<!doctype html><link rel="icon" href="data:,">
<script type="importmap">${JSON.stringify({ imports })}</script>
<button class="cta" data-cachely-track="signup">${cta}</button>
<script type="module">
  import { start } from "/start.mjs";
  window.tracker = start(${JSON.stringify(proxy)}, ${JSON.stringify(handover)});
</script>`;

express()
  .use("/package", express.static("node_modules/experiment-middleware-tracker"))
  .get("/start.mjs", (_, response) => response.sendFile("start.mjs", { root: "." }))
  .use(withContent(proxy))
  .get("/", async (_, response) => {
    const { client, experiments } = response.locals;
    const home = await client.getSingle("home");
    response.set({ "cache-control": "public, s-maxage=600", "cdn-cache-control": "max-age=600" });
    response.cookie("basket", "empty").send(page(home.data.cta, experiments.handOver()));
  })
  .get("/checkout", (_, response) => response.set("cache-control", "public").send(page("Pay", null)))
  .listen(Number(PORT), "127.0.0.1");
