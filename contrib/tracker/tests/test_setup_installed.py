"""The set-up command as `npx` finds it, and what it writes or prints at work through the proxy."""

import json
import os
import re
import socket
from pathlib import Path

import pytest

from contrib.tracker.tests.setup_project import (
    CLIENT,
    COMPOSABLE,
    HOST,
    NAME,
    PACKAGE,
    SETUP,
    Project,
    node,
    nuxt_files,
    program,
)
from contrib.tracker.tests.test_tracker_package import install
from tests.support.commands import COMMAND, child
from tests.support.prismic import prismic
from tests.support.processes import ROOT, eventually, free_port, http

pytestmark = pytest.mark.slow

NUXT_PACKAGES = ROOT / "tests/stacks/headless/node_modules"
BROWSER = {"user-agent": "Mozilla/5.0 (X11; Linux x86_64; rv:130.0) Gecko/20100101 Firefox/130.0"}
EXPERIMENT = """
[experiments.title]
route = "/api/v2/documents/search"
field = "results[*].data.title"
goal = "signup"
variants = [{ key = "control", weight = 0 }, { key = "trial", weight = 1, content = "Free trial" }]
"""
# Only Nuxt can tell this srcDir. The endpoint keeps a client that is not ours on loopback.
NUXT_CONFIG = """export default defineNuxtConfig({
  srcDir: ["w", "e", "b"].join(""),
  telemetry: false,
  modules: ["@nuxtjs/prismic"],
  cachely: { prefix: "xm" },
  prismic: {
    toolbar: false,
    preview: false,
    clientConfig: { accessToken: "token", routes: [{ type: "home", path: "/" }], documentAPIEndpoint: "%s/api/v2" },
  },
})
"""
PAGE = """<script setup>
const [ours, theirs, experiments] = [useCachelyPrismicClient(), usePrismic().client, useCachelyExperiments()];
const { data } = await useAsyncData(async () => {
  const seen = async (client) => {
    const { data } = await client.getSingle("home");
    return `${client.repositoryName}: ${data.title}, ${Object.keys(experiments.getAllAssignments()).length}`;
  };
  return [await seen(theirs), await seen(ours)];
});
</script>
<template><p v-for="text in data">{{ text }}</p></template>
"""


def installed(folder, way, files):
    npx = [program("npx"), "--offline", "--no-update-notifier", "--cache", folder / "cache", NAME]
    return Project(install(folder, way), files, npx)


def link(path, packages):
    if not packages.is_dir():
        pytest.skip(f"no {packages}: `make stacks` installs it")
    path.symlink_to(packages)


def wait_for(process, port):
    def listens():
        assert process.poll() is None, "the server stopped"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    eventually(listens, 60)
    return f"http://127.0.0.1:{port}"


@pytest.fixture
def cms():
    with prismic() as repository:
        yield repository


@pytest.fixture
def proxy(cms, request):
    Path("experiments.toml").write_text(EXPERIMENT)
    port, prefix = free_port(), getattr(request, "param", "cachely")
    options = ["--upstream", cms.url, "--tenant", "shop", "--prefix", prefix, "--port", str(port)]
    with child([COMMAND, "proxy", *options], 600, stdout=None) as process:
        yield wait_for(process, port)


@pytest.mark.parametrize("way", ["linked", "copied", "packed"])
def test_npx_runs_it_with_no_other_package(tmp_path, way):
    site = installed(tmp_path, way, nuxt_files())
    assert [path.name for path in site.root.glob("node_modules/[!.]*")] == [NAME]
    assert site.setup("--yes").written == {"nuxt.config.ts", COMPOSABLE, CLIENT}
    assert "--patch-client" in site.run("--help").stdout


def test_outside_nuxt_it_prints_a_module_that_works(tmp_path, proxy):
    site = installed(tmp_path, "copied", {"slicemachine.config.json": '{"repositoryName": "tea"}'})
    link(site.root / "node_modules/@prismicio", PACKAGE / "node_modules/@prismicio")
    flags = ("--tenant", "shop", "--host", proxy)
    tracked, plain = site.run(*SETUP, *flags), site.run(*SETUP[:-1], *flags, "--composables")
    assert (tracked.written, tracked.stderr, plain.written) == (set(), "", set())
    assert "--composables and --patch-client are for Nuxt" in plain.stderr
    show = 'console.log(client.repositoryName, (await client.getSingle("home")).data.title);'
    track = 'console.log((await experiments.track("signup")).ok);'
    site.write({"tracked.mjs": tracked.stdout + show + track, "plain.mjs": plain.stdout + show})
    assert node("tracked.mjs", cwd=site.root) == "tea Free trial\ntrue\n"
    assert node("plain.mjs", cwd=site.root) == "tea Free trial\n"


@pytest.mark.parametrize("proxy", ["xm"], indirect=True)
def test_nuxt_and_prismics_module_load_what_it_writes(tmp_path, cms, proxy):
    files = {
        "nuxt.config.ts": NUXT_CONFIG % cms.url,
        "slicemachine.config.json": "\ufeff" + json.dumps({"repositoryName": "tea"}),
        "web/app.vue": PAGE,
    }
    site = installed(tmp_path, "packed", files)
    link(tmp_path / "node_modules", NUXT_PACKAGES)
    cms.access_token, port = "token", free_port()
    result = site.run(*SETUP, "--tenant", "shop", "--host", proxy, "--yes")
    assert (result.written, result.stderr) == ({"nuxt.config.ts", f"web/{COMPOSABLE}", "web/prismic/client.js"}, "")
    assert not site.run(*SETUP, "--yes").written
    node(NUXT_PACKAGES / "nuxt/bin/nuxt.mjs", "build", cwd=site.root)
    node(NUXT_PACKAGES / "typescript/bin/tsc", "--noEmit", "--project", ".nuxt/tsconfig.app.json", cwd=site.root)
    environment = os.environ | {"HOST": "127.0.0.1", "PORT": str(port)}
    command = [program("node"), site.root / ".output/server/index.mjs"]
    with child(command, env=environment) as server, http(wait_for(server, port)) as client:
        page = client.get("/", headers=BROWSER).text
    assert re.findall("<p>(.*?)</p>", page) == ["tea: Welcome, 0", "tea: Free trial, 1"], page
    assert len(cms.requests) == 4
    assert all("x-forwarded-host" in request.headers for request in cms.requests), "each went through the proxy"


def test_nuxt_tells_what_a_layer_has_set_up(tmp_path):
    layer = f"export default {{ modules: ['{NAME}/nuxt'], cachely: {{ tenant: 'shop', host: '{HOST}' }} }}"
    files = {
        "nuxt.config.ts": "setInterval(() => {}, 1000)\nexport default defineNuxtConfig({ extends: ['./base'] })",
        "base/nuxt.config.ts": layer,
        ".nuxtrc": "srcDir=web",
    }
    site = Project(tmp_path / "site", nuxt_files() | files)
    link(tmp_path / "node_modules", NUXT_PACKAGES)
    result = site.run(*SETUP, "--composables")  # which ends, despite the timer
    assert (result.written, result.stderr) == ({f"web/{COMPOSABLE}"}, "")
