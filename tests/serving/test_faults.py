import threading

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from experiment_middleware import StoreRefused, StoreUnavailable
from tests.support.clients import PAGE, Page
from tests.support.processes import eventually
from tests.support.shop import EVENTS, always_control, always_trial, event_for, header_user, headline, in_code


def test_host_requests_do_no_database_io(open_shop, watched):
    shop = open_shop({"headline": headline(goal_route="/welcome"), "hero": in_code()}, plugins=[watched])
    watched.calls.clear()
    for visitor in (shop.browser(), shop.client()):
        for path in ("/", "/", "/other", "/variant?key=hero", "/track", "/welcome"):
            assert visitor.get(path).status == 200
    shop.browser().get("/login?as=42")
    shop.experiments.flush()
    assert {thread for _, thread in watched.calls} == {"experiments-worker"}


def test_a_user_is_looked_up_once(open_shop, watched):
    shop = open_shop({"headline": headline()}, plugins=[watched], user_id=header_user)
    for visitor in (shop.browser({"x-user": "1"}), shop.client({"x-user": "2"})):
        for path in ("/other", "/", "/", "/"):
            visitor.get(path)
    assert watched.lookups() == 2


def test_a_fingerprint_is_looked_up_only_after_the_split_has_moved(open_shop, watched):
    first = open_shop({"headline": always_trial()})
    client, browser = first.client(), first.browser()
    client.get()
    browser.get()
    first.experiments.close()
    shop = open_shop({"headline": always_control()}, plugins=[watched])
    assert (shop.adopt(browser).get().variant, shop.browser().get().variant) == ("trial", "control")
    assert watched.lookups() == 0
    assert [shop.adopt(client).get().variant for _ in range(3)] == ["trial"] * 3
    assert watched.lookups() == 1


def test_a_hanging_store_holds_up_no_page(open_shop, watched):
    shop = open_shop({"headline": always_trial()}, plugins=[watched], user_id=header_user, lookup_timeout=0.01)
    watched.running.clear()
    browsers = [shop.browser({"x-user": str(number)}) for number in range(5)]
    assert [browser.get().variant for browser in browsers] == ["trial"] * 5
    assert shop.experiments.health()["lookup_failures"] >= 1
    assert shop.experiments.flush(timeout=0.05) is False
    watched.come_back()
    assert shop.total("visitors") == 5


@pytest.mark.parametrize("error", [StoreUnavailable("down"), RuntimeError("a plugin's own error")])
def test_a_store_that_goes_down_loses_nothing(open_shop, watched, error, caplog):
    shop = open_shop({"headline": always_trial()}, plugins=[watched], faults=True)
    watched.go_down(error)
    browser = shop.browser()
    page = browser.get()
    browser.get("/track?name=signup")
    refusal = browser.post(EVENTS, event_for(page))
    assert (page.variant, refusal.status, refusal.json["ok"]) == ("trial", 503, False)
    assert (refusal.headers["retry-after"], refusal.headers["access-control-allow-origin"]) == ("5", "*")
    eventually(lambda: "the queue cannot be stored" in caplog.text)
    watched.come_back()
    assert (shop.total("exposures"), shop.total("converters")) == (1, 1)


def test_requests_pass_through_until_the_store_is_first_reached(open_shop, watched, caplog):
    watched.go_down()
    shop = open_shop({"headline": always_trial(), "hero": in_code()}, plugins=[watched], faults=True)
    answer = shop.browser().get()
    assert (answer.text, answer.ours) == (PAGE, set())
    assert shop.browser().get("/variant?key=hero").json["content"] == "A"
    assert [shop.browser().get(path).status for path in ("/track", "/login?as=1")] == [200, 200]
    assert "requests pass through" in caplog.text
    assert shop.experiments.health()["ready"] is False
    watched.come_back()
    assert eventually(lambda: shop.browser().get().variant) == "trial"


def test_the_queue_is_bounded_and_drops_are_counted(open_shop, watched):
    shop = open_shop({"headline": headline()}, plugins=[watched], queue_size=3)
    watched.calls.clear()
    watched.running.clear()
    shop.browser().get("/other")
    eventually(lambda: watched.calls)
    assert all(shop.browser().get().variant for _ in range(10))
    assert (shop.experiments.health()["queued"], shop.experiments.health()["dropped"]) == (3, 7)
    watched.come_back()
    assert shop.total("exposures") == 3


def test_a_batch_whose_commit_was_not_confirmed_is_not_counted_twice(open_shop, watched):
    shop = open_shop({"headline": headline()}, plugins=[watched], faults=True)
    lost = threading.Event()

    def lose_the_answer(name, arguments):
        if name == "update" and not lost.is_set():
            lost.set()
            raise StoreUnavailable("the connection broke")

    watched.after = lose_the_answer
    shop.browser().get()
    assert (shop.total("exposures"), lost.is_set()) == (1, True)


def test_one_refused_record_does_not_lose_its_batch(open_shop, watched):
    shop = open_shop({"hero": in_code()}, plugins=[watched], faults=True)
    store = shop.experiments.services.store

    def refuse_one(name, arguments):
        def attempt(ledger):
            if any(record.user_id == "3" for record in arguments[1](ledger).visitors):
                raise StoreRefused("not this one")
            raise InterruptedError

        if name == "update":
            with pytest.raises(InterruptedError):
                store._store.update(arguments[0], attempt)

    watched.before = refuse_one
    for user in range(10):
        shop.experiments.variant("hero", user_id=user)
    assert (shop.total("visitors", "hero"), shop.experiments.health()["refused"]) == (9, 1)


@pytest.mark.parametrize("option", ["user_id", "attributes", "consent", "tenant"])
def test_a_function_that_raises_gives_the_original(open_shop, option, caplog):
    shop = open_shop({"headline": always_trial(targeting={"a": 1})}, faults=True, **{option: lambda request: 1 / 0})
    answer = shop.browser().get()
    assert (answer.status, answer.text, answer.variant) == (200, PAGE, None)
    assert shop.browser().get("/variant?key=headline").json["enrolled"] is False
    assert f"the {option} function raised" in caplog.text


def test_a_body_that_is_not_json_is_sent_on(open_shop):
    shop = open_shop({"headline": always_trial(field="a")}, faults=True)
    for body in ('{"a": ', "[" * 100_000, '{"b": ' + "[" * 100_000):
        shop.pages["/"] = Page(body, "application/json")
        answer = shop.client().get()
        assert (answer.text, answer.headers["x-ai-transform"]) == (body, "skipped")
    assert shop.experiments.health()["transform_errors"] == 2


def test_the_hosts_own_exception_passes_through(open_shop):
    shop = open_shop({"headline": always_trial()})
    shop.pages["/"] = lambda seen: {}["the host's"]
    with pytest.raises(KeyError, match="the host's"):
        shop.browser().get()
    assert shop.total("exposures") == 0


def test_after_close_requests_pass_through(open_shop):
    shop = open_shop({"headline": always_trial()})
    shop.browser().get()
    shop.experiments.close()
    shop.experiments.close()
    assert shop.browser().get().text == PAGE
    assert open_shop().total("exposures") == 1


def test_nothing_that_a_visitor_sends_breaks_a_page(open_shop):
    targeting = {"language": {"ne": "xx"}, "device": {"ne": "tablet"}, "query": {"a": {"gte": 1}}}
    shop = open_shop({"headline": headline(route="/**"), "other": headline(targeting=targeting)})
    names = ["cookie", "user-agent", "accept-language", "accept-encoding", "sec-purpose", "range", "x-forwarded-proto"]
    text = st.text(st.characters(min_codepoint=32, max_codepoint=255) | st.sampled_from(';,="~.q*'), max_size=40)
    query = st.lists(st.sampled_from(["a=", "%ff", "%00", "&", "transform=", "xm_preview=", "nan", "1e999", "."]))

    @settings(max_examples=60, suppress_health_check=list(HealthCheck))
    @given(st.dictionaries(st.sampled_from(names), text.map(lambda value: "xm=" * (len(value) % 2) + value)), query)
    def visit(headers, query):
        assert shop.browser().get("/?" + "".join(query), headers).status == 200

    visit()
