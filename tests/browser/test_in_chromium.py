import pytest

from tests.support.clients import Page
from tests.support.pages import AWKWARD
from tests.support.processes import eventually
from tests.support.shop import always_trial, headline

HOME = """<!doctype html><meta charset="utf-8"><title>Shop</title><h1>Original</h1>
<a class="cta" href="/next"><span>Go</span></a>
<button data-cachely-track="share" data-cachely-meta-place="hero">Share</button>"""
BLOCK_STORAGE = """for (const name of ["sessionStorage", "localStorage"])
  Object.defineProperty(window, name, { get() { throw new DOMException("denied", "SecurityError") } })"""
STRICT = "default-src 'none'; script-src 'nonce-r4nd0m' 'strict-dynamic'; connect-src 'self'; base-uri 'none'"


@pytest.mark.parametrize("setting", ["plain", "strict policy", "storage blocked"])
def test_a_visitor_keeps_their_variant_and_a_click_that_leaves_the_page_counts(open_shop, serve, tab, setting):
    shop = open_shop({"headline": headline(goal_click="a.cta")})
    shop.pages["/"] = Page(HOME, headers=[("Content-Security-Policy", STRICT)] if setting == "strict policy" else [])
    if setting == "storage blocked":
        tab.add_init_script(BLOCK_STORAGE)
    variant = tab.goto(serve(shop)).headers["x-cachely-variant-key"]
    for _ in range(3):
        assert tab.inner_text("h1") == {"control": "Original", "trial": "Free trial"}[variant]
        assert tab.reload().headers["x-cachely-variant-key"] == variant
    tab.click("a.cta span")
    tab.wait_for_url("**/next")
    eventually(lambda: shop.total("eventCount"))
    assert shop.column("eventCount") == shop.column("converters") == {"control": 0, "trial": 0, variant: 1}
    assert (shop.total("visitors"), shop.total("exposures")) == (1, 4)


def test_marked_elements_and_calls_from_the_page(open_shop, serve, tab):
    shop = open_shop({"headline": always_trial(goal="share", goal_click="button")})
    shop.pages["/"] = Page(HOME + "<div id=experiments></div>")
    tab.goto(serve(shop))
    tab.evaluate("experiments.autoTrack(), experiments.autoTrack(), null")
    with tab.expect_response("**/events"):
        tab.click("button")
    assert tab.evaluate("experiments.track('scrolled', { depth: 3 })") == {"ok": True, "id": 2}
    scrolled, share = shop.experiments.services.store.ledger(1).events(10)
    assert (share.name, share.detail["metadata"], scrolled.detail["metadata"]) == (
        "share",
        {"place": "hero"},
        {"depth": 3},
    )
    assert share.detail["url"] == tab.url
    state = tab.evaluate("JSON.parse(sessionStorage['cachely.experiment'])")
    assert (state["latestExperimentId"], state["assignmentsById"]["1"]["variantKey"]) == (1, "trial")


@pytest.mark.parametrize("name", ['data-cachely-experiment-id="2"', 'data-cachely-experiment="text"'])
def test_an_element_names_its_experiment_among_several(open_shop, serve, tab, name):
    shop = open_shop({"headline": always_trial(), "text": always_trial(select="p")})
    shop.pages["/"] = Page(HOME.replace("<button", f"<button {name}"))
    tab.goto(serve(shop))
    with tab.expect_response("**/events"):
        tab.click("button")
    assert [shop.total("eventCount", key, "share") for key in ("headline", "text")] == [0, 1]
    assert tab.evaluate("experiments.track('read', {}, { experiment: 'headline' })")["ok"]
    assert [shop.total("eventCount", key, "read") for key in ("headline", "text")] == [1, 0]


def test_the_module_reports_to_another_origin_without_a_cookie(open_shop, serve, tab):
    shop = open_shop({"headline": always_trial(route="/data")})
    shop.pages["/data"] = Page("{}", "application/json", headers=[("Access-Control-Allow-Origin", "*")])
    api = serve(shop)
    tab.goto(serve(shop))
    script = """async (api) => {
      const { createTracker } = await import(`${api}/_experiments/tracker.mjs`);
      const tracker = createTracker({ tenant: "default", endpoint: `${api}/api/ai-experiments/events` });
      await tracker.wrapFetch(fetch)(`${api}/data`);
      return tracker.track("signup");
    }"""
    assert tab.evaluate(script, api)["ok"]
    assert shop.column("converters")["trial"] == 1


def test_a_prefetched_page_counts_when_it_is_opened(open_shop, serve, tab):
    shop = open_shop({"headline": always_trial(route="/next")})
    shop.pages["/"] = Page(HOME + '<link rel="prefetch" href="/next">')
    shop.pages["/next"] = Page(headers=[("Cache-Control", "max-age=60")])
    with tab.expect_response("**/next") as prefetch:
        tab.goto(serve(shop))
    prefetch.value.finished()
    assert shop.total("exposures") == 0
    tab.click("a.cta")
    tab.wait_for_url("**/next")
    assert tab.inner_text("h1") == "Free trial"
    eventually(lambda: shop.total("exposures"))
    assert (shop.total("exposures"), shop.total("visitors")) == (1, 1)


def test_outside_the_selected_element_a_browser_sees_the_same_page(open_shop, serve, tab):
    shop = open_shop({"headline": always_trial(route="/*")}, inject_tracker=False)
    url = serve(shop)
    describe = """() => {
      const tree = (node) => [node.namespaceURI, node.nodeName, node.nodeValue, node.publicId,
        [...node.attributes ?? []].map((a) => [a.namespaceURI, a.name, a.value]),
        [...(node.content instanceof Node ? node.content : node).childNodes].map(tree)];
      return JSON.stringify([document.compatMode, document.characterSet, tree(document)]);
    }"""
    for name, body in AWKWARD.items():
        for content_type in ("text/html; charset=utf-8", "text/html"):
            shop.pages["/page"] = Page(body, content_type)
            tab.goto(f"{url}/page?transform=control")
            original = tab.evaluate(describe)
            tab.goto(f"{url}/page")
            assert "Original" in original
            assert tab.evaluate(describe) == original.replace("Original", "Free trial"), name
