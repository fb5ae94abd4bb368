// Run by test_tracker_package.py, beside the README's example and against a host that it starts.
import assert from "node:assert/strict";
import { test } from "node:test";

import { visit } from "./readme.mjs";

const TITLES = { control: "Welcome", trial: "Start your free trial today" };

test("a conversion is tracked for the variant that Prismic's client was served", async () => {
  const { title, tracker, signUp } = await visit(process.env.HOST);
  assert.equal(title, TITLES[process.env.VARIANT]);
  assert.equal(tracker.getAssignment().variantKey, process.env.VARIANT);
  const { ok, id, error } = await signUp();
  assert.deepEqual([ok, typeof id, error], [true, "number", undefined]);
});
