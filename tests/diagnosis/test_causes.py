"""The running product names the cause of a zero, and a sound experiment shows none."""

import json
from uuid import uuid4

import pytest

from experiment_middleware.model.clock import SECOND, now
from tests.support.clients import PAGE, Page, data
from tests.support.shop import always_trial, event_for, headline, in_code
from tests.support.totals import assert_totals_are_a_recount

HERE = {"referer": "http://shop.test/", "sec-fetch-site": "same-origin"}


def redirect(target):
    return Page("", status=302, headers=[("Location", target)])


def visit(shop, path="/", times=3, headers=None):
    for _ in range(times):
        shop.browser().get(path, headers)


def stored(shop):
    return json.dumps([document.body for document in shop.experiments.services.store.documents("signs")])


@pytest.fixture
def later(monkeypatch):
    return lambda seconds: monkeypatch.setattr(
        "experiment_middleware.diagnosis.evidence.now", lambda: now() + seconds * SECOND
    )


class OneAdapter:
    @pytest.fixture
    def adapter(self):
        return "wsgi", ""


def test_a_sound_experiment_shows_none(open_shop, found, later):
    shop = open_shop({"headline": headline(route="/pricing", goal_route="/welcome", goal_click="p")})
    assert found(shop) == {}
    shop.pages["/pricing"] = lambda seen: redirect("/login") if "away" in seen.query else Page()
    for number in range(12):
        browser = shop.browser()
        browser.get("/pricing?away=1")
        browser.get("/pricing")
        browser.get(f"/orders/{number}")
        assert found(shop) == {}
        if number > 8:
            browser.get("/welcome")
            browser.get("/welcome/")
            browser.get("/pricing/")
    later(86_400)
    assert found(shop) == {}
    assert_totals_are_a_recount(shop.experiments)


def test_a_route_that_redirects_until_it_does_not(open_shop, found):
    shop = open_shop({"headline": headline()})
    shop.pages["/"] = redirect(f"{shop.prefix}/home")
    visit(shop)
    assert found(shop)["redirects"]["cause"].startswith("`/` answers with a redirect to `/home`")
    del shop.pages["/"]
    visit(shop, times=1)
    assert found(shop) == {}


def test_a_goal_that_is_nearly_right(open_shop, found):
    shop = open_shop({"headline": headline(goal_route="/welcome")})
    browser = shop.browser()
    browser.get("/")
    browser.get("/welcome/")
    assert 'Write `goal_route = "/welcome/"`' in found(shop)["near-path"]["fix"]
    browser.get("/welcome")
    assert found(shop) == {}


def test_a_selector_that_never_matches_beside_one_that_does(open_shop, found):
    shop = open_shop({"headline": always_trial(select="h2"), "other": always_trial(select="p")})
    visit(shop)
    assert found(shop)["no-match"]["fix"].startswith("Did you mean `h1`?")
    assert found(shop, "other") == {}


def test_cookies_that_never_return(open_shop, found):
    shop = open_shop({"headline": headline(goal_route="/welcome")})
    visit(shop, times=5)
    assert found(shop) == {}
    visit(shop, "/welcome", headers=HERE | {"referer": f"http://shop.test{shop.prefix}/"})
    assert list(found(shop)) == ["cookie-lost"]
    browser = shop.browser()
    browser.get("/")
    browser.get("/")
    assert found(shop) == {}


class TestRoutes(OneAdapter):
    @pytest.mark.parametrize(
        ("page", "times", "code"),
        [
            (redirect("/pricing/"), 1, "near-path"),
            (Page(status=404), 3, "not-found"),
            (Page(status=500), 3, "page-fails"),
            (Page(type="text/plain"), 3, "not-a-page"),
            (redirect("/accounts/login/?next=/pricing"), 20, "needs-sign-in"),
        ],
    )
    def test_one_that_gives_no_page(self, open_shop, found, page, times, code):
        shop = open_shop({"headline": headline(route="/pricing")})
        shop.pages["/pricing"] = page
        visit(shop, "/pricing", times - 1)
        assert found(shop) == {}
        visit(shop, "/pricing", 1)
        assert list(found(shop)) == [code]

    @pytest.mark.parametrize(
        ("experiment", "code"), [(headline(route="/pricing"), "route-not-requested"), (in_code(), "never-asked")]
    )
    def test_one_that_is_never_asked_for(self, open_shop, found, later, experiment, code):
        shop = open_shop({"headline": experiment})
        later(61)
        assert found(shop) == {}  # nor is anything else
        visit(shop, "/about", 1)
        assert list(found(shop)) == [code]
        later(0)
        assert found(shop) == {}

    def test_a_busy_route_does_not_hide_a_rare_goal(self, open_shop, found):
        shop = open_shop({"headline": headline(goal_route="/welcome")}, background=False)
        shop.pages["/welcome"] = Page(status=404)
        browser = shop.browser()
        for path in ["/"] * 110 + ["/welcome"] * 3:
            browser.get(path)
        assert list(found(shop)) == ["not-found"]

    @pytest.mark.parametrize(("goal", "fixes"), [("/join", ['Write `goal_route = "POST /join"`']), ("POST /join", [])])
    def test_a_form_that_redirects(self, open_shop, found, goal, fixes):
        shop = open_shop({"headline": headline(goal_route=goal)})
        shop.pages["/join"] = redirect("/home")
        browser = shop.browser()
        browser.get("/")
        browser.post("/join", b"")
        assert [problem["fix"].partition(".")[0] for problem in found(shop).values()] == fixes

    def test_another_method(self, open_shop, found):
        shop = open_shop({"headline": headline(route="/search")})
        shop.browser().post("/search", b"")
        assert found(shop)["wrong-method"]["fix"] == 'Add "POST" to `methods`.'

    def test_a_route_that_is_broken_by_an_edit(self, shop, found):
        experiment = shop.api.running(name="Headline", route="/", select="h1")
        shop.pages["/gone"] = Page(status=404)
        visit(shop)
        shop.api.put(f"/experiments/{experiment['id']}", {"route": "/gone"})
        visit(shop, "/gone")
        assert list(found(shop)) == ["not-found"]

    def test_crawlers_prove_nothing(self, open_shop, found):
        shop = open_shop({"headline": headline(route="/pricing")})
        shop.pages["/pricing"] = Page(status=404)
        for path in ("/pricing", "/Pricing"):
            visit(shop, path, headers={"user-agent": "Googlebot"})
        assert found(shop) == {}

    @pytest.mark.parametrize("target", ["mailto:alice@example.com", "https://alice.example/home", "//alice.example/a"])
    def test_another_site_is_not_named(self, open_shop, found, target):
        shop = open_shop({"headline": headline()})
        shop.pages["/"] = redirect(target)
        visit(shop)
        assert found(shop)["redirects"]["cause"].startswith("`/` answers with a redirect, ")

    def test_nothing_personal_is_kept(self, open_shop, found):
        shop = open_shop({"headline": headline(route="/me"), "other": headline(route="/user/*/bill")})
        shop.pages["/me"] = lambda seen: redirect("/alice" if "cookie" in seen.headers else "/s/9f8a77c1?k=secret")
        visit(shop, "/me", headers={"cookie": "session=1"})
        assert "alice" not in stored(shop) + json.dumps(found(shop))
        visit(shop, "/me")
        visit(shop, "/users/alice/bill")
        assert "`/s/*`" in found(shop)["redirects"]["cause"]
        assert "`/users/*/bill`" in found(shop, "other")["near-path"]["cause"]
        assert not any(word in stored(shop) for word in ("alice", "9f8a", "secret", "127."))


class TestVariants(OneAdapter):
    def test_a_redesign(self, open_shop, found, monkeypatch):
        monkeypatch.setattr("experiment_middleware.jobs.observing._SOUND_PAGE_SECONDS", 0)
        monkeypatch.setattr("experiment_middleware.jobs.observing._PAGE_SECONDS", 0)
        shop = open_shop({"headline": always_trial(), "wide": always_trial(route="/*")}, background=False)
        for _ in range(11):
            assert found(shop) == {}
            visit(shop, times=1)
            shop.pages["/"] = Page(PAGE.replace("h1", "h2"))
        assert (list(found(shop)), found(shop, "wide")) == (["no-match"], {})

    def test_one_rule_of_several(self, open_shop, found):
        rules = [
            {"select": "h1", "html": "<em>New</em>"},
            {"select": "h1 em", "text": "A"},
            {"select": "q", "text": "B"},
        ]
        variants = [{"key": "control", "weight": 0}, {"key": "bold", "profile": "bold"}]
        shop = open_shop({"headline": headline(variants=variants)}, {"bold": {"rules": rules}})
        visit(shop)
        assert found(shop)["no-match"]["cause"].startswith("`q` matches nothing")
        assert len(shop.api.results("headline")["problems"]) == 1

    def test_a_selector_that_is_only_on_some_pages(self, open_shop, found):
        shop = open_shop({"headline": always_trial(route="/*", select="h2")})
        shop.pages["/rich"] = Page(PAGE.replace("h1", "h2"))
        for path in "abcdef":
            visit(shop, f"/{path}", 1)
        assert found(shop) == {}
        visit(shop, "/rich", 1)
        visit(shop, "/a", 12)
        assert found(shop) == {}

    @pytest.mark.parametrize(
        ("experiment", "page", "code"),
        [
            (always_trial(), data({"title": "A"}), "no-match"),
            (always_trial(select=None, field="titel"), data({"title": "A"}), "no-match"),
            (always_trial(select=None), Page(), "no-change"),
            (always_trial(), Page(headers=[("Cache-Control", "no-transform")]), "not-rewritten"),
            (always_trial(), Page(headers=[("Content-Encoding", "br")]), "not-rewritten"),
            (always_trial(goal_click="button"), Page(), "no-goal-element"),
            (always_trial(goal_click="button"), Page(PAGE.replace("<p>", "<div id=root></div><p>")), None),
            (
                always_trial(goal_click="p"),
                Page(headers=[("Content-Security-Policy", "script-src 'none'")]),
                "tracker-blocked",
            ),
            (always_trial(goal_click="p"), Page(headers=[("Content-Security-Policy", "default-src 'self'")]), None),
        ],
    )
    def test_what_a_page_shows(self, open_shop, found, experiment, page, code):
        shop = open_shop({"headline": experiment})
        shop.pages["/"] = page
        visit(shop)
        assert list(found(shop)) == ([code] if code else [])

    @pytest.mark.parametrize(("event", "codes"), [("Sign_Up", ["other-event"]), ("purchase", [])])
    def test_an_event_under_another_name(self, open_shop, found, event, codes):
        shop = open_shop({"headline": headline()})
        browser = shop.browser()
        browser.get("/")
        browser.get(f"/track?name={event}")
        assert list(found(shop)) == codes


class TestAnApi(OneAdapter):
    """Its front end has the pages."""

    def shop(self, open_shop, field="results[type=home].cta", **goal):
        shop = open_shop({"headline": always_trial(route="/api/search", select=None, field=field, **goal)})
        shop.pages["/api/search"] = lambda seen: data({"results": [{"type": "home", "cta": "Go"} | seen.query]})
        return shop

    def render(self, shop, visitors):
        return [shop.client({"x-cachely-visitor": uuid4().hex}).get("/api/search") for _ in range(visitors)][-1]

    def test_a_click_goal_until_the_front_end_reports_it(self, open_shop, found):
        shop = self.shop(open_shop, goal_click="a.cta")
        self.render(shop, 2)
        assert found(shop) == {}
        answer = self.render(shop, 1)
        assert 'data-cachely-track="signup"' in found(shop)["click-on-json"]["fix"]
        event = event_for(answer, assignmentId=answer.headers["x-cachely-assignment-id"])
        assert shop.client().post("/api/ai-experiments/events", event).status == 200
        assert found(shop) == {}

    def test_a_click_goal_where_a_page_asks_for_the_variant_too(self, open_shop, found):
        shop = self.shop(open_shop, goal_click="p")
        shop.pages["/"] = lambda seen: shop.experiments.variant("headline") and Page()
        visit(shop, times=1)
        self.render(shop, 12)
        assert found(shop) == {}

    def test_a_goal_page_until_it_is_served(self, open_shop, found):
        shop = self.shop(open_shop, goal_route="/thanks")
        self.render(shop, 10)
        visit(shop, "/api/search", 9, {"sec-fetch-site": "cross-site"})
        assert found(shop) == {}
        shop.pages["/thanks"] = Page(status=404)
        visit(shop, "/thanks", 1)
        self.render(shop, 1)
        assert 'track("signup")' in found(shop)["goal-elsewhere"]["fix"]
        shop.pages["/thanks"] = Page()
        visit(shop, "/thanks", 1)
        assert found(shop) == {}

    def test_a_goal_page_beside_the_api(self, open_shop, found):
        shop = self.shop(open_shop, goal_route="/thanks")
        visit(shop, "/api/search", 25, {"sec-fetch-site": "same-origin"})
        assert found(shop) == {}

    @pytest.mark.parametrize("goal", ["POST /orders", "/api/receipt"])
    def test_a_goal_that_the_api_may_have_is_given_longer(self, open_shop, found, goal):
        shop = self.shop(open_shop, goal_route=goal)
        self.render(shop, 499)
        assert found(shop) == {}
        self.render(shop, 1)
        assert list(found(shop)) == ["goal-elsewhere"]

    def test_queries_for_other_documents_are_no_fault(self, open_shop, found):
        shop = self.shop(open_shop)
        for kind in ["post"] * 3 + ["home"] + ["post"] * 8:
            visit(shop, f"/api/search?type={kind}", 1)
            assert found(shop) == {}

    def test_a_document_that_never_comes(self, open_shop, found):
        shop = self.shop(open_shop, field="results[type=hoem].cta")
        visit(shop, "/api/search", 10)
        assert list(found(shop)) == ["no-match"]


class TestVisitors(OneAdapter):
    def test_a_user_id_that_is_the_same_for_all(self, open_shop, found):
        shop = open_shop({"headline": headline()}, user_id=lambda request: "visitor")
        browser = shop.browser()
        for _ in range(15):
            browser.get("/")
        assert found(shop) == {}
        visit(shop, times=10)
        assert list(found(shop)) == ["one-user"]

    @pytest.mark.parametrize(("header", "codes"), [(None, ["one-address"]), ("x-forwarded-for", [])])
    def test_a_proxy_that_hides_addresses(self, open_shop, found, header, codes):
        shop = open_shop({"headline": headline()}, client_ip_header=header)
        for number in range(5):
            shop.client({"x-forwarded-for": f"192.0.2.{number}"}, "10.0.0.1").get("/")
        assert list(found(shop)) == codes

    def test_a_proxy_that_does_not_even_forward_them(self, open_shop, found):
        shop = open_shop({"headline": headline()})
        for _ in range(20):
            shop.client(address="10.0.0.1").get("/")
        assert list(found(shop)) == ["one-visitor"]

    @pytest.mark.parametrize(
        ("targeting", "options", "code", "words"),
        [
            ({"device": "mobile"}, {}, "not-targeted", "`device`"),
            ({"query": {"ad": "1"}}, {}, "not-targeted", "`query`"),
            ({"plan": "pro"}, {"attributes": lambda request: {"plan": None}}, "not-targeted", "`plan`"),
            ({"contry": "DE"}, {"attributes": lambda request: {"country": "DE"}}, "no-attribute", "mean `country`"),
            ({"country": "DE"}, {}, "no-attribute", "`country`"),
            ({}, {"consent": lambda request: False}, "no-consent", "`consent`"),
            ({}, {"user_id": lambda request: request.user}, "callback-fails", "`user_id`"),
        ],
    )
    def test_everyone_is_kept_out(self, open_shop, found, targeting, options, code, words):
        shop = open_shop({"headline": headline(targeting=targeting)}, faults=True, **options)
        visit(shop, times=2)
        assert found(shop) == {}
        visit(shop, times=18)
        assert words in json.dumps(found(shop)[code])

    def test_targeting_in_code_until_someone_gets_in(self, open_shop, found):
        shop = open_shop({"price": in_code(targeting={"language": "de"})})
        visit(shop, "/variant?key=price", 20)
        assert list(found(shop, "price")) == ["not-targeted"]
        visit(shop, "/variant?key=price", 1, {"accept-language": "de"})
        assert found(shop, "price") == {}
