"""`path` and `redirect` through Django's handlers."""

import pytest
from django.http import HttpResponse
from django.views.decorators.cache import cache_page

from experiment_middleware.extension import Principal
from experiment_middleware.integrations.django import experiments
from tests.integrations.django_site import as_async, token_client, with_token
from tests.integrations.support import counts, totals
from tests.support.clients import PAGE
from tests.support.whole_pages import KINDS, always_b, follow, offer

UPDATE, FETCH = (f"django.middleware.cache.{name}CacheMiddleware" for name in ("Update", "FetchFrom"))
both_kinds = pytest.mark.parametrize("kind", KINDS)


def address(request, **_):
    return HttpResponse(PAGE.replace("Text", f"{request.path} {request.path_info} {request.GET.urlencode()}"))


def reads_query(get_response):
    def middleware(request):
        asked = request.get_full_path(), request.GET.dict()
        response = get_response(request)
        assert (request.get_full_path(), request.GET.dict()) == asked
        return response

    return middleware


@both_kinds
@pytest.mark.parametrize("view", [address, as_async(address)], ids=["sync", "async"])
def test_the_view_of_the_target_answers(open_site, kind, view):
    site = open_site({"offer": always_b(kind, "/nové/*?v=2", route="/blog/*")}, above=[f"{__name__}.reads_query"])
    site.add("nové/čaj", view)
    answer = follow(site.browser(), "/blog/%C4%8Daj?q=%C3%A9", site.prefix)
    assert f"<p>{site.prefix}/nové/čaj /nové/čaj v=2&q=%C3%A9</p>" in answer.text
    assert (answer.variant, answer.headers["cache-control"]) == ("b", "private")
    assert f'src="{site.prefix}/_experiments/tracker.js"' in answer.text
    assert totals(experiments, "offer") == (1, 1, 0)


@both_kinds
def test_a_user_is_split_as_the_user(open_site, kind):
    site = open_site({"offer": offer(kind)})
    for route in ("pricing", "pricing-new"):
        site.add(route, address)
    user = site.user()
    assert len({follow(site.browser(user), "/pricing", site.prefix).text.partition("<p>")[2] for _ in range(6)}) == 1
    assert totals(experiments, "offer") == (1, 6, 0)


@both_kinds
def test_a_view_that_raises_keeps_its_visitor(open_site, kind):
    site = open_site({"offer": always_b(kind)})
    site.add("pricing-new", lambda request: 1 / 0)
    browser = site.browser()
    assert [follow(browser, "/pricing", site.prefix).status for _ in range(2)] == [500, 500]
    assert totals(experiments, "offer") == (1, 2, 0)
    assert {event.name for event in experiments.services.store.ledger(1).events(10)} == {"server_error"}


@pytest.mark.parametrize("order", [{"above": [UPDATE], "below": [FETCH]}, {"above": [UPDATE, FETCH]}])
def test_no_page_cache_mixes_the_arms(open_site, order):
    site = open_site({"offer": offer("path")}, **order)
    for route in ("pricing", "pricing-new"):
        site.add(route, cache_page(60)(address))
    answers = [site.browser().get("/pricing") for _ in range(12)]
    assert {(answer.variant, "pricing-new" in answer.text) for answer in answers} == {("control", False), ("b", True)}
    management, who = experiments.services.management, Principal("default", "admin", "test")
    management.act(who, "offer", "promote", winner="b")
    assert "pricing-new" in site.browser().get("/pricing").text
    management.act(who, "offer", "reset")
    management.act(who, "offer", "complete")
    assert "pricing-new" not in site.browser().get("/pricing").text


def test_a_token_that_only_the_view_reads_counts_once_and_is_told(open_site, caplog):
    site = open_site({"offer": always_b("path")}, faults=True)
    site.add("pricing-new", with_token(address))
    assert token_client(site, 7).get("/pricing").variant == "b"
    assert counts(experiments, "offer")["b"]["visitors"] == 1
    assert "give a user_id function" in caplog.text
