"""The set-up command's edit of nuxt.config.ts, as people write and save it."""

import pytest

from contrib.tracker.tests.setup_project import (
    COMPOSABLE,
    HOST,
    NAME,
    PACKAGE,
    SETUP,
    Project,
    evaluate,
    node,
    nuxt_files,
)

MODULE = f"{NAME}/nuxt"
SETTINGS = {"tenant": "shop", "host": HOST}
BEFORE = """// Café: https://nuxt.com/docs/api/configuration/nuxt-config
import type { NuxtConfig } from 'nuxt/schema'
import { repositoryName } from './slicemachine.config.json'

const head: NuxtConfig['app'] = { head: { title: `It's {${repositoryName}}` } }

export default defineNuxtConfig({
  app: head,
  // modules: ['experiment-middleware-tracker/nuxt'],
  modules: [
    '@nuxt/image',
    '@nuxtjs/prismic' // keep, [please]
  ] as string[],
  vite: { css: { modules: {} }, exclude: [/[}'"]/] }
}) satisfies NuxtConfig
"""
AFTER = BEFORE.replace("' // keep, [please]", f"', // keep, [please]\n    '{MODULE}'").replace(
    "/] }\n", f"/] }},\n  cachely: {{ tenant: 'shop', host: '{HOST}' }}\n"
)


def project(root, config, name="nuxt.config.ts"):
    return Project(root, nuxt_files() | {"nuxt.config.ts": None} | {name: config})


@pytest.mark.parametrize(
    ("mark", "line_end", "encoding"),
    [
        ("", "\n", "utf-8"),
        ("\ufeff", "\r\n", "utf-8"),
        ("", "\r", "mac-roman"),
        ("", "\r\n", "cp1252"),
        ("\ufeff", "\r\n", "utf-16-le"),
        ("\ufeff", "\n", "utf-16-be"),
        ("", "\n", "utf-16-le"),
    ],
)
def test_every_other_byte_stays(tmp_path, mark, line_end, encoding):
    def saved(text):
        return (mark + text.replace("\n", line_end)).encode(encoding)

    site = project(tmp_path, saved(BEFORE))
    assert not site.setup().stderr
    assert (tmp_path / "nuxt.config.ts").read_bytes() == saved(AFTER)
    assert not site.setup().written


@pytest.mark.parametrize(
    "config",
    [
        "export default defineNuxtConfig({})",
        'export default {\n\t"modules": ["a", ["b", { modules: [] }]],\n};',
        "const modules = ['a']\nexport default defineNuxtConfig({ modules })",
        "const config = defineNuxtConfig({ modules: [] });\nexport default config;",
        "const base = { modules: ['a'], ssr: true }\nexport default { ...base, modules: [...base.modules, 'b'] }",
        "export default { $development: { modules: ['a'], cachely: { tenant: 'test' } } }",
        "export default { cachely: { prefix: 'xm' } }",
    ],
)
def test_the_config_means_what_it_did_and_has_the_module(tmp_path, config):
    site, before = project(tmp_path, config), evaluate(config)
    assert not site.setup().stderr
    ours = {"modules": [*before.get("modules", []), MODULE], "cachely": before.get("cachely", {}) | SETTINGS}
    assert site.config() == before | ours
    assert not site.setup().written


@pytest.mark.parametrize(
    "options",
    [
        f"modules: [['{MODULE}', {{ tenant: 'shop', host: '{HOST}/' }}]]",
        f"modules: [`{MODULE}`], cachely: {{ tenant: process.env.TENANT, host: process.env.HOST ?? '{HOST}' }}",
    ],
)
def test_a_module_that_is_set_up_by_hand_is_left_alone(tmp_path, options):
    result = project(tmp_path, f"export default {{ {options} }}").run(*SETUP, "--composables")
    assert (result.written, result.stderr) == ({COMPOSABLE}, "")


@pytest.mark.parametrize(
    ("config", "cause"),
    [
        ("export default defineNuxtConfig({ modules: ['a'], ...base })", "a spread or a computed key may set"),
        ("export default defineNuxtConfig({ ...base })", "a spread or a computed key may set"),
        ("export default defineNuxtConfig({ modules: list() })", "`modules` is not a plain list"),
        ("export default defineNuxtConfig({ modules: dev ? ['a'] : [] })", "`modules` is not a plain list"),
        ("const modules = []\nmodules.pop()\nexport default { modules }", "`modules` is not a plain list"),
        ("export default defineNuxtConfig({ cachely: settings() })", "settings are not a plain object"),
        ("export default defineNuxtConfig(async () => ({}))", "does not export a plain object"),
        ("export default defu({ modules: [] }, base)", "does not export a plain object"),
        ("", "does not export a plain object"),
        ("\nexport default defineNuxtConfig({ modules: ['a] })", "line 2 could not be read"),
        pytest.param("[" * 10_000, "nests more than 100 brackets", id="deep"),
    ],
)
def test_where_an_edit_is_not_safe_it_prints_the_lines(tmp_path, config, cause):
    result = project(tmp_path, config).setup("--composables")
    assert result.written == {COMPOSABLE}
    assert cause in result.stdout
    assert "not complete" in result.stderr
    lines = result.stdout.split("\n\n")[1]
    assert evaluate(f"export default {{\n{lines}\n}}") == {"modules": [MODULE], "cachely": SETTINGS}


@pytest.mark.parametrize("name", ["nuxt.config.js", "nuxt.config.mjs", ".config/nuxt.ts", "nuxt.config.ts"])
def test_the_config_has_another_name_or_is_missing(tmp_path, name):
    site = project(tmp_path, None if name == "nuxt.config.ts" else "export default {}", name)
    assert site.setup().written == {name}
    assert evaluate(site.read(name)) == {"modules": [MODULE], "cachely": SETTINGS}


def test_seeded_configs():
    node("--test", PACKAGE / "tests/setup-config.test.mjs")
