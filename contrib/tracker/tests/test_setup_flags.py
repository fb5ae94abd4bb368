"""What each flag of the set-up command does, where there is no terminal."""

import json

import pytest

from contrib.tracker.tests.setup_project import (
    CLIENT,
    COMPOSABLE,
    HOST,
    NAME,
    PROXY,
    SETUP,
    Project,
    nuxt_files,
)

SLICE_MACHINE = "slicemachine.config.json"


@pytest.fixture
def site(tmp_path):
    return Project(tmp_path, nuxt_files())


@pytest.mark.parametrize(
    ("flags", "files"),
    [
        ([], []),
        (["--composables"], [COMPOSABLE]),
        (["--patch-client"], [CLIENT]),
        (["--composables", "--patch-client"], [COMPOSABLE, CLIENT]),
        (["--yes"], [COMPOSABLE, CLIENT]),
        (["-y", "--patch-client"], [COMPOSABLE, CLIENT]),
    ],
)
def test_flags_choose_the_files_and_a_second_run_changes_nothing(site, flags, files):
    first = site.setup(*flags)
    assert first.written == {"nuxt.config.ts", *files}
    assert all(name in first.stdout for name in first.written)
    ours = {"modules": [f"{NAME}/nuxt"], "cachely": {"tenant": "shop", "host": HOST}}
    assert site.config() == {"devtools": {"enabled": True}, **ours}
    assert bool(first.stderr) == (files == [CLIENT])
    for again in site.setup(*flags), site.run(*SETUP, *flags):  # the config now has the tenant and the host
        assert (again.written, again.stderr) == (set(), first.stderr)


def test_the_composable_takes_its_tracker_inside_the_function(site):
    site.setup("--composables")
    outside, inside = site.read(COMPOSABLE).split("export function useCachelyPrismicClient()")
    assert f'import {{ repositoryName }} from "~~/{SLICE_MACHINE}"' in outside
    assert "useCachelyExperiments()" in inside
    assert "useCachelyExperiments" not in outside


def test_a_patched_client_alone_captures_nothing_and_says_so(site):
    warning = site.setup("--patch-client").stderr
    assert "WARNING: NO ASSIGNMENT WILL BE CAPTURED" in warning
    assert "--composables" in warning
    assert "createCachelyFetch({" in site.read(CLIENT)
    assert not site.run("setup", "--provider", "Prismic", "--patch-client").stderr, "without --experiments"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "The command is missing"),
        (["install"], 'Unknown command "install"'),
        (["setup", *PROXY], "--provider is missing"),
        (["setup", "--provider", "sanity"], 'Unknown provider "sanity"'),
        ([*SETUP, "--composable"], 'Unknown flag "--composable"'),
        ([*SETUP, "--tenant"], "--tenant"),
        ([*SETUP, "--tenant", "--yes"], "--tenant"),
        ([*SETUP, "--host", HOST], "no terminal to ask on. Give --tenant"),
        ([*SETUP, "--tenant", "shop"], "no terminal to ask on. Give --host"),
        ([*SETUP, "--tenant", "shop", "--yes"], "--yes asks nothing. Give --host"),
        ([*SETUP, "--tenant", "a'\x1b[2J"], 'The tenant "a\'\\u001b[2J" must be'),
        ([*SETUP, "--tenant", "a" * 65], "1 to 64"),
        ([*SETUP, "--tenant="], 'The tenant "" must be'),
        ([*SETUP, "--host", "cms.example.com"], "starts with https://"),
        ([*SETUP, "--host", "https://me:secret@cms.example.com"], "no password"),
        ([*SETUP, "--host", f"{HOST}/?a=1"], "no query"),
        ([*SETUP, "--host", f"{HOST}/{'a' * 2048}"], "longer than 2048"),
        ([*SETUP, *PROXY, "--repository", "coffee.prismic.io"], "NAME of NAME.prismic.io"),
    ],
)
def test_a_wrong_command_line_names_its_cause(site, arguments, message):
    result = site.run(*arguments, status=2)
    assert message in result.stderr
    assert "secret" not in result.stderr
    assert not result.written


@pytest.mark.parametrize(
    ("given", "written"),
    [(" HTTPS://CMS.Example.com/ ", HOST), (f"{HOST}/it's/$&/", f"{HOST}/it's/$&"), ("http://[::1]:81", None)],
)
def test_the_host_stays_text(site, given, written):
    site.run(*SETUP, "--tenant", "shop", "--host", given)
    assert site.config()["cachely"]["host"] == (written or given)


def test_it_finds_the_project_from_a_folder_inside(site):
    site.write({"pages/blog/": ""})
    assert site.setup("--composables", folder="pages/blog").written == {"nuxt.config.ts", COMPOSABLE}


def test_it_names_the_packages_that_are_missing(site):
    site.write({"package.json": json.dumps({"devDependencies": {"nuxt": "3.17.0"}})})
    warnings = site.setup("--yes").stderr
    assert f"{NAME} is not among" in warnings
    assert "npm install @prismicio/client" in warnings


@pytest.mark.parametrize("name", [COMPOSABLE, CLIENT, "app/prismic/client.ts"])
def test_a_persons_file_is_kept(site, name):
    site.write({name: "export default 'mine'\n"})
    result = site.setup("--yes")
    assert result.written == {"nuxt.config.ts", CLIENT if name == COMPOSABLE else COMPOSABLE}
    assert f"{name} was kept" in result.stderr
    assert "import { createCachely" in result.stdout, "the code to merge"


def test_our_file_is_still_ours_after_a_formatter(site):
    site.setup("--yes")
    formatted = site.read(COMPOSABLE).replace('"', "'").replace(";", "").replace("  ", "\t").replace("\n", "\r\n")
    site.write({COMPOSABLE: "\ufeff" + formatted})
    result = site.setup("--yes")
    assert (result.written, result.stderr) == (set(), "")


def test_a_persons_setting_is_kept(site):
    site.setup()
    result = site.run(*SETUP, "--tenant", "other", "--yes")
    assert site.config()["cachely"]["tenant"] == "shop"
    assert 'sets cachely.tenant to "shop", which was kept' in result.stderr


@pytest.mark.parametrize(
    ("files", "flags", "expected"),
    [
        ({SLICE_MACHINE: '\ufeff{\r\n"repositoryName": "tea"\r\n}\r\n'}, [], f'"~~/{SLICE_MACHINE}"'),
        ({SLICE_MACHINE: '{"repositoryName": "tea"}'.encode("utf-16")}, [], 'repositoryName = "tea"'),
        ({SLICE_MACHINE: None, "prismic.config.json": '{"repositoryName": "tea"}'}, [], '"~~/prismic.config.json"'),
        ({SLICE_MACHINE: None, "nuxt.config.ts": "export default { prismic: { endpoint: 'tea' } }"}, [], '= "tea"'),
        ({SLICE_MACHINE: "{"}, ["--repository", "tea"], 'repositoryName = "tea"'),
    ],
)
def test_where_the_repositorys_name_comes_from(tmp_path, files, flags, expected):
    site = Project(tmp_path, nuxt_files() | files)
    site.setup("--yes", *flags)
    assert expected in site.read(COMPOSABLE)
    assert expected in site.read(CLIENT)


@pytest.mark.parametrize(
    ("files", "status", "message"),
    [
        ({SLICE_MACHINE: None}, 2, "Give --repository"),
        ({SLICE_MACHINE: "{,}"}, 1, f"{SLICE_MACHINE} is not valid JSON"),
        ({SLICE_MACHINE: "null"}, 1, 'has no "repositoryName"'),
        ({SLICE_MACHINE: '{"repositoryName": "a/b"}'}, 1, 'The repository "a/b" must be'),
        ({"package.json": ""}, 1, "package.json is not valid JSON"),
        ({"nuxt.config.ts": " " * (2**20 + 1)}, 1, "larger than 1 MiB"),
        ({f"{COMPOSABLE}/": ""}, 1, "it is not a file"),
        ({"composables": "a file"}, 1, COMPOSABLE),
        (nuxt_files("^2.17.0"), 1, "needs Nuxt 3 or later"),
    ],
)
def test_a_fault_in_the_project_is_named_and_nothing_is_written(tmp_path, files, status, message):
    result = Project(tmp_path, nuxt_files() | files).setup("--yes", status=status)
    assert message in result.stderr
    assert not result.written
