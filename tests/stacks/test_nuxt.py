"""A new Nuxt site that has run the set-up command, in Chromium, through the proxy to the stand-in for Prismic.

XM_TEST_NUXT names a node_modules folder with another version of Nuxt.
"""

import fcntl
import json
import os
import re
import shutil
import subprocess
from collections import Counter
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from contrib.tracker.tests.test_tracker_package import NAME, run
from tests.stacks.headless_site import (  # noqa: F401
    CTA,
    FIREFOX,
    GOOGLEBOT,
    HEADLESS,
    ONE_EXPERIMENT,
    TWO_EXPERIMENTS,
    click,
    new_project,
    open_site,
    strict_chromium,
)
from tests.support.processes import EXAMPLES

EXAMPLE = EXAMPLES / "nuxt"
PACKAGES = Path(os.environ.get("XM_TEST_NUXT", HEADLESS / "node_modules"))
NUXT = ("node", PACKAGES / "nuxt/bin/nuxt.mjs")
SETUP = ("setup", "--provider", "prismic", "--experiments", "--tenant", "default", "--host", "http://127.0.0.1:8080")
COMPOSABLE = "composables/useCachelyPrismicClient.ts"
NEW_CONFIG = 'export default defineNuxtConfig({\n  compatibilityDate: "2026-01-01",\n  telemetry: false,\n});\n'
INTRO = {"Delivered to your door.": "control", "Delivered for free.": "free"}


def source_of(project):
    is_nuxt_3 = json.loads((PACKAGES / "nuxt/package.json").read_text())["version"].startswith("3.")
    return project if is_nuxt_3 else project / "app"


def build(folder):
    """The example without what the set-up command writes, and with the tests' own pages."""
    project = new_project(folder, PACKAGES)
    shutil.copytree(EXAMPLE / "app/pages", source_of(project) / "pages")
    for name in ("package.json", "slicemachine.config.json"):
        shutil.copy(EXAMPLE / name, project)
    (project / "nuxt.config.ts").write_text(NEW_CONFIG)
    run("npx", NAME, *SETUP, "--composables", cwd=project)
    shutil.copytree(HEADLESS / "layer", project / "layers/tests")
    subprocess.run([*NUXT, "build"], cwd=project, check=True, timeout=480)


@pytest.fixture(scope="module")
def project(tmp_path_factory, worker_id):
    """Built once for all of pytest's workers."""
    base = tmp_path_factory.getbasetemp()
    folder = (base if worker_id == "master" else base.parent) / "nuxt"
    with folder.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not folder.exists():
            build(folder)
    return folder / "project"


@pytest.fixture
def site(open_site, project, request):  # noqa: F811
    config = getattr(request, "param", ONE_EXPERIMENT)
    return open_site(project, "node .output/server/index.mjs", config, NUXT_PUBLIC_CACHELY_HOST=None)


def wait_for_hydration(tab):
    tab.wait_for_function("window.useNuxtApp?.().isHydrating === false")


def hydrate(tab, path):
    response = tab.goto(path)
    wait_for_hydration(tab)
    return response


def rendered(html):
    return CTA[re.search(r'class="cta"[^>]*>(?:<!--\[-->)?([^<]*)', html)[1].strip()]


def shown(tab):
    return CTA[tab.inner_text(".cta").strip()]


def test_forty_browsers_are_forty_visitors_and_each_click_is_under_the_variant_seen(site):
    seen, clicked = Counter(), Counter()
    for number in range(40):
        with site.visitor() as tab:
            variant = rendered(hydrate(tab, "/").text())
            assert shown(tab) == variant
            seen[variant] += 1
            if number % 4:
                with tab.expect_request("**/events") as event:
                    click(tab, ".cta")
                assert json.loads(event.value.post_data)["variantKey"] == variant
                clicked[variant] += 1
    assert set(seen) == {"control", "trial"}
    site.counts(visitors=seen, exposures=seen, converters=clicked, eventCount=clicked)
    assert site.console == []
    assert len(site.cms.requests) == 40 * 2, "the ref and the document, and none to learn the variant"
    assert "experiment-middleware" not in site.server.log


@contextmanager
def before_hydration(tab, path):
    """The app's scripts arrive only after the block. `tab.route` would also pause an event as its page is left."""
    devtools = tab.context.new_cdp_session(tab)
    devtools.send("Network.enable")
    devtools.send("Network.setCacheDisabled", {"cacheDisabled": True})
    devtools.send("Fetch.enable", {"patterns": [{"urlPattern": "*/_nuxt/*.js"}]})
    tab.goto(path, wait_until="commit")
    tab.wait_for_selector("#__NUXT_DATA__", state="attached")
    yield
    assert tab.evaluate("!window.useNuxtApp")
    devtools.send("Fetch.disable")
    wait_for_hydration(tab)


def events_of(tab):
    """A list that gets the body of each event that the tab posts."""
    events = []
    tab.on("request", lambda sent: sent.url.endswith("/events") and events.append(json.loads(sent.post_data)))
    return events


def test_a_click_counts_once_before_hydration_and_once_after(site):
    with site.visitor() as tab:
        events = events_of(tab)
        with before_hydration(tab, "/offer/on-server"):
            click(tab, "#unnamed b")
        click(tab, "#unnamed b")
        variant = shown(tab)
        early, late = events
    assert early.pop("eventId") != late.pop("eventId")
    assert early == late
    assert (early["variantKey"], early["metadata"]) == (variant, {"place": "foot"})
    site.counts(converters={variant: 1}, eventCount={variant: 2})
    assert site.console == []


def test_a_site_that_starts_the_tracker_itself_counts_a_click_once(site):
    with site.visitor() as tab:
        events = events_of(tab)
        tab.goto("/offer/eager")
        tab.wait_for_function("Boolean(window.mount)")
        click(tab, ".cta")
        tab.evaluate("mount()")
        wait_for_hydration(tab)
        assert len(events) == 1


def test_a_link_that_is_followed_before_hydration_counts(site):
    with site.visitor() as tab, before_hydration(tab, "/"):
        variant = shown(tab)
        tab.click(".cta")
        tab.wait_for_selector("text=Thank you")
        site.counts(converters={variant: 1}, eventCount={variant: 1})


@pytest.mark.parametrize("site", [TWO_EXPERIMENTS], indirect=True)
@pytest.mark.parametrize("way", ["on-server", "cached"], ids=["this page's", "an earlier page's"])
def test_before_hydration_a_click_is_for_the_experiment_that_it_names(site, way):
    with site.visitor() as tab:
        hydrate(tab, "/offer/on-server")
        cta, intro, events = shown(tab), INTRO[tab.inner_text("#intro")], events_of(tab)
        with before_hydration(tab, f"/offer/{way}"):
            tab.click("#unnamed")
            click(tab, ".cta")
            click(tab, "#intro")
        assert len(events) == 2
    site.counts("homepage_copy", converters={cta: 1}, eventCount={cta: 1})
    site.counts("intro_copy", converters={intro: 1}, eventCount={intro: 1})


def test_before_hydration_a_click_needs_consent(open_site, project):  # noqa: F811
    site = open_site(project, "node .output/server/index.mjs", NUXT_PUBLIC_CACHELY_HOST=None, CONSENT="consent")
    with site.visitor() as tab:
        events = events_of(tab)
        tab.context.add_cookies([{"name": "consent", "value": "stats%3Ayes", "url": site.url}])
        with before_hydration(tab, "/offer/on-server"):
            for answer in ("stats%3Ano", "stats%3Ayes"):
                tab.evaluate(f"document.cookie = 'consent={answer}; Path=/'")
                tab.click(".cta")
            site.counts(eventCount={shown(tab): 1})
        assert len(events) == 1


def test_a_hydration_warning_would_be_seen(site):
    with site.visitor() as tab:
        hydrate(tab, "/offer/mismatched")
    assert "Hydration" in site.console[0]


def test_the_example_is_what_the_set_up_command_writes(project):
    assert (project / "nuxt.config.ts").read_text() == (EXAMPLE / "nuxt.config.ts").read_text()
    assert (source_of(project) / COMPOSABLE).read_text() == (EXAMPLE / "app" / COMPOSABLE).read_text()


@pytest.mark.parametrize("first", ["/offer/on-server", "/offer/in-browser"])
def test_the_server_and_the_browser_are_one_visitor_whichever_is_first(site, first):
    seen = Counter()
    for _ in range(4):
        with site.visitor() as tab:
            hydrate(tab, first)
            seen[variant := shown(tab)] += 1
            with tab.expect_response(f"{site.proxy.url}/api/v2/documents/search?*") as later:
                tab.click("#refresh")
            assert later.value.headers["x-cachely-variant-key"] == tab.inner_text("#variant") == variant
            assert rendered(hydrate(tab, "/").text()) == variant
            # A new tab has only the cookies, and this page fetches nothing.
            other = tab.context.new_page()
            assert "cache-control" not in hydrate(other, "/thanks").headers
            click(other, "button")
    site.counts(goal="order", visitors=seen, converters=seen, exposures=seen + seen + seen)
    assert site.console == []


@pytest.mark.parametrize("site", [TWO_EXPERIMENTS], indirect=True)
def test_each_click_names_its_experiment_by_key(site):
    ctas, intros = Counter(), Counter()
    for number in range(6):
        with site.visitor() as tab:
            hydrate(tab, "/offer/on-server")
            tab.click("#unnamed")
            if number % 3:
                click(tab, ".cta")
                ctas[shown(tab)] += 1
            else:
                click(tab, "#intro")
                intros[INTRO[tab.inner_text("#intro")]] += 1
    site.counts("homepage_copy", converters=ctas, eventCount=ctas)
    site.counts("intro_copy", converters=intros, eventCount=intros)
    assert [line.partition(":")[0] for line in site.console] == ["ambiguous_experiment"] * 6


def test_renders_at_once_share_nothing(site):
    with ExitStack() as stack:
        clients = [stack.enter_context(site.client()) for _ in range(30)]
        first, second = (site.at_once(clients, "/offer/routed") for _ in range(2))
        ids = [client.cookies["cachely_visitor"] for client in clients]
        for own, one, two in zip(ids, first, second, strict=True):
            assert [id for id in ids if id in one.text] == [own]
            assert rendered(one.text) == rendered(two.text) == CTA[re.search('id="routed">(.*?)<', one.text)[1]]
            assert f'id="variant">{rendered(one.text)}<' in one.text
            assert one.headers["cache-control"] == "private, no-cache"
        assert [client.post("/api/signup").json()["ok"] for client in clients] == [True] * 30
    seen = Counter(rendered(page.text) for page in first)
    site.counts(visitors=seen, converters=seen)


def test_who_is_not_counted(site):
    with site.visitor(user_agent=GOOGLEBOT) as tab:
        hydrate(tab, "/offer/on-server")
        with tab.expect_response("**/search?*") as later:
            tab.click("#refresh")
        assert (shown(tab), later.value.headers["x-ai-transform-skip-reason"]) == ("control", "bot")
        assert tab.context.cookies() == []
    with site.client() as client:
        for path in ["/offer/cached", "/offer/untracked"] * 5:
            assert rendered(client.get(path).text) == "control"
        assert client.head("/").status_code == 200
        assert client.post("/", headers={"sec-fetch-site": "cross-site"}).status_code == 200
        assert client.get("/", headers={"sec-purpose": "prefetch;prerender"}).status_code == 503
        assert client.get("/thanks", headers={"sec-purpose": "prefetch"}).status_code == 200
        assert not client.cookies
        variant = rendered(client.get("/").text)
        assert client.cookies["cachely_visitor"] not in client.get("/offer/cached").text
    site.counts(visitors={variant: 1}, exposures={variant: 1})
    assert re.findall(r"\[experiment-middleware\] ([\w-]+)", site.server.log) == ["shared-page", "no-tracker"]


def test_what_a_cached_route_calls_is_not_the_visitors(site):
    with site.client() as client:
        assert client.get("/api/front").json() == {"cta": "Sign up"}
        assert not client.cookies
        variant = rendered(client.get("/").text)
    site.counts(exposures={variant: 1})
    assert "shared-page" in site.server.log


@pytest.mark.parametrize("way", ["routed", "in-browser"])
def test_a_preview_link_to_the_site_shows_its_variant_and_counts_nobody(site, way):
    for variant in ("control", "trial"):
        with site.visitor() as tab:
            link = site.backend.run(f"experiment-middleware preview homepage_copy {variant} --url /offer/{way}")
            hydrate(tab, link.strip())
            assert shown(tab) == variant
    with site.client() as client:
        variant = rendered(client.get("/").text)
    site.counts(visitors={variant: 1})


def test_an_error_page_keeps_its_visitor(site):
    with site.client(FIREFOX | {"accept": "text/html"}) as client:
        missing = client.get("/offer/missing")
        assert (missing.status_code, missing.headers["cache-control"]) == (404, "private, no-cache")
        variant = rendered(client.get("/").text)
    site.counts(visitors={variant: 1}, exposures={variant: 2})


def test_the_site_passes_nuxts_type_check(project):
    (project / "tsconfig.json").write_text('{"extends": "./.nuxt/tsconfig.json"}')
    mistake = "// @ts-expect-error\nuseCachelyExperiments().trak();\n"
    mistake += "// @ts-expect-error\nuseCachelyPrismicClient().getSingel();\n"
    (source_of(project) / "mistakes.ts").write_text(mistake)
    (project / "wrong.ts").write_text("// @ts-expect-error\ndefineNuxtConfig({ cachely: { tenant: true } });\n")
    run(*NUXT, "prepare", cwd=project)
    run("node", HEADLESS / "node_modules/vue-tsc/bin/vue-tsc.js", "--noEmit", cwd=project)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ('host: "http://127.0.0.1:8080"', "cachely.tenant is missing"),
        ('tenant: "shop", host: "example.com"', 'cachely.host is "example.com"'),
        ('tenant: "shop", host: "http://127.0.0.1:8080", consent: () => false', "cachely.consent is a function"),
    ],
)
def test_a_wrong_option_stops_the_build(project, options, message):
    (folder := project / f".wrong-{len(options)}").mkdir()
    config = f'export default {{ telemetry: false, modules: ["{NAME}/nuxt"], cachely: {{ {options} }} }}'
    (folder / "nuxt.config.ts").write_text(config)
    result = subprocess.run([*NUXT, "build"], cwd=folder, capture_output=True, text=True, timeout=180)
    assert result.returncode != 0
    assert f"In nuxt.config.ts, {message}" in result.stderr
