"""Where a target leads: wildcards, queries, odd paths and loops."""

import asyncio
from urllib.parse import quote, unquote

import pytest
from hypothesis import given
from hypothesis import strategies as st
from werkzeug.test import Client

from experiment_middleware import ASGIMiddleware, WSGIMiddleware
from experiment_middleware.assignment.routes import Captures, compile_glob
from experiment_middleware.catalog.destinations import Destination
from experiment_middleware.model.definition import VariantSpec
from tests.support.clients import Page
from tests.support.shop import FIREFOX
from tests.support.whole_pages import KINDS, NEW, always_b, follow, offer

both_kinds = pytest.mark.parametrize("kind", KINDS)


def leads_to(route, target, path):
    return Destination([route], VariantSpec(key="b", redirect=target)).path_from(path)


@pytest.mark.parametrize(
    ("route", "target", "path", "expected"),
    [
        ("/blog/*", "/blog-new/*", "/blog/hello", "/blog-new/hello"),
        ("/blog/*", "/blog-new/*", "/blog/", "/blog-new/"),
        ("/blog/*", "/new", "/blog/hello", "/new"),
        ("/blog/**", "/new/**", "/blog/a/b/", "/new/a/b/"),
        ("/*/pricing", "/*/plans", "/de/pricing", "/de/plans"),
        ("/a/**/b/*.html", "/c/**/d/*", "/a/x/y/b/z.html", "/c/x/y/d/z"),
        ("/a/**/b/*.html", "/c/**/d/*", "/a/b/z.html", "/c/d/z"),
        ("/blog/<int:year>/<slug>", "/posts/<slug>/{year}", "/blog/2026/hi", "/posts/hi/2026"),
        ("/p/:id/[tab]", "/q/*/*", "/p/7/info", "/q/7/info"),
        ("/files/<path:rest>", "/new/**", "/files/a/b", "/new/a/b"),
        ("/p<int:id>", "/q/*", "/p42", "/q/42"),
        ("*", "https://new.test/**", "/a/b", "/a/b"),
        ("/caf%C3%A9/*", "/thé/a%20b/*", "/café/é ?#%*", "/th%C3%A9/a%20b/%C3%A9%20%3F%23%25*"),
    ],
)
def test_matched_parts_are_carried_over(route, target, path, expected):
    assert leads_to(route, target, path) == expected


@given(st.lists(st.sampled_from(["/", "a", "b", "*", "**", "/**/"]), max_size=7), st.text("/ab", max_size=8))
def test_the_parts_of_a_match_make_the_path_again(pieces, rest):
    route, path = "/" + "".join(pieces), "/" + rest
    parts = Captures(route).of(path)
    assert (parts is not None) == bool(compile_glob(route).fullmatch(path))
    if parts is not None and "//" not in route + path and route.count("**") <= 4:
        assert leads_to(route, f"/new{route}", path) == f"/new{path}"


@given(st.lists(st.sampled_from(["/", ".", "..", "\\", "%2e", "%2F", ";", "\n", "?", "#", "@", "a"]), max_size=6))
def test_no_path_leads_out_of_the_target(pieces):
    if (sent := leads_to("/blog/**", "/new/**", "/blog/" + "".join(pieces))) is not None:
        segments = [part.partition(";")[0] for part in unquote(unquote(sent)).split("/")]
        assert (segments[:2], {".", ".."} & set(segments), set(sent) & set("\\?#\n")) == (["", "new"], set(), set())


@both_kinds
def test_a_wildcard_and_a_path_that_is_not_ascii(open_shop, kind):
    shop = open_shop({"offer": always_b(kind, "/blög/*", route="/blog/*")})
    answer = follow(shop.browser(), quote("/blog/čaj & co") + "?q=%C4%8D+x", shop.prefix)
    [seen] = shop.host.seen
    assert (seen.path, seen.query, answer.variant) == ("/blög/čaj & co", {"q": "č x"}, "b")


@both_kinds
@pytest.mark.parametrize(
    "rest", ["%2E%2E/admin", "a/%2e%2e%2F%2e%2e%2Fadmin", "/evil.test", "%5Cevil.test", "a%0D%0Ab"]
)
def test_a_misleading_path_gets_the_original_and_counts_in_no_arm(open_shop, kind, rest):
    shop = open_shop({"offer": offer(kind, "/new/**", route="/blog/**")})
    assert {shop.browser().get(f"/blog/{rest}").status for _ in range(6)} == {200}
    assert all(seen.path.startswith("/blog/") for seen in shop.host.seen)
    assert shop.total("visitors", "offer") == 0


def test_no_header_names_the_host_of_a_redirect(open_shop):
    shop = open_shop({"offer": always_b("redirect", "/**", route="/old/**")})
    lies = {"host": "evil.test", "x-forwarded-host": "evil.test", "x-forwarded-prefix": "//evil.test"}
    assert shop.browser().get("/old/a", lies).headers["location"] == f"{shop.prefix}/a"
    for path in ("/old//evil.test", "/old/_experiments/api/keys", "/old/old/a"):
        assert shop.browser().get(path).status == 200


@both_kinds
def test_files_under_a_wide_route_stay_and_one_that_is_named_is_split(open_shop, kind):
    named = always_b(kind, "/new.pdf", route="/old.pdf")
    shop = open_shop({"offer": always_b(kind, "/new/*", route="/blog/*"), "file": named})
    shop.pages["/blog/a.png"] = shop.pages["/new.pdf"] = Page(b"x", "image/png", headers=[("ETag", '"1"')])
    answer = shop.browser().get("/blog/a.png")
    assert (answer.body, answer.headers["etag"], answer.ours) == (b"x", '"1"', set())
    assert follow(shop.browser(), "/old.pdf", shop.prefix).body == b"x"
    assert (shop.total("visitors", "offer"), shop.total("visitors", "file")) == (0, 1)


def test_a_targets_own_query_wins_and_its_fragment_comes_last(open_shop):
    served = always_b("path", "/plans?layout=new", route="/plans")
    shop = open_shop({"offer": always_b("redirect", "/new?v=2&é=1#top"), "served": served})
    location = shop.browser().get("/pricing?a=1&v=1&a=%20&b").headers["location"]
    assert location == f"{shop.prefix}/new?v=2&%C3%A9=1&a=1&a=%20&b#top"
    shop.browser().get("/plans?layout=old&ref=ad")
    assert shop.host.seen[-1].query == {"layout": "new", "ref": "ad"}


def test_a_whole_url_gets_no_prefix_and_no_preview_token(open_shop):
    shop = open_shop({"offer": always_b("redirect", "HTTPS://Bücher.test:443/")})
    assert shop.browser().get("/pricing?ref=ad").headers["location"] == "https://xn--bcher-kva.test/?ref=ad"
    assert shop.browser().get(shop.experiments.preview_url("offer", "b")).headers["location"].endswith(".test/")
    browser, _ = shop.browser_in("b", "/pricing")
    assert browser.get("/").headers.get("cache-control") is None


def test_a_whole_url_of_this_app_has_the_tracker(open_shop, adapter):
    shop = open_shop({"offer": always_b("redirect", f"http://shop.test{adapter[1]}/pricing-new")})
    answer = follow(shop.browser(), "/pricing", shop.prefix, {"host": "shop.test"})
    assert (answer.variant, "tracker.js" in answer.text, shop.total("exposures", "offer")) == ("b", True, 1)


def test_a_whole_url_that_turns_out_to_be_the_route_is_not_followed(open_shop, adapter):
    shop = open_shop({"offer": always_b("redirect", f"https://shop.test{adapter[1]}/pricing")})
    assert [shop.browser().get("/pricing", {"host": "shop.test"}).status for _ in range(3)] == [200] * 3
    assert shop.total("visitors", "offer") == 0
    assert [item["code"] for item in shop.api.results("offer")["problems"]] == ["target-loops"]
    assert shop.browser().get("/pricing", {"host": "old.test"}).status == 302


def test_a_loop_between_the_file_and_the_api_is_not_followed(open_shop):
    open_shop().api.running(**{**always_b("redirect", "/pricing", route="/pricing-new"), "treatments": None})
    shop = open_shop({"offer": always_b("redirect")})
    assert [shop.browser().get(path).status for path in ("/pricing", "/pricing-new")] == [200, 200]
    shop.api.post("/experiments/hero/complete")
    assert shop.browser().get("/pricing").status == 302


@both_kinds
def test_the_hosts_slash_redirect(open_shop, kind):
    shop = open_shop({"offer": always_b(kind)})
    moved = [("Location", f"{shop.prefix}/pricing-new/"), ("Cache-Control", "max-age=9999")]
    shop.pages |= {"/pricing-new": Page(status=301, headers=moved), "/pricing-new/": Page(NEW)}
    assert shop.browser().get("/pricing").headers["cache-control"] == "private, no-store"
    assert ("tracker.js" in follow(shop.browser(), "/pricing", shop.prefix).text) == (kind == "redirect")
    assert shop.total("exposures", "offer") == 2


@pytest.mark.parametrize("path", ["/shop/blog/é", "/blog/é"], ids=["uvicorn", "hypercorn"])
def test_the_scope_names_the_target_only_while_the_host_has_it(open_experiments, path):
    seen = []

    async def host(scope, receive, send):
        seen.append((scope["path"], scope["raw_path"]))

    app = ASGIMiddleware(host, open_experiments({"offer": always_b("path", "/new/*", route="/blog/*")}))
    scope = {"type": "http", "method": "GET", "root_path": "/shop", "path": path, "raw_path": quote(path).encode()}
    scope |= {"query_string": b"", "headers": [(b"user-agent", FIREFOX.encode())]}
    before = dict(scope)
    asyncio.run(app(scope, None, None))
    new = path.replace("blog", "new")
    assert (seen, scope) == ([(new, quote(new).encode())], before)


def test_the_environ_names_the_target_in_each_spelling(open_experiments):
    def host(environ, start_response):
        start_response("200 OK", [])
        return [" ".join(environ[name] for name in ("PATH_INFO", "RAW_URI", "REQUEST_URI")).encode("latin-1")]

    app = WSGIMiddleware(host, open_experiments({"offer": always_b("path", "/new/*", route="/blog/*")}))
    answer = Client(app).get("/blog/é?a=1", base_url="http://shop.test/shop", headers={"user-agent": FIREFOX})
    assert answer.text == "/new/é /shop/new/%C3%A9?a=1 /shop/new/%C3%A9?a=1"
