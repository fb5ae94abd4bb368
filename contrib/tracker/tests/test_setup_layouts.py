"""Where the set-up command puts its files, before Nuxt is installed."""

import json

import pytest

from contrib.tracker.tests.setup_project import CLIENT, COMPOSABLE, Project, nuxt_files

COMPATIBLE = "future: { compatibilityVersion: 4 }"


def project(root, nuxt, options="", present=(), packages=None):
    config = {"nuxt.config.ts": f"export default defineNuxtConfig({{ {options} }})"}
    return Project(root, nuxt_files(nuxt, packages) | config | dict.fromkeys(present, ""))


@pytest.mark.parametrize(
    ("nuxt", "options", "present", "source", "client"),
    [
        ("^3.17.0", "", ["app.vue"], "", CLIENT),
        ("^3.17.0", "", ["app/router.options.ts", "pages/"], "", CLIENT),
        ("~3.17.0", "srcDir: 'src/'", [], "src/", f"src/{CLIENT}"),
        ("3.17.0", COMPATIBLE, ["app/app.vue"], "app/", CLIENT),
        ("3.17.0", COMPATIBLE, ["pages/"], "", "prismic/client.js"),
        ("3.17.0", "/* srcDir: 'src', compatibilityVersion: 4 */", [], "", CLIENT),
        ("^4.1.0", "", ["app/app.vue"], "app/", CLIENT),
        ("^4.1.0", "", [], "app/", CLIENT),
        ("^4.1.0", "", ["app.vue"], "", "prismic/client.js"),
        ("^4.1.0", "", ["app/router.options.ts", "pages/"], "", "prismic/client.js"),
        ("^4.1.0", "srcDir: '.'", ["app/other.ts"], "", "prismic/client.js"),
        ("^4.1.0", "'srcDir': `./web`", ["app/app.vue"], "web/", "web/prismic/client.js"),
        ("latest", "", ["app/app.vue"], "app/", CLIENT),
        ("npm:nuxt-nightly@4.2.0", "", ["app/"], "app/", CLIENT),
        ("catalog:", "", ["app/pages/"], "app/", CLIENT),
    ],
)
def test_the_files_go_where_nuxt_looks(tmp_path, nuxt, options, present, source, client):
    site = project(tmp_path, nuxt, options, present)
    result = site.setup("--yes")
    assert (result.written, result.stderr) == ({"nuxt.config.ts", source + COMPOSABLE, client}, "")
    assert not site.setup("--yes").written


def test_a_client_added_later_does_not_hide_the_composable(tmp_path):
    site = project(tmp_path, "^4.1.0")
    assert COMPOSABLE in site.setup("--composables").written
    assert site.setup("--yes").written == {"prismic/client.js"}


def test_the_installed_version_counts_also_from_a_workspaces_root(tmp_path):
    Project(tmp_path, {"node_modules/nuxt/package.json": json.dumps({"version": "4.1.0"})})
    result = project(tmp_path / "site", ">=3", present=["app/"]).setup("--composables")
    assert f"app/{COMPOSABLE}" in result.written
    assert "Read the config as text, as Nuxt could not load it" in result.stdout


def test_an_unknown_version_is_named(tmp_path):
    result = project(tmp_path, "catalog:", present=["app.vue"]).setup("--yes")
    assert result.written == {"nuxt.config.ts", COMPOSABLE, CLIENT}
    assert "version is unknown" in result.stderr


def test_a_computed_folder_is_not_guessed(tmp_path):
    result = project(tmp_path, "^4.1.0", "srcDir: process.env.SOURCE").setup("--yes", status=1)
    assert "computes srcDir" in result.stderr
    assert not result.written


def test_without_auto_imports_the_files_have_their_own(tmp_path):
    site = project(tmp_path, "^3.17.0", "imports: { autoImport: false }")
    site.setup("--yes")
    assert 'import { useCachelyExperiments, useRuntimeConfig } from "#imports"' in site.read(COMPOSABLE)
    assert 'import { useRuntimeConfig } from "#imports"' in site.read(CLIENT)


@pytest.mark.parametrize("modules", ["", "'@nuxtjs/prismic'"])
def test_the_composable_has_the_client_config_of_prismics_module_if_that_is_in_use(tmp_path, modules):
    site = project(tmp_path, "^3.17.0", f"modules: [{modules}]", packages={"@nuxtjs/prismic": "4.1.0"})
    assert ("Only @nuxtjs/prismic loads this" in site.setup("--yes").stdout) == (not modules)
    assert ("clientConfig" in site.read(COMPOSABLE)) == bool(modules)


@pytest.mark.parametrize(
    ("version", "options", "clients", "warning"),
    [
        ("3.3.2", "", [], "Upgrade to 3.4"),
        ("4.1.0", "", [CLIENT], ""),
        ("4.1.0", "prismic: { client: '~/app/prismic/client' }", [CLIENT], ""),
        ("4.1.0", "prismic: { client: '~/lib/client' }", [CLIENT], "prismic.client names another file"),
        ("5.3.0", "", [CLIENT, "prismic/client.js"], ""),
        ("5.3.0", "prismic: { client: '@/prismic/client.js' }", [CLIENT, "prismic/client.js"], ""),
    ],
)
def test_the_client_follows_prismics_module(tmp_path, version, options, clients, warning):
    site = project(tmp_path, "^3.17.0", options, packages={"@nuxtjs/prismic": version})
    site.write({"node_modules/@nuxtjs/prismic/package.json": json.dumps({"version": version})})
    result = site.setup("--yes")
    assert result.written == {"nuxt.config.ts", COMPOSABLE, *clients}
    assert warning in result.stderr if warning else not result.stderr
