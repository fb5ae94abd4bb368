"""The doctor, against real servers."""

import gzip
import secrets
import sqlite3
from contextlib import ExitStack, closing

import pytest
from click.testing import CliRunner
from werkzeug.middleware.dispatcher import DispatcherMiddleware

from experiment_middleware.cli import main
from tests.support.clients import PAGE, Page, data
from tests.support.doctor import codes, doctor, passed, words
from tests.support.processes import free_port, http, server_thread
from tests.support.shop import always_trial, headline, in_code
from tests.support.whole_pages import KINDS, NEW, offer, with_redesign

EVERY_CHECK = {"middleware", "store", "address", "route", "cache", "variant", "selector", "cookie", "tracker"}
EVERY_CHECK |= {"events", "goal", "traffic"}


def redirect(target, status=302):
    return Page("", status=status, headers=[("Location", target)])


@pytest.fixture
def serve(adapter):
    """Gives a shop's URL, with its prefix."""
    protocol, prefix = adapter

    def serve(shop):
        app = shop.transport.app

        async def mounted(scope, receive, send):
            await app(scope | {"root_path": prefix}, receive, send)

        if protocol == "asgi":
            return servers.enter_context(server_thread("asgi", mounted, lifespan="off")) + prefix
        outer = DispatcherMiddleware(shop.host.wsgi, {prefix: app}) if prefix else app
        return servers.enter_context(server_thread("wsgi", outer)) + prefix

    with ExitStack() as servers:
        yield serve


def test_a_sound_site_passes_and_nobody_is_counted(open_shop, serve, database):
    experiments = {"headline": headline(goal_route="/welcome", goal_click="p"), "price": in_code()}
    options = {"mount": "/ab", "api_root": "/v1", "cookie_name": "v", "prefix": "acme", "secret": "only the site's"}
    shop = open_shop(experiments, **options)

    def welcome(seen):
        shop.experiments.variant("price")
        shop.experiments.variant("price", user_id="7")
        shop.experiments.track("purchase", 5, user_id="7")
        return Page()

    shop.pages["/welcome"] = welcome
    shop.pages["/"] = lambda seen: Page(PAGE.replace("Text", secrets.token_hex()))
    checks = doctor(serve(shop), database)
    assert (passed(checks), codes(checks), codes(checks, "warning")) == (EVERY_CHECK, [], [])
    assert {seen.method for seen in shop.host.seen} == {"GET"}
    assert shop.experiments.flush()
    store = shop.experiments.services.store
    assert [(list(store.ledger(id).all_visitors()), store.ledger(id).totals()) for id in (1, 2)] == [([], {})] * 2
    assert store.documents("signs") == []


def test_the_url_may_be_a_page(open_shop, serve, database):
    url = serve(open_shop({"headline": headline(route="/café")}))
    assert codes(doctor(f"{url}/about/us?a=1", database)) == []


def test_a_route_with_the_wrong_slash(open_shop, serve, database):
    shop = open_shop({"headline": headline(route="/pricing")})
    shop.pages["/pricing"] = redirect(f"{shop.prefix}/pricing/", 301)
    answer = CliRunner().invoke(main, ["doctor", serve(shop), "--database", database])
    assert answer.exit_code == 1
    assert 'FAIL headline: route: `route = "/pricing"` counts nobody' in answer.output
    assert 'Fix: Write `route = "/pricing/"`.' in answer.output


@pytest.mark.parametrize("kind", KINDS)
def test_whole_pages_pass(open_shop, serve, database, kind):
    shop = with_redesign(open_shop({"offer": offer(kind, goal_click="p")}))
    checks = doctor(serve(shop), database)
    assert (codes(checks), codes(checks, "warning"), shop.total("exposures", "offer")) == ([], [], 0)
    assert any("`/pricing-new` for `/pricing`" in check["message"] for check in checks)


class TestOnOneAdapter:
    @pytest.fixture
    def adapter(self):
        return "wsgi", ""

    @pytest.mark.parametrize("kind", KINDS)
    @pytest.mark.parametrize(
        ("page", "code", "told"),
        [
            (Page(status=404), "target-fails", "`/pricing-new`, which answers 404"),
            (Page(status=500), "target-fails", "which answers 500"),
            (redirect("/pricing", 301), "target-loops", "leads back"),
            (Page(NEW.replace("p>", "div>")), "no-goal-element", "what `/pricing-new` sends"),
        ],
    )
    def test_a_broken_target(self, open_shop, serve, database, kind, page, code, told):
        shop = open_shop({"offer": offer(kind, goal_click="p")})
        shop.pages["/pricing-new"] = page
        checks = doctor(serve(shop), database)
        assert (codes(checks), told in words(checks)) == ([code], True)

    def test_a_target_with_the_wrong_slash_and_one_elsewhere(self, open_shop, serve, database):
        elsewhere = offer("redirect", "https://other.test/a", route="/c")
        shop = open_shop({"served": offer("path"), "sent": offer("redirect", route="/b"), "elsewhere": elsewhere})
        shop.pages |= {"/pricing-new": redirect("/pricing-new/", 308), "/pricing-new/": Page(NEW)}
        checks = doctor(serve(shop), database)
        assert (codes(checks), codes(checks, "warning")) == (["target-fails"], ["target-elsewhere"])
        assert "Did you mean `/pricing-new/`?" in words(checks)

    @pytest.mark.parametrize(
        ("experiment", "pages", "code", "told"),
        [
            (headline(route="/a"), {"/a": Page(status=404)}, "not-found", "Did you mean `/a/`?"),
            (headline(route="/a"), {"/a": redirect("/b")}, "redirects", "`/a` answers with a redirect to `/b`"),
            (headline(route="/a"), {"/a": redirect("/login")}, "needs-sign-in", "--header"),
            (headline(route="/a"), {"/a": Page(status=500)}, "page-fails", "500"),
            (headline(), {"/": Page(type="text/plain")}, "not-a-page", "Content-Type"),
            (headline(select="h2"), {}, "no-match", "`h2` matches nothing in what `/` sends"),
            (headline(select="h2"), {}, "no-match", "Did you mean `h1`?"),
            (headline(), {"/": data({"h1": "A"})}, "no-match", "`field` for JSON"),
            (headline(select=None, field="titel"), {"/": data({"title": "A"})}, "no-match", "mean `title`?"),
            (headline(select=None), {}, "no-change", "`trial`"),
            (headline(), {"/": Page(PAGE.replace("Original", "Free trial"))}, "no-change", "`trial`"),
            (headline(), {"/": Page(headers=[("Cache-Control", "no-transform")])}, "not-rewritten", "no-transform"),
            (headline(), {"/": Page(headers=[("Content-Encoding", "br")])}, "not-rewritten", "Compress outside"),
            (headline(goal_route="/done"), {"/done": Page(status=404)}, "not-found", "`goal_route`"),
            (headline(goal_route="/done"), {"/done": redirect("/done/")}, "near-path", 'goal_route = "/done/"'),
            (headline(goal_click="p.txet"), {}, "no-goal-element", "Did you mean `p`?"),
            (
                headline(),
                {"/": Page(headers=[("Content-Security-Policy", "script-src cdn.test")])},
                "tracker-blocked",
                "`script-src`",
            ),
        ],
    )
    def test_each_mistake_is_named(self, open_shop, serve, database, experiment, pages, code, told):
        shop = open_shop({"headline": experiment})
        shop.pages |= pages
        checks = doctor(serve(shop), database)
        assert codes(checks) == [code]
        assert told in words(checks)

    @pytest.mark.parametrize(
        ("experiment", "pages", "warnings"),
        [
            (headline(), {"/": Page(gzip.compress(PAGE.encode()), headers=[("Content-Encoding", "gzip")])}, []),
            (
                headline(),
                {"/": Page(headers=[("Content-Security-Policy", "script-src 'nonce-a' 'strict-dynamic'")])},
                [],
            ),
            (headline(), {"/": Page(headers=[("Content-Security-Policy-Report-Only", "script-src 'none'")])}, []),
            (headline(), {"/": Page("<h1>A fragment</h1>")}, []),
            (headline(select=None, field="title"), {"/": data({"title": "A"})}, []),
            (headline(goal_route="/done"), {"/done": Page(status=405)}, []),
            (headline(goal_route="/done"), {"/done": redirect("/cart")}, ["redirects"]),
            (headline(goal_route="/orders/*"), {}, ["no-sample"]),
            (headline(goal_click="button"), {"/": Page(PAGE + "<div id=app></div>")}, ["no-goal-element"]),
            (headline(select=None, field="title", goal_click="a"), {"/": data({"title": "A"})}, ["click-on-json"]),
            (headline(methods="POST"), {}, ["not-checked"]),
            (headline(status="draft"), {}, ["nothing-runs"]),
        ],
    )
    def test_no_false_alarm(self, open_shop, serve, database, experiment, pages, warnings):
        shop = open_shop({"headline": experiment})
        shop.pages |= pages
        checks = doctor(serve(shop), database)
        assert (codes(checks), codes(checks, "warning")) == ([], warnings)
        assert {seen.method for seen in shop.host.seen} == {"GET"}

    @pytest.mark.parametrize(
        ("page", "found"),
        [(Page(status=405), []), (Page(status=404), ["not-found"]), (redirect("/signup/", 308), ["near-path"])],
    )
    def test_a_form_is_never_sent(self, open_shop, serve, database, page, found):
        shop = open_shop({"headline": headline(goal_route="POST /signup 303")})
        shop.pages["/signup"] = page
        checks = doctor(serve(shop), database)
        assert (codes(checks), "POST /signup/ 303" in words(checks)) == (found, bool(found))
        assert {seen.method for seen in shop.host.seen if "signup" in seen.path} == {"OPTIONS"}

    def test_a_variant_that_code_shows(self, open_shop, serve, database):
        shop = open_shop({"headline": headline(select=None)})
        shop.pages["/"] = lambda seen: Page(PAGE.replace("Original", shop.experiments.variant("headline").key))
        assert codes(doctor(serve(shop), database)) == []

    def test_a_glob_is_tried_on_a_link_or_a_sample(self, open_shop, serve, database):
        shop = open_shop({"headline": headline(route="/blog/*", select="h2")})
        url = serve(shop)
        shop.pages["/blog/a"] = Page(PAGE.replace("h1", "h2"))
        assert codes(doctor(url, database), "warning") == ["no-sample"]
        assert "selector" in passed(doctor(url, database, "--path", "/blog/b", "--path", f"{url}/blog/a"))
        assert codes(doctor(url, database, "--path", "/blog/b")) == ["no-match"]
        assert "Did you mean `/blog/**`?" in words(doctor(url, database, "--path", "/blog/2026/a"))
        shop.pages["/"] = Page(PAGE + "<a href='blog/a#top'>A</a>")
        assert "selector" in passed(doctor(url, database))

    def test_a_rule_for_one_page_of_a_whole_site(self, open_shop, serve, database):
        checks = doctor(serve(open_shop({"headline": headline(route="/**", select=".price")})), database)
        assert (codes(checks), codes(checks, "warning")) == ([], ["no-match"])

    def test_a_page_for_members(self, open_shop, serve, database):
        shop = open_shop({"headline": headline()})
        shop.pages["/"] = lambda seen: Page() if "session=1" in seen.headers.get("cookie", "") else Page(status=403)
        url = serve(shop)
        assert {"cookie", "selector"} <= passed(doctor(url, database, "--header", "Cookie: session=1"))
        shop.browser({"cookie": "session=1"}).get("/")
        assert shop.experiments.flush()
        checks = doctor(url, database)
        assert (codes(checks), codes(checks, "warning")) == ([], ["needs-sign-in"])

    def test_a_cookie_for_another_domain(self, open_shop, serve, database):
        checks = doctor(serve(open_shop({"headline": headline()}, cookie_domain="shop.test")), database)
        assert codes(checks) == ["cookie-lost"]
        assert "set for `shop.test`" in words(checks)

    def test_what_only_visitors_show(self, open_shop, serve, database):
        shop = open_shop({"headline": headline(targeting={"country": "DE"})})
        for _ in range(3):
            shop.browser().get("/")
        assert shop.experiments.flush()
        assert codes(doctor(serve(shop), database)) == ["no-attribute"]

    def test_no_model_is_called(self, open_shop, serve, database, model):
        variants = [{"key": "control"}, {"key": "german", "profile": "german"}]
        profiles = {"german": {"rules": [{"select": "h1", "ai": "translate", "language": "German"}]}}
        options = model.options | {"background": False}
        shop = open_shop({"headline": headline(variants=variants)}, profiles, **options)
        assert "experiment-middleware warm" in words(doctor(serve(shop), database))
        assert shop.experiments.health()["rewrites_waiting"] == 0
        assert shop.experiments.flush()
        assert model.requests == []

    def test_another_store_or_a_copy(self, open_shop, serve, database, tmp_path):
        shop, other = open_shop({"headline": always_trial()}), f"sqlite:///{tmp_path}/other.db"
        url = serve(shop)
        open_shop({"headline": always_trial()}, database=other)
        assert codes(doctor(url, other)) == ["other-store"]
        assert shop.total("exposures") == 0
        with closing(sqlite3.connect("test.db")) as source, closing(sqlite3.connect("copy.db")) as copy:
            source.backup(copy)
        shop.browser().get("/")
        assert shop.total("exposures") == 1
        assert "a copy" in words(doctor(url, "sqlite:///copy.db"))

    def test_another_tenant(self, open_shop, serve, database):
        open_shop()
        url = serve(open_shop({"headline": headline()}, tenant="acme"))
        assert "Give `--tenant acme`" in words(doctor(url, database))
        assert codes(doctor(url, database, "--tenant", "acme")) == []

    def test_no_middleware_and_no_site(self, shop, database):
        with server_thread("wsgi", shop.host.wsgi) as url:
            assert codes(doctor(url, database)) == ["no-middleware"]
        assert codes(doctor(f"127.0.0.1:{free_port()}", database)) == ["unreachable"]

    def test_a_site_without_its_store(self, open_shop, serve, database, watched):
        open_shop()
        watched.go_down()
        lost = open_shop({"headline": headline()}, plugins=[watched], faults=True)
        assert codes(doctor(serve(lost), database)) == ["store-down"]

    def test_no_other_site_is_asked(self, open_shop, serve, database, monkeypatch):
        shop, other = open_shop({"headline": headline(route=["/a", "/blog/*"])}), open_shop()
        elsewhere = serve(other)
        monkeypatch.setenv("http_proxy", elsewhere)
        shop.pages |= {"/a": redirect(f"{elsewhere}/a"), "/": Page(f"{PAGE}<a href='{elsewhere}/blog/a'>A</a>")}
        assert codes(doctor(serve(shop), database)) == ["moved"]
        assert other.host.seen == []

    @pytest.mark.parametrize("url", ["ftp://127.0.0.1", "http://", "http://127.0.0.1:port", "http://[::1"])
    def test_what_is_no_url(self, shop, database, url):
        answer = CliRunner().invoke(main, ["doctor", url, "--database", database])
        assert (answer.exit_code, "is not a URL" in answer.output) == (1, True)

    def test_a_stranger_learns_nothing(self, open_shop, serve):
        with http(serve(open_shop({"headline": always_trial()}))) as client:
            answer = client.get("/?xm_preview=doctor.forged", headers={"user-agent": "a bot"})
            assert answer.headers["x-experiments-doctor"].count(":") == 1
            assert "set-cookie" not in answer.headers
            assert client.get("/_experiments/doctor?token=doctor.forged&tenant=default").status_code == 403
