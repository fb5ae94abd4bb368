"""The package as its users get it: installed into a project of their own, from a fresh clone."""

import json
import os
import shutil
import subprocess
import tomllib
from pathlib import Path

import pytest

from tests.support.clients import data
from tests.support.docs import blocks
from tests.support.processes import ROOT, server_thread

PACKAGE = Path(__file__).parents[1]
SOURCE = Path("src/experiment_middleware/api/static/tracker.mjs")
NAME = "experiment-middleware-tracker"


def run(*command, cwd, **environment):
    program = shutil.which(command[0]) or pytest.skip(f"no {command[0]} on PATH")
    offline = {"npm_config_offline": "true", "npm_config_audit": "false", "npm_config_update_notifier": "false"}
    result = subprocess.run(
        [program, *command[1:]],
        cwd=cwd,
        env=os.environ | offline | environment,
        capture_output=True,
        text=True,
        timeout=180,
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def install(folder, way):
    clone, project = folder / "clone", folder / "project"
    package = clone / "contrib/tracker"
    shutil.copytree(PACKAGE, package, ignore=shutil.ignore_patterns("node_modules", "tracker.mjs", "*.tgz"))
    (clone / SOURCE).parent.mkdir(parents=True)
    shutil.copy(ROOT / SOURCE, clone / SOURCE)
    project.mkdir()
    (project / "package.json").write_text(json.dumps({"type": "module"}))
    cache = {"npm_config_cache": str(folder / "cache")}
    if way == "packed":
        run("npm", "pack", cwd=package, **cache)
        (package,) = package.glob("*.tgz")
    run("npm", "install", f"--install-links={str(way == 'copied').lower()}", package, cwd=project, **cache)
    if way != "linked":
        shutil.rmtree(clone)
    return project


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    for name in ("@prismicio/client", "typescript"):
        if not (PACKAGE / "node_modules" / name).is_dir():
            pytest.skip(f"no {name}: run `npm install --prefix contrib/tracker`")
    project = install(tmp_path_factory.mktemp("npm"), "packed")
    (project / "node_modules/@prismicio").symlink_to(PACKAGE / "node_modules/@prismicio")
    for name in ("prismic.test.mjs", "headless.test.mjs", "types.mts"):
        shutil.copy(PACKAGE / "tests" / name, project)
    (project / "readme.mjs").write_text(blocks(PACKAGE / "README.md", "js")[0])
    return project


@pytest.fixture(params=["asgi", "wsgi"])
def adapter(request):
    return request.param, ""


@pytest.mark.parametrize("way", ["linked", "copied", "packed"])
@pytest.mark.slow
def test_it_installs_with_the_one_source(tmp_path, way):
    project = install(tmp_path, way)
    script = f"import {{ createTracker }} from '{NAME}'; console.log((await createTracker({{}}).track('a')).error)"
    assert run("node", "--input-type=module", "-e", script, cwd=project) == "no_assignment\n"
    run("node", "--input-type=module", "-e", f"import '{NAME}/headless'", cwd=project)
    assert [path.name for path in project.glob("node_modules/[!.]*")] == [NAME], "it brings no other package"
    assert (project / "node_modules" / NAME / "tracker.mjs").read_bytes() == (ROOT / SOURCE).read_bytes()


@pytest.mark.parametrize("variant", ["control", "trial"])
@pytest.mark.slow
def test_with_the_prismic_client(project, open_shop, adapter, variant):
    config = tomllib.loads(blocks(PACKAGE / "README.md", "toml")[0])
    for item in config["experiments"]["title"]["variants"]:
        item["weight"] = int(item["key"] == variant)
    shop = open_shop(config=config)
    shop.pages["/api/v2"] = data({"refs": [{"id": "master", "ref": "r1", "isMasterRef": True}]})
    shop.pages["/api/v2/documents/search"] = data({"results": [{"type": "home", "data": {"title": "Welcome"}}]})
    with server_thread(adapter[0], shop.transport.app, lifespan="off") as url:
        run("node", "prismic.test.mjs", cwd=project, HOST=url, VARIANT=variant)
    assert [seen.path for seen in shop.host.seen] == ["/api/v2", "/api/v2/documents/search"]
    assert shop.column("converters", "title") == {"control": 0, "trial": 0, variant: 1}


@pytest.mark.slow
def test_the_headless_entries_in_node(project):
    run("node", "headless.test.mjs", cwd=project)


@pytest.mark.slow
def test_the_declarations(project):
    tsc = PACKAGE / "node_modules/typescript/bin/tsc"
    check = ("node", tsc, "--strict", "--target", "es2022", "types.mts")
    run(*check, "--module", "preserve", "--noEmit", cwd=project)
    run(*check, "--module", "nodenext", "--skipLibCheck", cwd=project)  # a dependency of Prismic's fails that check
    run("node", "types.mjs", cwd=project)
