import pytest

from tests.support.clients import PAGE, Page, data
from tests.support.shop import always_control, always_trial, headline

SERBIAN = {"serbian": {"rules": [{"select": "h1", "text": "Dobro došli"}, {"field": "items[*].title", "value": "sr"}]}}


def with_profile(**more):
    return always_trial(variants=[{"key": "control", "weight": 0}, {"key": "serbian-v2", "profile": "serbian"}], **more)


def test_visitors_are_split_and_keep_their_variant(open_shop):
    shop = open_shop({"headline": headline()})
    given = []
    for _ in range(40):
        browser = shop.browser()
        first, second = browser.get(), browser.get()
        assert first.variant == second.variant
        assert ("<h1>Free trial</h1>" if first.variant == "trial" else "<h1>Original</h1>") in second.text
        given.append(first.variant)
    assert shop.column("visitors") == {"control": given.count("control"), "trial": given.count("trial")}
    assert set(given) == {"control", "trial"}
    assert shop.total("exposures") == 80


def test_a_variant_is_described_in_headers(open_shop):
    shop = open_shop({"headline": always_trial()})
    answer = shop.browser().get()
    counts = shop.counts()
    assert answer.headers["x-cachely-experiment-id"] == str(counts["experimentId"])
    assert answer.headers["x-cachely-variant-id"] == str(counts["variants"][1]["variantId"])
    assert answer.headers["x-cachely-experiment-profile"] == "trial"
    assert answer.headers["x-ai-transform"] == "applied"
    assert answer.skipped is None
    assert "x-cachely-assignments" not in answer.headers
    assert int(answer.headers["content-length"]) == len(answer.body)
    exposed = answer.headers["access-control-expose-headers"].lower().split(", ")
    assert answer.ours - {"set-cookie"} < set(exposed)


def test_control_is_marked_and_otherwise_untouched(open_shop):
    answer = open_shop({"headline": always_control()}, inject_tracker=False).browser().get()
    assert answer.text == PAGE
    assert (answer.variant, answer.headers["x-cachely-experiment-profile"]) == ("control", "control")
    assert (answer.headers["x-ai-transform"], answer.skipped) == ("skipped", "experiment-control")


def test_a_variant_that_changes_nothing(open_shop):
    variants = [{"key": "control", "weight": 0}, {"key": "same"}]
    answer = open_shop({"headline": headline(variants=variants)}).browser().get()
    assert (answer.headers["x-cachely-experiment-profile"], answer.skipped) == ("none", "no-profile")


@pytest.mark.parametrize(
    ("variants", "control"),
    [
        ([{"key": "a"}, {"key": "b"}], "a"),
        ([{"key": "a"}, {"key": "control"}], "control"),
        ([{"key": "control"}, {"key": "b", "control": True}], "b"),
    ],
)
def test_which_variant_is_the_control(open_shop, variants, control):
    shop = open_shop({"headline": headline(variants=variants)})
    assert shop.browser_in(control)[1].skipped == "experiment-control"


def test_a_profile_rewrites_html_and_json(open_shop):
    shop = open_shop({"headline": with_profile(route=["/", "/api/items"])}, SERBIAN)
    shop.pages["/api/items"] = data({"items": [{"title": "a", "id": 1}, {"title": "b"}]})
    page, items = shop.browser().get(), shop.browser().get("/api/items")
    assert "<h1>Dobro došli</h1>" in page.text
    assert items.json == {"items": [{"title": "sr", "id": 1}, {"title": "sr"}]}
    assert (items.variant, items.headers["x-cachely-experiment-profile"]) == ("serbian-v2", "serbian")


@pytest.mark.parametrize(
    ("content_type", "content", "expected"),
    [("PLAIN_TEXT", "<b>&", "<h1>&lt;b&gt;&amp;</h1>"), ("html", "<b>Hi</b>", "<h1><b>Hi</b></h1>")],
)
def test_content_is_text_unless_declared_as_html(open_shop, content_type, content, expected):
    variants = [{"key": "control", "weight": 0}, {"key": "b", "content": content}]
    shop = open_shop({"headline": headline(variants=variants, content_type=content_type)})
    assert expected in shop.browser().get().text


def test_content_goes_into_a_json_field(open_shop):
    variants = [{"key": "control", "weight": 0}, {"key": "b", "content": 39.5}]
    shop = open_shop({"price": {"route": "/", "field": "plan.price", "variants": variants}})
    shop.pages["/"] = data({"plan": {"price": 49}})
    assert shop.client().get().json == {"plan": {"price": 39.5}}


def test_a_page_that_no_rule_matches_keeps_its_bytes(open_shop):
    shop = open_shop({"headline": always_trial()}, inject_tracker=False)
    shop.pages["/"] = Page("<!DOCTYPE html><P class=x>unclosed")
    answer = shop.browser().get()
    assert (answer.text, answer.skipped) == ("<!DOCTYPE html><P class=x>unclosed", "no-match")


def test_a_request_off_the_route_is_untouched(open_shop):
    shop = open_shop({"headline": always_trial()})
    shop.pages["/other"] = page = Page(headers=[("Cache-Control", "public"), ("ETag", '"a"')])
    answer = shop.browser().get("/other", {"if-none-match": '"b"'})
    assert [(name.lower(), value) for name, value in answer.headers] == [(n.lower(), v) for n, v in page.parts()[0]]
    assert answer.text == PAGE
    assert shop.host.seen[0].headers["if-none-match"] == '"b"'


@pytest.mark.parametrize(
    ("route", "path", "matches"),
    [
        ("/blog/*", "/blog/one", True),
        ("/blog/*", "/blog/one/two", False),
        ("/blog/**", "/blog/one/two?x=1", True),
        ("/čaj", "/%C4%8Daj", True),
        ("/", "/x", False),
    ],
)
def test_routes(open_shop, route, path, matches):
    assert (open_shop({"headline": always_trial(route=route)}).browser().get(path).variant == "trial") is matches


def test_only_get_unless_methods_say_more(open_shop):
    assert open_shop({"headline": always_trial()}).browser().post("/").ours == set()
    assert open_shop({"headline": always_trial(methods=["get", "POST"])}).browser().post("/").variant == "trial"


@pytest.mark.parametrize(
    "page",
    [
        Page(status=404),
        Page(status=500),
        Page(status=302, headers=[("Location", "/x")]),
        Page("", status=204),
        Page("", status=205),
        Page(status=206),
        Page(type="image/png"),
        Page(["data: <h1>1</h1>\n\n", "data: 2\n\n"], type="text/event-stream"),
        Page(headers=[("Content-Disposition", "attachment; filename=a.html")]),
    ],
)
def test_other_responses_are_no_exposure(open_shop, page):
    shop = open_shop({"headline": always_trial()})
    shop.pages["/"] = page
    answer = shop.browser().get()
    assert (answer.status, answer.body, answer.ours) == (page.status, b"".join(page.parts()[1]), set())
    assert shop.total("exposures") == 0


def test_head_has_the_headers_of_get_and_is_no_exposure(open_shop):
    shop = open_shop({"headline": always_trial()})
    head = shop.browser().request("HEAD", "/")
    assert shop.total("exposures") == 0
    assert head.ours == shop.browser().get().ours
    assert head.headers.get("content-length") != str(len(PAGE))


def test_several_experiments_on_one_response(open_shop):
    second = always_trial(select="p")
    shop = open_shop({"headline": always_control(), "text": second})
    answer = shop.browser().get()
    first, other = shop.counts(), shop.counts("text")
    assert "<h1>Original</h1><p>Free trial</p>" in answer.text
    assert answer.headers["x-cachely-assignments"] == (
        f"{first['experimentId']}:{first['variants'][0]['variantId']}:control,"
        f"{other['experimentId']}:{other['variants'][1]['variantId']}:trial"
    )
    assert (answer.variant, answer.headers["x-ai-transform"]) == ("control", "applied")
    assert (first["totalExposures"], other["totalExposures"]) == (1, 1)


@pytest.mark.parametrize("key_length", [8, 64])
def test_fifty_experiments_keep_the_headers_under_4_kb(open_shop, key_length):
    variants = [{"key": letter * key_length} for letter in "ab"]
    shop = open_shop({f"e{number}": {"route": "/", "variants": variants} for number in range(50)})
    browser = shop.browser()
    answer = browser.get()
    assert sum(len(name) + len(value) + 4 for name, value in answer.headers) < 4096
    listed = answer.headers["x-cachely-assignments"].split(",")
    assert {len(item.split(":")[2]) for item in listed} == {key_length}
    assert len(listed) == 50 or key_length == 64
    assert "set-cookie" not in browser.get().headers


def test_the_prefix_names_headers_and_attributes(open_shop):
    shop = open_shop({"headline": always_trial()}, prefix="acme")
    answer = shop.browser().get()
    assert answer.headers["x-acme-variant-key"] == "trial"
    assert "data-acme-assignments=" in answer.text
    assert "cachely" not in answer.text + str(answer.headers)
    assert 'PREFIX = "acme"' in shop.client().get("/_experiments/tracker.js").text


def test_an_ai_rule_without_a_model_serves_the_original(open_shop, caplog):
    rules = [{"select": "p", "text": "half"}, {"select": "h1", "ai": "translate", "language": "sr"}]
    shop = open_shop({"headline": with_profile()}, {"serbian": {"rules": rules}}, inject_tracker=False)
    answer = shop.browser().get()
    assert (answer.text, answer.skipped) == (PAGE, "pending")
    assert "no language model" in caplog.text
