// Seeded configs in many shapes. The JavaScript engine says what each meant before the edit, and what it means after.
import assert from "node:assert/strict";
import { test } from "node:test";

import { UnsafeEdit } from "../setup/errors.mjs";
import { MODULE, withModule, withSetting } from "../setup/register.mjs";

const VALUES = [
  "true",
  "'a, } ] // b'",
  '"modules: ["',
  "{ modules: ['inner'], cachely: { tenant: 'inner' } }",
  "[/[}'\"/]\\/,/g, 6 / 3 / 2, (8) / 2]",
  // biome-ignore lint/suspicious/noTemplateCurlyInString: this is source text
  "`}${`{${[1, { a: '`' }].length}`}\\` export default {`",
  "(() => { if (1) /[)]/.test('('); return /}/.source })()",
  "1 < 2 ? { a: 1 } : [2]",
  "'é😀\\''",
];
const COMMENTS = ["", "", "", "/* modules: ['x'], } */", "// it's cachely: { ]\n", "/** export default { */"];
const TEXTS = ["plain", "it's", '"', "\\", "`$", "{x}", "$&$'", "</script>", "\n", "\u2028", "é😀", "*/", "\0"];

function generator(seed) {
  let state = seed;
  const below = (count) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return Math.floor((state / 2 ** 32) * count);
  };
  const pick = (items) => items[below(items.length)];
  const some = (items) => items.filter(() => below(2));
  return { below, pick, some };
}

function randomConfig({ below, pick, some }) {
  const indent = pick(["  ", "    ", "\t"]);
  const constants = [];
  const named = (code) => `value${constants.push(`const value${constants.length + 1} = ${code}${pick([";", ""])}\n`)}`;
  const maybeNamed = (code) => pick([() => code, () => code, () => `(${code})`, () => named(code)])();
  const group = ([open, close], items) => {
    const gap = pick(["", " ", `\n${indent}`, `\n\n${indent}`]);
    const body = items.map((item) => gap + pick(COMMENTS) + item + pick(COMMENTS)).join(",");
    return open + body + (items.length ? pick(["", ","]) : "") + pick(COMMENTS) + pick(["", " ", "\n", " \n"]) + close;
  };
  const key = (name) => pick([name, name, `'${name}'`, `"${name}"`]);
  const entries = some(["a", "b", "c"]).map((name) => `${key(name)}: ${pick(VALUES)}`);
  const insert = (entry) => entries.splice(below(entries.length + 1), 0, entry);
  const modules = some(["'@nuxt/image'", "['x', { modules: [] }]", "...(true ? ['y'] : [])"]);
  if (below(3)) insert(`${key("modules")}: ${maybeNamed(group("[]", modules))}`);
  const settings = some(["prefix: 'xm'", "tenant: 'old'", '"host": `old`']);
  if (!below(3)) insert(`${key("cachely")}: ${maybeNamed(group("{}", settings))}`);
  const isPlain = below(4) > 0;
  if (!isPlain)
    insert(
      pick(["...{ modules: ['z'] }", "...{ cachely: { prefix: 'z' } }", "['mod' + 'ules']: ['z']", "...{ d: 1 }"]),
    );
  const object = maybeNamed(group("{}", entries));
  const exported = maybeNamed(pick([object, `defineNuxtConfig(${object})`, `defineNuxtConfig(\n${object},\n)`]));
  const text = `${pick(COMMENTS)}${constants.join("")}export default ${exported}${pick(["", ";", "\n", "\nconst after = {}"])}`;
  return { isPlain, text: pick(["", "\ufeff"]) + text.replaceAll("\n", pick(["\n", "\r\n"])) };
}

function evaluate(text) {
  const body = text.replace(/export default (?!\{`|\{ \*)/, "var exported = ");
  return new Function("defineNuxtConfig", `${body}\nreturn exported`)((config) => config);
}

function edit(text, tenant, host) {
  return withSetting(withSetting(withModule(text), "tenant", tenant), "host", host);
}

function isKeptIn(kept, text) {
  let at = 0;
  for (const unit of text.split("")) if (unit === kept[at]) at += 1;
  return at === kept.length;
}

test("an edit adds the module and its settings, and changes nothing else", () => {
  const random = generator(18);
  const outcomes = { edited: 0, editedBesideSpread: 0, refused: 0 };
  for (let round = 0; round < 2000; round += 1) {
    const { text, isPlain } = randomConfig(random);
    const [tenant, host] = [random.pick(TEXTS), random.some(TEXTS).join("")];
    const before = evaluate(text);
    let edited;
    try {
      edited = edit(text, tenant, host);
    } catch (error) {
      assert.ok(error instanceof UnsafeEdit && !isPlain, `${error}\n${text}`);
      outcomes.refused += 1;
      continue;
    }
    outcomes[isPlain ? "edited" : "editedBesideSpread"] += 1;
    const expected = {
      ...before,
      modules: [...(before.modules ?? []), MODULE],
      cachely: { ...before.cachely, tenant, host },
    };
    assert.deepEqual(evaluate(edited), expected, edited);
    assert.ok(isKeptIn(text.replace(/'old'|`old`/g, ""), edited), edited);
    assert.equal(edit(edited, tenant, host), edited);
    if (text.includes("\r\n")) assert.doesNotMatch(edited, /(?<!\r)\n/);
  }
  assert.ok(Math.min(...Object.values(outcomes)) > 50, JSON.stringify(outcomes));
});

test("a damaged config is refused or edited, and what ran before still runs", () => {
  const random = generator(19);
  let stillRan = 0;
  for (let round = 0; round < 2000; round += 1) {
    const { text } = randomConfig(random);
    const at = random.below(text.length);
    const damaged = text.slice(0, at) + random.pick([..."/`'\"{}[](),\\", ""]) + text.slice(at + random.below(3));
    let edited;
    try {
      edited = edit(damaged, "shop", "https://example.com");
    } catch (error) {
      assert.ok(error instanceof UnsafeEdit, `${error}\n${damaged}`);
      continue;
    }
    try {
      evaluate(damaged).toString();
    } catch {
      continue;
    }
    const { modules, cachely } = evaluate(edited);
    assert.deepEqual([modules.at(-1), cachely.tenant], [MODULE, "shop"], edited);
    stillRan += 1;
  }
  assert.ok(stillRan > 100);
});
