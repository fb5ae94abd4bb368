// Run by test_proxy_prismic.py: Prismic's own client, through the proxy, against the stand-in.
import assert from "node:assert/strict";
import { test } from "node:test";

import * as prismic from "@prismicio/client";

const { PROXY } = process.env;
const accessToken = "token";

function open(options = {}, visitor = "a") {
  const statuses = [];
  const client = prismic.createClient("repo", {
    documentAPIEndpoint: `${PROXY}/api/v2`,
    accessToken,
    async fetch(url, init) {
      assert.ok(url.startsWith(`${PROXY}/`), url);
      const response = await fetch(url, { ...init, headers: { "x-cachely-visitor": visitor.repeat(16) } });
      statuses.push(response.status);
      return response;
    },
    ...options,
  });
  return { client, statuses };
}

test("it waits out a 429", async () => {
  const { client, statuses } = open();
  assert.equal((await client.getMasterRef()).ref, "master-2");
  assert.deepEqual(statuses, [429, 200]);
});

test("a rule replaces a block of rich text, with its formatting", async () => {
  const { data } = await open().client.getSingle("home");
  assert.equal(prismic.asHTML(data.intro), `${process.env.HTML}<p>Delivered to your door.</p>`);
});

test("it pages, and the links lead back through the proxy", async () => {
  const { client } = open({}, "b");
  const posts = await client.getAllByType("post", { pageSize: 30 });
  assert.equal(new Set(posts.map((post) => post.uid)).size, 45);
  const { next_page, prev_page } = await client.getByType("post", { page: 2 });
  assert.deepEqual([new URL(next_page).origin, new URL(prev_page).origin], [PROXY, PROXY]);
  const last = await (await fetch(next_page)).json();
  assert.deepEqual([last.page, last.results_size, last.next_page], [3, 5, null]);
  assert.deepEqual(await client.getTags(), ["coffee"]);
  assert.match(prismic.asHTML((await client.getByUID("post", "post-7")).data.body), /<strong>roast<\/strong>/);
});

test("it reads a release, and recovers from an expired or unknown ref", async () => {
  const { client } = open();
  client.queryContentFromReleaseByLabel("Spring");
  assert.equal((await client.getSingle("home")).data.title, "Welcome to spring");
  for (const [ref, status] of Object.entries({ "master-1": 410, unknown: 404 })) {
    const { client, statuses } = open({ ref });
    assert.equal((await client.getSingle("home")).data.title, "Welcome");
    assert.deepEqual(statuses, [200, status, 200, 200]); // each query is preceded by one for the repository
  }
});

test("each error is the client's own", async () => {
  const { client } = open({}, "c");
  await assert.rejects(client.getByUID("post", "none"), prismic.NotFoundError);
  await assert.rejects(client.get({ filters: ["[nonsense]"] }), prismic.ParsingError);
  const ref = "https://repo.prismic.io/previews/old";
  await assert.rejects(client.getSingle("home", { ref }), prismic.PreviewTokenExpiredError);
  await assert.rejects(open({ accessToken: "wrong" }).client.get(), prismic.ForbiddenError);
  await assert.rejects(open({ documentAPIEndpoint: `${PROXY}/none` }).client.get(), prismic.RepositoryNotFoundError);
});
