import pytest

from tests.support.clients import Page, data
from tests.support.shop import always_control, always_trial, headline, in_code

BOTH_ARMS = pytest.mark.parametrize("arm", [always_control, always_trial])
CONDITIONS = {
    "if-none-match": 'W/"a"',
    "if-modified-since": "Wed, 21 Oct 2026 07:28:00 GMT",
    "if-match": '"a"',
    "if-unmodified-since": "Wed, 21 Oct 2026 07:28:00 GMT",
    "if-range": '"a"',
    "range": "bytes=0-9",
}


@BOTH_ARMS
@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ([], "private"),
        (["Public, max-age=60, S-MaxAge=600"], "private, max-age=60"),
        (["no-store"], "private, no-store"),
        (["public", "max-age=5"], "private, max-age=5"),
        (['private="set-cookie, x-a", no-cache="a, b"'], 'private, no-cache="a, b"'),
    ],
)
def test_responses_become_private(open_shop, arm, theirs, ours):
    shop = open_shop({"headline": arm()})
    shop.pages["/"] = Page(headers=[("Cache-Control", value) for value in theirs])
    assert shop.browser().get().headers.getlist("cache-control") == [ours]


@BOTH_ARMS
def test_headers_for_cdns_are_neutralised(open_shop, arm):
    names = ["CDN-Cache-Control", "Cloudflare-CDN-Cache-Control", "Vercel-CDN-Cache-Control", "X-Accel-Expires"]
    shop = open_shop({"headline": arm()})
    surrogate = ("Surrogate-Control", 'max-age=60, content="ESI/1.0"')
    shop.pages["/"] = Page(headers=[*((name, "max-age=60") for name in names), surrogate])
    headers = shop.browser().get().headers
    assert not [name for name in names if name in headers]
    assert headers["surrogate-control"] == 'no-store, content="ESI/1.0"'


def test_a_304_is_private_and_no_exposure(open_shop):
    shop = open_shop({"headline": headline()})
    shop.pages["/"] = Page("", status=304, headers=[("Cache-Control", "public, max-age=9")])
    answer = shop.browser().get()
    assert (answer.status, answer.body, answer.headers["cache-control"]) == (304, b"", "private, max-age=9")
    assert shop.total("exposures") == 0


@pytest.mark.parametrize("path", ["/variant?key=hero", "/login?as=1", "/welcome"])
def test_other_responses_that_depend_on_the_visitor_are_private(open_shop, path):
    shop = open_shop({"hero": in_code(goal_route="/welcome")})
    assert shop.browser().get(path).headers["cache-control"] == "private"


@BOTH_ARMS
def test_conditions_and_validators_are_removed(open_shop, arm):
    validators = ["ETag", "Last-Modified", "Accept-Ranges", "Content-MD5", "Digest", "Content-Digest", "Repr-Digest"]
    shop = open_shop({"headline": arm()}, inject_tracker=False)
    shop.pages["/"] = Page(headers=[(name, "x") for name in validators])
    answer = shop.browser().get("/", CONDITIONS)
    assert not set(CONDITIONS) & set(shop.host.seen[0].headers)
    assert not [name for name in validators if name in answer.headers]


def test_conditions_still_guard_writes(open_shop):
    shop = open_shop({"headline": always_trial(methods=["PUT"])})
    assert shop.client().request("PUT", "/", {"if-match": '"a"'}).variant == "trial"
    assert shop.host.seen[0].headers["if-match"] == '"a"'


@pytest.mark.parametrize(("path", "headers"), [("/film.mp4", {}), ("/avatar", {"sec-fetch-dest": "image"})])
def test_assets_under_a_wide_route_keep_their_caching(open_shop, path, headers):
    shop = open_shop({"headline": always_trial(route="/**")})
    shop.pages[path] = Page("", status=304, headers=[("Cache-Control", "public")])
    assert shop.client().get(path, CONDITIONS | headers).headers["cache-control"] == "public"
    assert set(CONDITIONS) < set(shop.host.seen[0].headers)


def test_json_that_nothing_rewrites_keeps_its_validators(open_shop):
    shop = open_shop({"hero": in_code(route="/")})
    shop.pages["/"] = data({}, headers=[("ETag", '"a"')])
    assert shop.client().get("/", {"sec-fetch-dest": "empty", "if-none-match": '"b"'}).headers["etag"] == '"a"'
    assert "if-none-match" in shop.host.seen[0].headers


@pytest.mark.parametrize(
    ("theirs", "merged"),
    [([], "Cookie"), (["Accept", "cookie"], "Accept, cookie"), (["Origin"], "Origin, Cookie"), (["*"], "*")],
)
def test_vary_is_merged(open_shop, theirs, merged):
    shop = open_shop({"headline": headline()})
    shop.pages["/"] = Page(headers=[("Vary", value) for value in theirs])
    assert shop.browser().get().headers.getlist("vary") == [merged]


def test_exposed_headers_are_merged(open_shop):
    shop = open_shop({"headline": headline()})
    shop.pages["/"] = Page(headers=[("Access-Control-Expose-Headers", "X-Mine, x-ai-transform")])
    (line,) = shop.browser().get().headers.getlist("access-control-expose-headers")
    names = line.lower().split(", ")
    assert (names[0], len(names)) == ("x-mine", len(set(names)))
    assert "x-cachely-variant-id" in names
    shop.pages["/"] = Page(headers=[("Access-Control-Expose-Headers", "*")])
    assert shop.browser().get().headers["access-control-expose-headers"] == "*"
