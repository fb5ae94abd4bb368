"""Who gets which page, and what that counts."""

import pytest

from tests.support.clients import PAGE, Page, data
from tests.support.processes import eventually
from tests.support.reader import tree
from tests.support.shop import EVENTS, always_trial, event_for, header_user
from tests.support.whole_pages import KINDS, NEW, always_b, follow, offer, with_redesign

both_kinds = pytest.mark.parametrize("kind", KINDS)
PREFETCH = {"sec-purpose": "prefetch"}


def tag(answer):
    script = tree(answer).css_first("script[data-cachely-assignments]")
    return script.attributes if script else None


def problems(shop, key="offer"):
    assert shop.experiments.flush()
    return {item["code"]: item["cause"] for item in shop.api.results(key)["problems"]}


def test_a_path_is_served_in_one_round_trip(open_shop):
    shop = with_redesign(open_shop({"offer": always_b("path")}))
    shop.pages["/pricing-new"].headers = [("Cache-Control", "public, max-age=60"), ("ETag", '"new"')]
    answer = shop.browser().get("/pricing?ref=ad", {"if-none-match": '"old"'})
    assert (answer.status, answer.variant, answer.skipped) == (200, "b", "whole-page")
    assert "Redesign" in answer.text
    assert (answer.headers["cache-control"], answer.headers.get("etag")) == ("private, max-age=60", None)
    [seen] = shop.host.seen
    assert (seen.path, seen.query, "if-none-match" in seen.headers) == ("/pricing-new", {"ref": "ad"}, False)
    assert tag(answer)["src"] == f"{shop.prefix}/_experiments/tracker.js"


def test_a_redirect_is_temporary_and_never_stored(open_shop):
    shop = open_shop({"offer": always_b("redirect")})
    browser = shop.browser()
    answer = browser.get("/pricing?ref=ad")
    assert (answer.status, answer.headers["location"]) == (302, f"{shop.prefix}/pricing-new?ref=ad")
    assert (answer.headers["cache-control"], answer.variant, shop.host.seen) == ("private, no-store", "b", [])
    assert browser.cookie


@both_kinds
def test_each_visitor_counts_once_and_keeps_their_page(open_shop, kind):
    shop = with_redesign(open_shop({"offer": offer(kind)}))
    got = {"control": 0, "b": 0}
    for _ in range(20):
        browser = shop.browser()
        first, again = (follow(browser, "/pricing", shop.prefix) for _ in range(2))
        assert first.variant == again.variant
        assert ("Redesign" in first.text, "Redesign" in again.text) == (first.variant == "b",) * 2
        assert "private" in first.headers["cache-control"]
        got[first.variant] += 1
        browser.get("/thanks")
    assert min(got.values()) > 0
    assert shop.column("visitors", "offer") == shop.column("converters", "offer") == got
    assert shop.column("exposures", "offer") == {key: 2 * count for key, count in got.items()}
    assert problems(shop) == {}


@both_kinds
def test_a_direct_visit_to_the_target_enrols_nobody(open_shop, kind):
    shop = with_redesign(open_shop({"offer": always_b(kind)}))
    for client in (shop.browser(), shop.client()):
        answer = client.get("/pricing-new")
        assert (answer.text, answer.ours) == (NEW, set())
    shop.pages["/pricing-new"] = Page(status=500)
    shop.client().get("/pricing-new")
    assert shop.total("exposures", "offer") == shop.total("converters", "offer", "server_error") == 0


def test_a_shared_cache_cannot_keep_a_redirects_target_without_the_tracker(open_shop):
    shop = open_shop({"offer": offer("redirect")})
    shop.pages["/pricing-new"] = Page(NEW, headers=[("Cache-Control", "public, s-maxage=60")])
    control, _ = shop.browser_in("control", "/pricing")
    for client in (control, shop.browser()):
        answer = client.get("/pricing-new")
        assert (answer.text, answer.headers["cache-control"]) == (NEW, "private")


@both_kinds
@pytest.mark.parametrize("status", [404, 302, 500])
def test_every_arm_counts_whatever_its_page_answers(open_shop, kind, status):
    shop = open_shop({"offer": offer(kind)})
    shop.pages["/pricing"] = shop.pages["/pricing-new"] = Page(status=status, headers=[("Location", "/sign-in")])
    for _ in range(12):
        assert follow(shop.browser(), "/pricing", shop.prefix).status == (200 if status == 302 else status)
    visitors = shop.column("visitors", "offer")
    assert (sum(visitors.values()), min(visitors.values()) > 0) == (12, True)
    assert shop.column("converters", "offer", "server_error") == (visitors if status == 500 else {"control": 0, "b": 0})


@both_kinds
@pytest.mark.parametrize("identity", ["auto", "fingerprint"])
def test_a_failing_target_keeps_its_visitors_and_is_blamed(open_shop, kind, identity):
    shop = open_shop({"offer": offer(kind)}, identity=identity)
    shop.pages["/pricing-new"] = Page(status=500)
    clients = [make() for make in (shop.browser, shop.client) for _ in range(8)]
    statuses = [follow(client, "/pricing", shop.prefix).status for client in clients]
    assert [follow(client, "/pricing", shop.prefix).status for client in clients] == statuses
    assert shop.column("visitors", "offer") == {"control": statuses.count(200), "b": statuses.count(500)}
    assert shop.column("converters", "offer", "server_error") == {"control": 0, "b": statuses.count(500)}
    assert "`/pricing-new`, which answers 500" in problems(shop)["target-fails"]


@both_kinds
def test_a_target_that_raises(open_shop, kind):
    shop = open_shop({"offer": always_b(kind)})
    shop.pages["/pricing-new"] = lambda seen: 1 / 0
    with pytest.raises(ZeroDivisionError):
        follow(shop.browser(), "/pricing", shop.prefix)
    assert (
        shop.column("converters", "offer", "server_error") == shop.column("visitors", "offer") == {"control": 0, "b": 1}
    )


@both_kinds
@pytest.mark.parametrize(
    ("settings", "headers", "reason"),
    [
        ({}, {"user-agent": "Googlebot/2.1"}, "bot"),
        ({}, {"x-refuses": "1"}, "no-consent"),
        ({}, {"x-experiments-editor": "1"}, "preview"),
        ({"holdout_percentage": 100}, {}, "holdout"),
        ({"targeting": {"device": "mobile"}}, {}, None),
        ({"status": "paused"}, {}, None),
    ],
)
def test_who_takes_no_part_gets_the_original(open_shop, kind, settings, headers, reason):
    shop = open_shop({"offer": always_b(kind, **settings)}, consent=lambda request: "x-refuses" not in request.headers)
    answer = with_redesign(shop).browser(headers).get("/pricing")
    assert (answer.text, answer.skipped, answer.headers["cache-control"]) == (PAGE, reason, "private")
    assert shop.total("visitors", "offer") == 0


@both_kinds
@pytest.mark.parametrize("identity", ["auto", "fingerprint"])
def test_a_click_on_the_target_converts(open_shop, kind, identity):
    shop = with_redesign(open_shop({"offer": always_b(kind, goal_click="p")}, identity=identity))
    browser = shop.browser()
    answer = follow(browser, "/pricing", shop.prefix)
    assert '"click":"p"' in tag(answer)["data-cachely-assignments"]
    event = event_for(answer, "buy", assignmentId=tag(answer)["data-cachely-assignment-id"])
    assert browser.post(EVENTS, event).json["ok"]
    assert [shop.total(name, "offer") for name in ("visitors", "exposures", "converters")] == [1, 1, 1]


@both_kinds
def test_the_targets_code_gets_the_variant_and_adds_no_view(open_shop, kind):
    shop = open_shop({"offer": always_b(kind)})
    shop.pages["/pricing-new"] = lambda seen: data(shop.experiments.variant("offer").key)
    assert follow(shop.browser(), "/pricing", shop.prefix).json == "b"
    assert shop.total("exposures", "offer") == 1


@both_kinds
def test_a_user_has_one_page_on_every_device(open_shop, kind):
    shop = with_redesign(open_shop({"offer": offer(kind)}, user_id=header_user))
    for user in "abcdef":
        pages = {follow(shop.browser({"x-user": user}), "/pricing", shop.prefix).variant for _ in range(2)}
        assert pages in ({"control"}, {"b"})
    assert shop.total("visitors", "offer") == 6


def test_entering_on_the_goals_page_is_no_conversion(open_shop):
    shop = open_shop({"offer": always_b("path", goal_route="/pricing")})
    browser = shop.browser()
    browser.get("/pricing")
    assert shop.total("converters", "offer") == 0
    browser.get("/pricing")
    assert shop.total("converters", "offer") == 1


@both_kinds
def test_head_is_answered_as_get_and_counts_nobody(open_shop, kind):
    shop = open_shop({"offer": always_b(kind)})
    answer = shop.browser().request("HEAD", "/pricing")
    assert (answer.status, answer.variant) == (200 if kind == "path" else 302, "b")
    assert shop.total("visitors", "offer") == 0


def test_other_methods_are_split_only_if_named(open_shop):
    experiments = {
        "get": always_b("path"),
        "served": always_b("path", "/b2", route="/b", methods="POST"),
        "sent": always_b("redirect", "/c2", route="/c", methods="POST"),
    }
    shop = open_shop(experiments)
    assert [shop.browser().post(path, {}).status for path in ("/pricing", "/b", "/c")] == [200, 200, 307]
    assert [(seen.method, seen.path) for seen in shop.host.seen] == [("POST", "/pricing"), ("POST", "/b2")]


@both_kinds
def test_a_prefetch_counts_once_it_is_shown(open_shop, kind):
    shop = with_redesign(open_shop({"offer": always_b(kind)}))
    browser = shop.browser()
    answer = browser.get("/pricing", PREFETCH)
    if kind == "redirect":
        assert tag(browser.get("/pricing-new", PREFETCH)) is None  # a link to the target itself
        cookies = "; ".join(line.partition(";")[0] for line in answer.headers.getlist("set-cookie"))
        answer = browser.get("/pricing-new", PREFETCH | {"cookie": cookies})
    assert ("Redesign" in answer.text, shop.total("visitors", "offer")) == (True, 0)
    assert browser.post("/_experiments/shown", tag(answer)["data-cachely-shown"].encode()).status == 200
    assert shop.column("visitors", "offer") == {"control": 0, "b": 1}


def test_a_prefetch_that_would_leave_the_site_is_put_off_until_the_click(open_shop):
    shop = open_shop({"offer": always_b("redirect", "https://other.test/")})
    browser = shop.browser()
    assert (browser.get("/pricing", PREFETCH).status, browser.get("/pricing").status) == (503, 302)
    assert (shop.total("exposures", "offer"), shop.total("converters", "offer", "server_error")) == (1, 0)


def test_rules_apply_to_the_page_that_is_served(open_shop):
    experiment = always_b("path", select="p")
    experiment["variants"][1]["content"] = "New text"
    others = {"here": always_trial(route="/pricing"), "there": always_trial(route="/pricing-new")}
    shop = open_shop({"offer": experiment, **others})
    shop.pages["/pricing-new"] = Page(NEW.replace("Shop", "New shop"))
    assert all(text in shop.browser().get("/pricing").text for text in ("New shop", "New text", "Free trial"))
    assert [shop.total("visitors", key) for key in ("offer", "here", "there")] == [3, 3, 0]


def test_a_redirect_enters_the_experiments_of_its_target(open_shop):
    others = {"here": always_trial(route="/pricing"), "there": always_trial(route="/pricing-new")}
    shop = open_shop({"offer": always_b("redirect"), **others})
    assert "Free trial" in follow(shop.browser(), "/pricing", shop.prefix).text
    assert [shop.total("exposures", key) for key in ("offer", "here", "there")] == [1, 0, 1]


def test_two_experiments_on_a_page_share_no_visitor(open_shop):
    shop = open_shop({"first": offer("path"), "offer": offer("path", "/third")})
    for _ in range(20):
        shop.browser().get("/pricing")
    assert (shop.total("visitors", "first"), shop.total("visitors", "offer")) == (20, 0)
    assert "`first`" in problems(shop)["page-taken"]


@both_kinds
def test_a_preview_shows_the_page_and_counts_nobody(open_shop, kind):
    shop = with_redesign(open_shop({"offer": offer(kind, status="draft")}))
    links = {key: shop.experiments.preview_url("offer", key) for key in ("control", "b")}
    answer = follow(shop.browser(), links["b"], shop.prefix)
    assert (answer.text, answer.headers["cache-control"]) == (NEW, "private, no-store")
    assert shop.browser().get(links["control"]).text == PAGE
    assert shop.browser().get(shop.experiments.preview_url("offer", "b", "/about")).text == PAGE
    assert shop.total("exposures", "offer") == 0


@both_kinds
def test_a_promoted_page_is_everyones(open_shop, kind):
    shop = with_redesign(open_shop({"offer": offer(kind)}))
    control, _ = shop.browser_in("control", "/pricing")
    before = shop.total("exposures", "offer")
    shop.api.post("/experiments/offer/promote/b")
    for client in (control, shop.browser(), shop.client({"user-agent": "Googlebot/2.1"})):
        assert follow(client, "/pricing", shop.prefix).text == NEW
    assert kind == "path" or "no-store" in control.get("/pricing").headers["cache-control"]
    assert control.get("/pricing?transform=control").text == PAGE
    assert shop.total("exposures", "offer") == before


def test_a_promoted_page_is_the_next_experiments_original(open_shop):
    shop = with_redesign(open_shop({"offer": offer("path"), "next": offer("path", "/third", b=0)}))
    shop.api.post("/experiments/offer/promote/b")
    answer = shop.browser().get("/pricing")
    assert ("Redesign" in answer.text, answer.headers["x-cachely-experiment-key"]) == (True, "next")
    assert shop.browser().get(shop.experiments.preview_url("next", "control")).text == NEW


@both_kinds
def test_a_failing_target_is_rolled_back(open_shop, kind):
    shop = open_shop({"offer": offer(kind, auto_rollback=True)})
    shop.pages["/pricing-new"] = Page(status=500)
    browser, _ = shop.browser_in("b", "/pricing")
    for _ in range(60):
        follow(shop.browser(), "/pricing", shop.prefix)
    [closure] = eventually(lambda: shop.api.get("/experiments/offer")["closed"])
    assert closure["cause"] == "guardrail"
    answer = browser.get("/pricing")
    assert (answer.status, answer.variant) == (200, "control")
    shop.api.post("/experiments/offer/complete")
    assert browser.get("/pricing").ours == set()
