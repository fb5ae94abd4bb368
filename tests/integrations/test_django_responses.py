import asyncio
import gzip
from io import BytesIO
from pathlib import Path

import pytest
from django.http import FileResponse, HttpResponse, StreamingHttpResponse
from django.test import AsyncRequestFactory, RequestFactory
from django.views.decorators.cache import cache_control, cache_page
from django.views.decorators.http import etag

from experiment_middleware.integrations.django import ExperimentsMiddleware, experiments
from tests.integrations.django_site import as_async, page
from tests.integrations.support import totals
from tests.support.clients import PAGE
from tests.support.shop import always_control, always_trial, headline, in_code

TRIAL = {"headline": always_trial()}
GZIP = "django.middleware.gzip.GZipMiddleware"
CONDITIONAL = "django.middleware.http.ConditionalGetMiddleware"
both_kinds = pytest.mark.parametrize("kind", [lambda view: view, as_async], ids=["sync", "async"])


@both_kinds
def test_a_page_is_rewritten_and_its_visitor_converts(open_site, kind):
    site = open_site({"headline": always_trial(goal_route="/welcome")})
    site.add("", kind(page))
    site.add("welcome", kind(page))
    browser = site.browser()
    answer = browser.get("/")
    assert "<h1>Free trial</h1>" in answer.text
    assert f'src="{site.prefix}/_experiments/tracker.js' in answer.text
    assert int(answer.headers["content-length"]) == len(answer.body)
    assert (answer.headers["cache-control"], answer.headers["vary"]) == ("private", "Cookie")
    assert "set-cookie" not in browser.get("/").headers
    browser.get("/welcome")
    assert totals(experiments, "headline") == (1, 2, 1)


def test_the_hosts_cookies_are_kept(open_site):
    def view(request):
        response = HttpResponse(PAGE, headers={"Set-Cookie": "raw=1"})
        response.set_cookie("theme", "dark")
        return response

    site = open_site(TRIAL)
    site.add("", view)
    raw, theme, ours = sorted(line.strip() for line in site.browser().get(scheme="https").headers.getlist("set-cookie"))
    assert (raw, theme) == ("raw=1", "theme=dark; Path=/")
    assert set(ours.split("; ")[1:]) == {"HttpOnly", "Max-Age=31536000", "Path=/", "SameSite=Lax", "Secure"}


@pytest.mark.parametrize("definition", [always_trial(), always_control()], ids=["trial", "control"])
@pytest.mark.parametrize("place", ["above", "below"])
def test_the_host_cannot_answer_304_for_the_original(open_site, definition, place):
    site = open_site({"headline": definition}, **{place: [CONDITIONAL]})
    view = cache_control(public=True, s_maxage=60)(etag(lambda request: "v1")(page))
    site.add("", view)
    site.add("other", view)
    answer = site.browser().get("/", {"if-none-match": '"v1"'})
    assert (answer.status, answer.headers["cache-control"]) == (200, "private")
    assert answer.headers.get("etag") != '"v1"'
    assert site.browser().get("/other", {"if-none-match": '"v1"'}).status == 304


@pytest.mark.parametrize("place", ["above", "below"])
def test_compression(open_site, place):
    site = open_site(TRIAL, **{place: [GZIP]})
    site.add("", lambda request: HttpResponse(PAGE.replace("Text", "Text " * 200)))
    answer = site.browser().get("/", {"accept-encoding": "br, gzip"})
    assert b"Free trial" in gzip.decompress(answer.body)
    assert int(answer.headers["content-length"]) == len(answer.body)


def test_the_tracker_reuses_the_nonce_of_a_policy_set_below(open_site):
    answer = open_site(TRIAL, below=["tests.integrations.django_site.policy"]).browser().get()
    assert 'nonce="abc"' in answer.text
    assert answer.headers["content-security-policy"] == "script-src 'nonce-abc'"


def test_head_has_no_stale_length_and_is_no_exposure(open_site):
    answer = open_site(TRIAL).browser().request("HEAD", "/")
    assert (answer.variant, answer.headers.get("content-length")) == ("trial", None)
    assert totals(experiments, "headline") == (0, 0, 0)


@pytest.mark.parametrize("below", [[], ["tests.integrations.django_site.policy"]], ids=["alone", "in a sync stack"])
def test_a_streamed_page_is_rewritten(open_site, below):
    site = open_site(TRIAL, below=below)
    site.add("", lambda request: StreamingHttpResponse(site.stream([PAGE[:70], PAGE[70:]])))
    assert "<h1>Free trial</h1>" in site.browser().get().text


@pytest.mark.filterwarnings("ignore:StreamingHttpResponse must consume")
def test_a_stream_of_the_other_protocols_kind(open_site):
    async def generate():
        for character in PAGE:
            yield character

    site = open_site(TRIAL, max_body_size=50)
    site.add("", lambda request: StreamingHttpResponse(iter(PAGE) if site.protocol == "asgi" else generate()))
    assert site.browser().get().text == PAGE


@pytest.mark.parametrize("streamed", [False, True])
def test_past_the_cap_the_original_is_sent(open_site, streamed):
    site = open_site(TRIAL, max_body_size=50)
    if streamed:
        site.add("", lambda request: StreamingHttpResponse(site.stream(list(PAGE))))
    answer = site.browser().get()
    assert (answer.text, answer.skipped) == (PAGE, "too-large")


def test_a_streams_exception_reaches_the_server(open_site):
    def chunks():
        yield "<h1>"
        raise ZeroDivisionError

    async def read_async():
        response = await ExperimentsMiddleware(as_async(view))(AsyncRequestFactory().get("/"))
        async for chunk in response:
            sent.append(chunk)

    def view(request):
        return StreamingHttpResponse(site.stream(chunks()))

    def read():
        for chunk in ExperimentsMiddleware(view)(RequestFactory().get("/")):
            sent.append(chunk)

    site, sent = open_site(TRIAL), []
    with pytest.raises(ZeroDivisionError):
        asyncio.run(read_async()) if site.protocol == "asgi" else read()
    assert sent == [b"<h1>"]


def test_a_streams_code_knows_its_visitor(open_site):
    def chunks():
        experiments.track("signup")
        yield "done"

    site = open_site(TRIAL)
    site.add("events", lambda request: StreamingHttpResponse(site.stream(chunks()), content_type="text/event-stream"))
    browser = site.browser(site.user())
    browser.get("/")
    assert browser.get("/events").text == "done"
    assert totals(experiments, "headline") == (1, 1, 1)


@pytest.mark.filterwarnings("ignore:StreamingHttpResponse must consume")
def test_a_file_is_rewritten_and_closed(open_site):
    Path("home.html").write_text(PAGE)
    site = open_site(TRIAL)
    with Path("home.html").open("rb") as file:
        site.add("", lambda request: FileResponse(file))
        answer = site.browser().get()
        assert file.closed
    assert "Free trial" in answer.text
    assert int(answer.headers["content-length"]) == len(answer.body)


def test_downloads_and_event_streams_are_not_read(open_site):
    open_site(TRIAL)
    file, events = BytesIO(PAGE.encode()), iter(["a", "b"])
    download = ExperimentsMiddleware(lambda request: FileResponse(file, as_attachment=True, filename="a.html"))
    stream = ExperimentsMiddleware(lambda request: StreamingHttpResponse(events, content_type="text/event-stream"))
    assert download(RequestFactory().get("/")).file_to_stream is file
    assert next(iter(stream(RequestFactory().get("/")))) == b"a"
    assert (file.tell(), list(events)) == (0, ["b"])


@both_kinds
def test_a_view_that_raises_counts_against_its_variant(open_site, kind):
    site = open_site({"price": in_code()})
    site.add("", kind(lambda request: experiments.variant("price").missing))
    assert site.browser().get().status == 500
    assert totals(experiments, "price") == (1, 1, 0)
    assert experiments.health()["written"] == 2


def test_cache_page_never_serves_another_visitors_variant(open_site):
    calls = []
    site = open_site({"headline": headline(), "price": in_code()})
    site.add("", cache_page(60)(lambda request: calls.append(1) or page(request)))
    site.add("price", cache_page(60)(lambda request: HttpResponse(experiments.variant("price").key)))
    homes, prices = ([site.browser().get(url) for _ in range(25)] for url in ("/", "/price"))
    assert {(answer.variant, "Free trial" in answer.text) for answer in homes} == {("control", False), ("trial", True)}
    assert {(answer.variant, answer.text) for answer in prices} == {("a", "a"), ("b", "b")}
    assert calls == [1]


def test_the_site_cache_does_not_store_a_variant(open_site):
    above, below = ([f"django.middleware.cache.{name}CacheMiddleware"] for name in ("Update", "FetchFrom"))
    site = open_site(TRIAL, above=above, below=below)
    site.browser().get()
    assert "Original" in site.browser().get("/", {"user-agent": "Googlebot"}).text
