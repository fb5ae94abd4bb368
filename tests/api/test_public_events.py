import json
import os

import pytest

from tests.support.databases import server_url
from tests.support.processes import free_port
from tests.support.shop import EVENTS, always_trial, event_for, header_user, headline


@pytest.fixture
def shop(open_shop):
    return open_shop({"headline": always_trial(), "other": headline(route="/other")}, user_id=header_user)


@pytest.fixture
def browser(shop):
    return shop.browser()


@pytest.fixture
def event(browser):
    return event_for(browser.get())


@pytest.mark.parametrize("content_type", ["application/json", "text/plain;charset=UTF-8"])
def test_an_event_is_committed_before_its_answer(shop, browser, event, content_type):
    extras = {"visitorId": "v" * 200, "sessionId": None, "url": "u" * 2048, "metadata": {"č": [1]}, "newer": 1}
    answer = browser.post(EVENTS, json.dumps(event | extras).encode(), {"content-type": content_type})
    assert (answer.status, answer.headers["access-control-allow-origin"]) == (200, "*")
    (stored,) = shop.experiments.services.store.ledger(event["experimentId"]).events(10)
    assert answer.json == {"ok": True, "id": stored.id}
    assert stored.detail == {"source": "public", "visitorId": "v" * 200, "url": "u" * 2048, "metadata": {"č": [1]}}


BAD_FIELDS = [
    *[(name, ...) for name in ("tenantSlug", "experimentId", "variantId", "variantKey", "eventName")],
    *[("experimentId", value) for value in (0, -1, "1", 1.5, True, None, 10**30)],
    *[("eventName", value) for value in ("", "a" * 81, "two words", "signup\n", "č", 7)],
    ("tenantSlug", "\ud800"),
    ("variantId", 999),
    ("variantKey", "control"),
    ("variantKey", "TRIAL"),
    ("visitorId", "v" * 201),
    ("sessionId", "a\0"),
    ("url", "u" * 2049),
    ("referrer", 1),
    ("metadata", [1]),
    ("metadata", {"a": "č" * 2045}),
    ("metadata", {"a": float("nan")}),
    ("metadata", {"a": json.loads("[" * 30 + "]" * 30)}),
    ("eventId", "e" * 201),
]


def test_a_broken_rule_is_a_400_that_names_the_field(shop, browser, event):
    for name, value in BAD_FIELDS:
        answer = browser.post(EVENTS, {key: item for key, item in (event | {name: value}).items() if item is not ...})
        assert (answer.status, answer.json["ok"]) == (400, False), (name, value)
        assert answer.json["error"].startswith(f"{name}: ")
        assert answer.headers["access-control-allow-origin"] == "*"
    assert shop.total("eventCount") == 0
    assert browser.post(EVENTS, event | {"metadata": {"a": "č" * 2044}}).status == 200


def test_a_body_that_is_no_json_object_is_a_400(browser):
    for body in (b"", b"{", b"[]", b"null", b"\xff\xfe\x00", b"[" * 60_000, b'{"a":' + b"9" * 5000 + b"}"):
        answer = browser.post(EVENTS, body)
        assert (answer.status, answer.json["error"][:8]) == (400, "the body")


def test_a_variant_of_another_experiment_is_a_400(browser, event):
    other = event_for(browser.get("/other"))
    assert browser.post(EVENTS, other | {"experimentId": event["experimentId"]}).status == 400


def test_unknown_tenants_and_experiments_are_404s(open_shop, browser, event):
    open_shop({"headline": headline()}, tenant="acme")
    for wrong in ({"tenantSlug": "nobody"}, {"tenantSlug": "DEFAULT"}, {"tenantSlug": "acme"}, {"experimentId": 99}):
        assert browser.post(EVENTS, event | wrong).status == 404


def test_a_body_over_64_kb_is_a_413(browser, event):
    body = json.dumps(event).encode()
    assert browser.post(EVENTS, body.ljust(65_536)).status == 200
    answer = browser.post(EVENTS, body.ljust(65_537))
    assert (answer.status, answer.headers["access-control-allow-origin"]) == (413, "*")


def test_preflight_and_other_methods(browser):
    answer = browser.request("OPTIONS", EVENTS, {"access-control-request-headers": "content-type, x-trace"})
    assert (answer.status, answer.body) == (204, b"")
    cors = {name: answer.headers[f"access-control-{name}"] for name in ("allow-origin", "allow-methods", "max-age")}
    assert cors == {"allow-origin": "*", "allow-methods": "POST, OPTIONS", "max-age": "86400"}
    assert answer.headers["access-control-allow-headers"] == "content-type, x-trace"
    wrong = browser.get(EVENTS)
    assert (wrong.status, wrong.headers["allow"]) == (405, "OPTIONS, POST")
    assert wrong.headers["access-control-allow-origin"] == "*"


def test_a_repeated_event_id_is_stored_once(shop, browser, event):
    ids = [browser.post(EVENTS, event | extra).json["id"] for extra in ({"eventId": "a"}, {"eventId": "a"}, {}, {})]
    assert ids[0] == ids[1]
    assert len(set(ids)) == shop.total("eventCount") == 3
    assert shop.total("converters") == 1


def test_the_sender_is_known_by_cookie_fingerprint_user_or_signed_assignment(shop):
    for sender in (shop.browser(), shop.client(), shop.client({"x-user": "42"})):
        sender.post(EVENTS, event_for(sender.get()))
    page = shop.browser().get()
    shop.client().post(EVENTS, event_for(page, assignmentId=page.headers["x-cachely-assignment-id"]))
    assert shop.total("converters") == 4


def test_one_signed_assignment_vouches_for_all_of_a_response(open_shop):
    shop = open_shop({"headline": headline(), "other": headline()})
    page = shop.browser().get()
    experiment_id, variant_id, key = page.headers["x-cachely-assignments"].split(",")[1].split(":")
    event = event_for(page, experimentId=int(experiment_id), variantId=int(variant_id), variantKey=key)
    shop.client().post(EVENTS, event | {"assignmentId": page.headers["x-cachely-assignment-id"]})
    assert shop.total("converters", "other") == 1


def test_events_of_senders_who_are_not_assigned_are_stored_but_convert_nobody(shop, browser, event):
    control = shop.counts()["variants"][0]
    stranger = shop.client()
    answers = [
        browser.post(EVENTS, event | {"variantId": control["variantId"], "variantKey": "control"}),
        stranger.post(EVENTS, event),
        shop.client().post(EVENTS, event | {"assignmentId": "b00~1-2-0.forged"}),
        shop.client({"user-agent": "Googlebot"}).post(EVENTS, event),
    ]
    stranger.get()
    assert [answer.status for answer in answers] == [200] * 4
    assert (shop.total("eventCount"), shop.total("converters"), shop.total("visitors")) == (4, 0, 2)


@pytest.mark.parametrize("kind", ["browser", "client"])
def test_an_event_that_overtakes_its_exposure_still_counts(open_shop, watched, kind):
    slow, quick = open_shop({"headline": headline()}, plugins=[watched]), open_shop()
    visitor = getattr(slow, kind)()
    visitor.get("/other")
    watched.running.clear()
    page = visitor.get()
    assert quick.adopt(visitor).post(EVENTS, event_for(page)).status == 200
    assert quick.total("converters") == 0
    watched.come_back()
    assert slow.total("converters") == 1


def test_the_limit_is_for_each_address_and_tenant(open_shop):
    open_shop({"headline": headline()}, tenant="acme")
    shop = open_shop({"headline": headline()}, rate_limit="3/hour")
    client = shop.client()
    event = event_for(client.get())
    answers = [client.post(EVENTS, event, {"x-forwarded-for": f"127.3.3.{number}"}) for number in range(4)]
    assert [answer.status for answer in answers] == [200, 200, 200, 429]
    assert 0 < int(answers[3].headers["retry-after"]) <= 3600
    assert (answers[3].json["ok"], answers[3].headers["access-control-allow-origin"]) == (False, "*")
    assert client.post(EVENTS, event | {"tenantSlug": "acme"}).status == 404
    assert shop.client().post(EVENTS, event).status == 200
    assert client.get().status == 200


def test_made_up_slugs_and_bad_bodies_do_not_dodge_the_limit(open_shop):
    shop = open_shop({"headline": headline()}, rate_limit="3/hour")
    client = shop.client()
    event = event_for(client.get())
    bodies = [event | {"tenantSlug": "a"}, b"{", event | {"tenantSlug": "b/c"}, event | {"tenantSlug": "d"}, b"{"]
    assert [client.post(EVENTS, body).status for body in bodies] == [404, 400, 404, 429, 429]


def test_an_ipv6_network_has_one_allowance(open_shop):
    shop = open_shop({"headline": headline()}, rate_limit="1/hour")
    addresses = ("2001:db8::1", "2001:db8::2", "2001:db8:0:1::1")
    assert [shop.client(address=address).post(EVENTS, b"{").status for address in addresses] == [400, 429, 400]


def test_workers_share_a_limit_through_redis(open_shop):
    shops = [open_shop({}, rate_limit="3/hour", rate_limit_storage=server_url("redis")) for _ in range(2)]
    client = shops[0].client(address="127.{}.{}.{}".format(*os.urandom(3)))  # the server outlives this test
    assert [shop.adopt(client).post(EVENTS, b"{").status for shop in shops * 2] == [400, 400, 400, 429]


def test_the_limit_holds_while_redis_is_down(open_shop):
    shop = open_shop({}, rate_limit="2/hour", rate_limit_storage=f"redis://127.0.0.1:{free_port()}", faults=True)
    client = shop.client()
    assert [client.post(EVENTS, b"{").status for _ in range(3)] == [400, 400, 429]


def test_the_routes_can_be_moved(open_shop):
    shop = open_shop({"headline": headline()}, api_root="/ab/", mount="/lab")
    browser = shop.browser()
    page = browser.get()
    assert "/ab/ai-experiments/events" in page.text
    assert browser.post("/ab/ai-experiments/events", event_for(page)).json["ok"]
    assert shop.admin.get("/ab/tenants/default/ai-experiments/1/exposures").json["totalEvents"] == 1
    assert browser.get("/lab/tracker.js").headers["content-type"] == "text/javascript; charset=utf-8"
    for path in (EVENTS, "/_experiments/tracker.js", "/ab/tenants/mine", "/laboratory"):
        assert "Original" in browser.get(path).text
    assert browser.get("/lab/nothing").status == 404
