"""The visual editor beside a site's defences, under a prefix and from another host. It counts nobody."""

import secrets

import pytest
from playwright.sync_api import expect
from werkzeug.middleware.dispatcher import DispatcherMiddleware

from experiment_middleware import WSGIReporting
from tests.support.clients import Page
from tests.support.editor_tab import EditorTab
from tests.support.processes import eventually, server_thread
from tests.support.shop import always_trial

pytestmark = pytest.mark.parametrize("adapter", [("wsgi", "")], ids=[""])

POLICY = (
    "default-src 'none'; script-src 'nonce-{0}' 'strict-dynamic'; style-src 'nonce-{0}'; connect-src 'self'; "
    "base-uri 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
)
STRICT = """<!doctype html><html><head><title>Shop</title><link rel="stylesheet" href="site.css" nonce="{0}"></head>
<body><h1>Original</h1><p id="allowed">no</p><p id="injected">no</p>
<script nonce="{0}">allowed.textContent = "ran"</script><script>injected.textContent = "ran"</script></body></html>"""
CSS = Page("h1, h2, button { color: rgb(200, 0, 0) !important }", "text/css")


def defences(nonce):
    return [("Content-Security-Policy", POLICY.format(nonce)), ("X-Frame-Options", "DENY")]


def defended(app):
    """Outside ours, and on every response."""

    def outer(environ, start_response):
        nonce = environ["site.csp_nonce"] = secrets.token_urlsafe(16)
        environ["HTTP_X_VALUE"] = nonce
        return app(environ, lambda status, headers, *more: start_response(status, headers + defences(nonce), *more))

    return outer


@pytest.mark.parametrize("place", ["inside", "outside"])
def test_under_a_strict_policy_and_a_prefix(open_shop, tab, place):
    def home(seen):
        nonce = seen.headers.get("x-value") or secrets.token_urlsafe(16)
        return Page(STRICT.format(nonce), headers=defences(nonce) if place == "inside" else [])

    shop = open_shop(reporting=True)
    shop.pages |= {"/sale/": home, "/sale/site.css": CSS}
    app = DispatcherMiddleware(None, {"/shop": shop.transport.app})
    with server_thread("wsgi", app if place == "inside" else defended(app)) as url:
        editor = EditorTab.opened(tab, f"{url}/shop/_experiments", "/sale/")
        editor.retype("h1", "New")
        editor.shows("#allowed", "ran")
        editor.shows("#injected", "no")
        expect(editor.page.locator("h1")).to_have_css("color", "rgb(200, 0, 0)")
        expect(editor.page.locator("body")).to_have_css("margin-top", "8px")
        expect(tab.get_by_role("button", name="Start")).to_have_css("color", "rgb(255, 255, 255)")
        tab.get_by_text("Class, style and markup").click()
        editor.says("blocks styles set here")
        editor.fill("Or reaching a page", "/thanks")
        with tab.expect_popup() as popup:
            editor.press("Preview")
        expect(popup.value.locator("h1")).to_have_text("New")
        assert popup.value.url.startswith(f"{url}/shop/sale/?xm_preview=")
        editor.start()
    assert shop.total("visitors", "page-sale") == 0
    answer = shop.browser_in("b", "/sale/")[1]
    assert ("<h1>New</h1>" in answer.text, "editor" in answer.text) == (True, False)


def test_from_pages_on_another_host(open_shop, serve, tab):
    site = open_shop()
    pages = open_shop(site_url=serve(site))
    with server_thread("wsgi", WSGIReporting(pages.experiments)) as url:
        editor = EditorTab.opened(tab, url)
        tab.context.clear_cookies()  # on loopback, both ports get the same ones
        tab.get_by_role("button", name="Continue to 127.0.0.1").click()
        editor.retype("h1", "From afar")
        editor.fill("Or reaching a page", "/thanks")
        editor.start()
        assert tab.get_by_role("link", name="Results").get_attribute("href").startswith(f"{url}/experiments/")
    assert "<h1>From afar</h1>" in site.browser_in("b")[1].text


RESTLESS = """<!doctype html><html><head><title>Shop</title>
<meta http-equiv="refresh" content="0; url=/refreshed"><link rel="prefetch" href="/prefetched">
<link rel="preload" as="fetch" href="/preloaded"></head>
<body><h1>Original</h1><a href="/linked" onpointerdown="fetch('/heard')" onclick="fetch('/heard')">Go</a>
<form action="/sent"><button>Send</button></form><iframe src="/counted"></iframe>
<script src="/_experiments/tracker.js"></script><script>
  new Worker("/worker.js");
  const request = new XMLHttpRequest();
  request.open("GET", "/thanks");
  request.send();
  Promise.all([fetch("/counted"), fetch(new Request("/thanks")), experiments.track("signup")]).then(() => {
    navigator.sendBeacon("/track?name=signup");
    document.forms[0].submit();
    open("/opened");
    document.title = "done";
    LEAVING;
  });
</script></body></html>"""


@pytest.mark.parametrize("leaving", ["", "location.href = '/left'", "top.location = '/left'"])
def test_editing_counts_nobody_and_follows_nothing(open_shop, serve, tab, leaving):
    shop = open_shop({"headline": always_trial(route=["/", "/counted"], goal_route="/thanks")}, reporting=True)
    url = serve(shop)
    tab.goto(f"{url}/counted")  # so this browser has an assignment that could convert
    shop.pages["/"] = Page(RESTLESS.replace("LEAVING", f"try {{ {leaving} }} catch {{}}"))
    editor = EditorTab.opened(tab, f"{url}/_experiments")
    editor.shows("h1", "Original")
    if leaving.startswith("location"):
        editor.says("A script tried to leave this page")
    else:
        eventually(lambda: editor.page.locator("title").text_content() == "done")
    editor.retype("a", "Stay")
    editor.retype("button", "Keep")
    editor.page.locator("a").click(button="middle")
    editor.shows("a", "Stay")
    editor.says("Button: “Keep”")
    assert {seen.path for seen in shop.host.seen} - {"/favicon.ico"} == {"/", "/counted", "/thanks"}
    assert [shop.total(name) for name in ("visitors", "exposures", "converters")] == [1, 1, 0]
    assert len(tab.context.pages) == 1


PIXELS = """<!doctype html><title>Shop</title><h1>Original</h1>
<img src="/track?name=signup&by=img" alt=""><img src="/counted?by=route" alt="">
<p style="background: url('/track?name=signup&by=style')">Text</p>
<script async src="/track?name=signup&by=tag"></script>
<script>
  new Image().src = "/track?name=signup&by=script";
  new EventSource("/track?name=signup&by=stream");
</script>"""


def test_a_pixel_counts_a_visitor_and_not_the_editor(open_shop, serve, tab):
    shop = open_shop({"headline": always_trial(route="/counted")}, reporting=True)
    shop.pages["/"] = Page(PIXELS)
    url = serve(shop)
    tab.goto(f"{url}/counted")  # so this browser has an assignment that could convert
    EditorTab.opened(tab, f"{url}/_experiments").settle()
    senders = {"img", "route", "style", "tag", "script", "stream"}
    eventually(lambda: {seen.query.get("by") for seen in shop.host.seen} >= senders)
    tab.context.new_page().goto(f"{url}/counted")  # beside the editor, a page counts as ever
    assert [shop.total(name) for name in ("visitors", "exposures", "converters")] == [1, 2, 0]
    with tab.context.browser.new_context() as visitor:
        other = visitor.new_page()
        for path in ("/counted", "/"):
            other.goto(url + path)
        eventually(lambda: shop.total("converters") == 1)


@pytest.mark.parametrize(
    ("path", "words"),
    [
        ("/missing", "answers with status 404"),
        ("/data", "is not an HTML page"),
        ("/upload", "has a sandbox policy"),
        ("/download", "is a download"),
        ("/large", "is over max_body_size"),
        ("/_experiments/keys", "is one of the reporting pages"),
        ("//127.0.0.1:1/", "is not on this site"),
        ("javascript:alert(1)", "is not on this site"),
    ],
)
def test_what_cannot_be_opened_says_why(open_shop, serve, tab, path, words):
    shop = open_shop(reporting=True, max_body_size=10_000)
    shop.pages |= {
        "/missing": Page(status=404),
        "/data": Page("{}", "application/json"),
        "/upload": Page(headers=[("Content-Security-Policy", "sandbox")]),
        "/download": Page(headers=[("Content-Disposition", "attachment")]),
        "/large": Page("<!doctype html>" + "x" * 10_000),
    }
    editor = EditorTab.opened(tab, f"{serve(shop)}/_experiments", path)
    editor.says(words)
    tab.get_by_label("Page", exact=True).fill("/")
    editor.press("Open")
    editor.shows("h1", "Original")
