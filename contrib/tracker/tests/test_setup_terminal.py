"""The set-up command's questions, on a pseudo-terminal."""

import signal

import pytest

from contrib.tracker.tests.setup_project import CLIENT, COMPOSABLE, HOST, PROXY, SETUP, Project, node, nuxt_files


@pytest.fixture
def site(tmp_path):
    return Project(tmp_path, nuxt_files())


def test_it_asks_for_what_is_missing_until_the_answer_is_right(tmp_path):
    site = Project(tmp_path, nuxt_files() | {"slicemachine.config.json": None})
    with site.terminal(*SETUP) as terminal:
        terminal.answer("tenant [default]", "\n")
        terminal.answer("address", "cms.example.com\n")
        assert "must be a URL" in terminal.answer("address", f" {HOST}/\n")
        terminal.answer("useCachelyPrismicClient()", "maybe\n")
        terminal.answer("useCachelyPrismicClient()", "\n")
        terminal.answer("@nuxtjs/prismic", "YES\n")
        terminal.answer("repository", "tea\n")
        assert "WARNING" not in terminal.finish()
    assert site.config()["cachely"] == {"tenant": "default", "host": HOST}
    assert all('"tea"' in site.read(name) for name in (COMPOSABLE, CLIENT))


def test_choosing_only_the_client_warns_too(site):
    with site.terminal(*SETUP, *PROXY) as terminal:
        terminal.answer("useCachelyPrismicClient()", "n\ny\n")  # the second is typed ahead
        assert "NO ASSIGNMENT WILL BE CAPTURED" in terminal.finish()
    assert set(site.snapshot()) - set(nuxt_files()) == {CLIENT}


@pytest.mark.parametrize(("answer", "is_replaced"), [("\n", False), ("n\n", False), ("y\n", True)])
def test_it_asks_before_it_overwrites(site, answer, is_replaced):
    site.write({COMPOSABLE: "// mine", "nuxt.config.ts": "export default { cachely: { tenant: 'mine' } }"})
    with site.terminal(*SETUP, *PROXY, "--composables") as terminal:
        terminal.answer('cachely.tenant to "mine". Replace it with "shop"? [y/N]', answer)
        terminal.answer(f"{COMPOSABLE} exists, with other code. Overwrite it? [y/N]", answer)
        terminal.finish()
    assert (site.read(COMPOSABLE) != "// mine") == is_replaced
    assert site.config()["cachely"] == {"tenant": "shop" if is_replaced else "mine", "host": HOST}


def test_a_javascript_file_is_overwritten_with_javascript(site):
    name = COMPOSABLE.replace(".ts", ".mjs")
    site.write({name: "// mine", "nuxt.config.ts": "export default { modules: ['@nuxtjs/prismic'] }"})
    with site.terminal(*SETUP, *PROXY, "--composables") as terminal:
        terminal.answer(f"{name} exists", "y\n")
        terminal.finish()
    assert "clientConfig" in site.read(name)
    node("--check", site.root / name)


def test_yes_asks_nothing(site):
    site.write({COMPOSABLE: "// mine"})
    with site.terminal(*SETUP, "--yes") as terminal:
        assert "Give --tenant" in terminal.finish(2)
    with site.terminal(*SETUP, *PROXY, "--yes") as terminal:
        assert f"{COMPOSABLE} was kept" in terminal.finish()
    assert site.read(COMPOSABLE) == "// mine"
    assert "createCachelyFetch" in site.read(CLIENT)


@pytest.mark.parametrize(("keys", "status"), [("\x04", 1), ("", -signal.SIGINT)], ids=["Ctrl-D", "Ctrl-C"])
def test_giving_up_at_the_last_question_changes_nothing(site, keys, status):
    site.write({CLIENT: "// mine"})
    before = site.snapshot()
    with site.terminal(*SETUP, *PROXY, "--composables", "--patch-client") as terminal:
        terminal.answer("Overwrite it?", keys)
        if not keys:
            terminal.process.send_signal(signal.SIGINT)
        terminal.finish(status)
    assert site.snapshot() == before


def test_outside_nuxt_it_asks_too(tmp_path):
    with Project(tmp_path, {"package.json": "{}"}).terminal(*SETUP, "--host", HOST) as terminal:
        terminal.answer("tenant", "shop\n")
        terminal.answer("repository", "tea\n")
        assert 'repositoryName = "tea";\r\nconst tenant = "shop"' in terminal.finish()
