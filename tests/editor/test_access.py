"""Who gets the editor, and what its requests leave behind."""

from datetime import timedelta
from urllib.parse import urlencode

import pytest
import time_machine
import webtest

from experiment_middleware import WSGIReporting
from experiment_middleware.extension import Principal
from tests.support.clients import PAGE
from tests.support.editor import Editing
from tests.support.reader import Reader, tree, values
from tests.support.shop import ADMIN_KEY, always_trial, in_code

ACTIONS = ("preview", "save", "start", "toml", "wordings", "counts")
SITE = "https://www.shop.example"


def key_for(shop, role, tenant="default"):
    return shop.experiments.services.access.create_key(Principal(tenant, "admin", "test"), role, role)


def statuses(reader):
    pages = [reader.request("GET", path) for path in ("/editor?path=/", "/editor/static/main.js")]
    return {answer.status for answer in [*pages, *(reader.request("POST", f"/editor/{name}", {}) for name in ACTIONS)]}


def test_only_an_editor_gets_it(shop):
    assert statuses(Reader(shop)) == {401}
    assert statuses(Reader(shop).sign_in(key_for(shop, "viewer")[1])) == {403}
    editor = Reader(shop).sign_in(key_for(shop, "editor")[1])
    assert "import" in editor.get("/editor/static/main.js").text
    editor.get("/editor/static/..%2Faccess.py", 404)
    editor.get("/editor/static/types.d.ts", 404)


def test_another_site_cannot_act_for_an_editor(reader):
    editing = Editing(reader, PAGE)
    body, token = {"draft": editing.draft}, {"x-form-token": editing.setup["token"]}
    for headers in ({}, {"x-form-token": "guessed"}, token | {"sec-fetch-site": "cross-site"}):
        assert reader.request("POST", "/editor/save", body, headers).status == 403


def test_another_tenants_experiment_is_not_found(shop, open_shop):
    open_shop({}, tenant="other").experiments.flush()
    id = int(shop.api.create(route="/")["id"].removeprefix("exp_"))
    stranger = Reader(shop).sign_in(key_for(shop, "editor", "other")[1])
    stranger.get(f"/editor?experiment={id}", 404)
    editing = Editing(stranger, PAGE)
    editing.draft |= {"id": id, "version": 1}
    for name in ("save", "start", "toml"):
        editing.ask(name, 404, draft=editing.draft)
    editing.ask("counts", 404, id=id)


def test_the_editors_requests_count_nobody(open_shop):
    shop = open_shop({"headline": always_trial(goal_route="/thanks")}, reporting=True)
    browser, editing = shop.browser(), {"x-experiments-editor": "1"}
    answer = browser.get("/", editing)
    assert (answer.text, "set-cookie" in answer.headers, shop.total("visitors")) == (PAGE, False, 0)
    assert "private" in answer.headers["cache-control"]
    browser.get("/")
    for path in ("/", "/thanks", "/track?name=signup"):
        browser.get(path, editing)
    assert [shop.total(name) for name in ("visitors", "exposures", "converters")] == [1, 1, 0]


@pytest.mark.parametrize(
    ("headers", "counts"),
    [
        ({"sec-fetch-dest": "script"}, False),
        ({"accept": "image/avif,*/*"}, False),
        ({"sec-fetch-dest": "document", "accept": "text/html,image/avif"}, True),
        ({"sec-fetch-dest": "empty", "accept": "*/*"}, True),
    ],
)
def test_while_the_editor_is_open_what_a_page_embeds_counts_nobody(open_shop, headers, counts):
    shop = open_shop({"offer": in_code(route="/")})
    for _ in range(150):  # past the first requests, which all go the long way
        shop.browser().get("/")
    before = shop.total("exposures", "offer")
    for cookie, more in [("closed", 1), ("open", counts), ("closed", 1)]:
        shop.browser().get("/", headers | {"cookie": f"a=b; xm_editor={cookie}"})
        assert shop.total("exposures", "offer") == (before := before + more)


def test_a_wildcard_route_asks_for_a_page(shop, reader):
    shop.api.create(route="/blog/*")
    link = tree(reader.get("/experiments/hero")).css_first('a[href*="/editor/open"]').attributes["href"]
    asking = reader.get(link.removeprefix(reader.base))
    fields = values(tree(asking).css_first("main form"))
    assert fields["path"] == "/blog/"
    assert "data-setup" in reader.get(f"/editor/open?{urlencode(fields | {'path': '/blog/one'})}").text


def test_pages_served_alone_ask_for_the_sites_address(open_experiments):
    pages = webtest.TestApp(WSGIReporting(open_experiments(admin_key=ADMIN_KEY)))
    assert "EXPERIMENTS_SITE_URL" in pages.get("/editor/open?path=/", headers={"x-api-key": ADMIN_KEY}, status=409)


@pytest.fixture
def handed_over(open_shop):
    """The pages on one host, and the site, without them, on another."""
    pages, site = open_shop(reporting=True, site_url=SITE), open_shop()
    key, token = key_for(pages, "editor")
    answer = Reader(pages).sign_in(token).get("/editor/open?path=/pricing")
    form = tree(answer).css_first("main form")
    assert form.attributes["action"] == f"{SITE}/_experiments/editor/enter"
    assert f"form-action 'self' {SITE};" in answer.headers["content-security-policy"]
    return pages, site, key, values(form)


def enter(site, fields):
    guest, form = Reader(site), {"content-type": "application/x-www-form-urlencoded"}
    return guest, guest.request("POST", "/editor/enter", urlencode(fields).encode(), form)


def test_a_ticket_from_the_pages_opens_the_editor_and_nothing_else(handed_over):
    pages, site, key, fields = handed_over
    guest, answer = enter(site, fields)
    assert "/pricing" in tree(answer).body.attributes["data-setup"]
    assert Editing(guest, PAGE).save()["status"] == "draft"
    assert guest.request("GET", "/api/experiments").status == 401
    pages.api.delete(f"/keys/{key.id}")
    site.experiments.services.catalog.refresh()
    assert statuses(guest) == {401}


def test_a_ticket_is_no_link_and_no_cookie_and_expires(handed_over):
    _, site, _, fields = handed_over
    assert Reader(site).request("GET", f"/editor/enter?{urlencode(fields)}").status == 405
    thief = Reader(site)
    thief.cookies["xm_editor"] = fields["ticket"]
    assert statuses(thief) == {401}
    with time_machine.travel(timedelta(minutes=6)):
        answer = enter(site, fields)[1]
    assert (answer.status, "expired" in answer.text) == (401, True)
