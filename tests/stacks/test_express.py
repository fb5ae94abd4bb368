"""The manual's examples for a server other than Nuxt's, on Express, in Chromium."""

import re
import shutil
from collections import Counter
from contextlib import ExitStack

import pytest

from tests.stacks.headless_site import (  # noqa: F401
    CTA,
    GOOGLEBOT,
    HEADLESS,
    click,
    new_project,
    open_site,
    strict_chromium,
)
from tests.support.docs import blocks
from tests.support.processes import ROOT


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    project = new_project(tmp_path_factory.mktemp("express"))
    shutil.copy(HEADLESS / "express/server.mjs", project)
    for name, function in (("with-content.mjs", "withContent"), ("start.mjs", "start")):
        (text,) = (text for text in blocks(ROOT / "docs/headless.md", "js") if f"function {function}(" in text)
        (project / name).write_text(text)
    return project


@pytest.fixture
def site(open_site, project, request):  # noqa: F811
    return open_site(project, "node server.mjs", PROXY=None, **getattr(request, "param", {}))


def visit(tab, path="/"):
    tab.goto(path)
    tab.wait_for_function("window.tracker")
    return CTA.get(tab.inner_text(".cta"))


def rendered(response):
    return CTA[re.search('"signup">(.*?)<', response.text)[1]]


def test_each_browser_is_one_visitor_and_converts_on_any_page(site):
    seen = Counter()
    for number in range(8):
        with site.visitor() as tab:
            seen[variant := visit(tab)] += 1
            assert visit(tab) == variant
            visit(tab, "/checkout" if number % 2 else "/")
            click(tab, ".cta")
    site.counts(visitors=seen, converters=seen, eventCount=seen)
    assert site.console == []


def test_renders_at_once_share_nothing_and_no_cache_may_keep_them(site):
    with ExitStack() as stack:
        clients = [stack.enter_context(site.client()) for _ in range(30)]
        first, second = (site.at_once(clients, "/") for _ in range(2))
        assert list(map(rendered, first)) == list(map(rendered, second))
        assert set(clients[0].cookies) == {"basket", "cachely_visitor", "cachely_assignments"}
        assert (first[0].headers["cache-control"], first[0].headers.get("cdn-cache-control")) == (
            "private, no-cache",
            None,
        )
        other = clients[0].get("/checkout").headers
        assert (other["cache-control"], other.get("set-cookie")) == ("public", None)
    site.counts(visitors=Counter(map(rendered, first)))


def test_a_crawler_is_nobody_and_a_client_without_cookies_is_one(site):
    for agent in [GOOGLEBOT, "curl/8.5.0"] * 5:
        with site.client({"user-agent": agent}) as client:
            variant = rendered(client.get("/"))
            assert set(client.cookies) == {"basket"}
    site.counts(visitors={variant: 1}, exposures={variant: 5})


def test_a_prefetched_page_counts_only_when_it_is_opened(site):
    with site.visitor() as tab:
        visit(tab, "/checkout")
        with tab.expect_response(f"{site.url}/") as prefetch:
            tab.evaluate("document.head.insertAdjacentHTML('beforeend', '<link rel=prefetch href=/>')")
        assert prefetch.value.status == 503
        variant = visit(tab)
    site.counts(visitors={variant: 1}, exposures={variant: 1})


@pytest.mark.parametrize("site", [{"CONSENT": "consent"}], indirect=True)
def test_consent_is_given_and_taken_back(site):
    with site.visitor() as tab:

        def ours():
            return {cookie["name"] for cookie in tab.context.cookies()} - {"basket", "consent"}

        assert (visit(tab), ours()) == ("control", set())
        tab.evaluate("document.cookie = 'consent=stats%3Ayes'")
        variant = visit(tab)
        assert ours() == {"cachely_visitor", "cachely_assignments"}
        tab.evaluate("document.cookie = 'consent=no'")
        assert tab.evaluate("tracker.track('signup')") == {"ok": False, "error": "no_consent"}
        assert (visit(tab), ours()) == ("control", set())
    site.counts(visitors={variant: 1}, exposures={variant: 1}, eventCount={})
