"""A host's own tests. test_fixtures.py runs them in a process of their own, beside the manual's shop."""

import threading

import pytest
from shop import app, config, experiments
from starlette.responses import HTMLResponse
from starlette.testclient import TestClient
from werkzeug import Client, Response

from experiment_middleware import ASGIMiddleware, Experiments, WSGIMiddleware
from experiment_middleware.extension import Conflict, NotFound

KEY = {"x-api-key": "an-admin-key-for-tests"}
twice = pytest.mark.parametrize("again", [False, True])


async def page(scope, receive, send):
    await HTMLResponse("<h1>Welcome</h1>")(scope, receive, send)


banner = Experiments({"experiments": {"banner": config["headline"]}}, admin_key=KEY["x-api-key"], rate_limit="1/hour")
asgi = ASGIMiddleware(page, banner)
sites = Experiments({"experiments": {"site": config["headline"]}}, tenant=lambda request: request.headers["x-site"])


@twice
def test_a_user_is_new_in_each_test(experiments_lab, again):
    assert experiments.services.forced == {}
    experiments.track("purchase", user_id="ada")
    assert experiments_lab.exposures("price") == experiments_lab.events("price") == []
    experiments_lab.force("price", variant := "lower" if again else "control")
    assert experiments.variant("price", user_id="ada").key == variant
    for _ in range(2):
        experiments.track("purchase", user_id="ada", event_id="order-1")
    assert [(seen.variant, seen.user_id) for seen in experiments_lab.events("price")] == [(variant, "ada")]
    assert experiments_lab.events("price", "refund") == []
    assert threading.enumerate() == [threading.main_thread()]


@twice
def test_a_test_without_the_fixture_leaves_nothing_queued(again):
    assert experiments.health()["queued"] == 0
    app.test_client().post("/buy")
    assert experiments.health()["queued"] > 0


@twice
def test_closing_lasts_for_one_test(again):
    assert experiments.variant("price", user_id="ada").enrolled
    experiments.close()


@twice
def test_asgi_and_changes_through_the_api(experiments_lab, again):
    client = TestClient(asgi)
    experiments_lab.force("banner", "trial")
    answer = client.get("/")
    assert "Try it free" in answer.text
    ids = {f"{name}Id": int(answer.headers[f"x-cachely-{name}-id"]) for name in ("experiment", "variant")}
    event = {"tenantSlug": "default", "variantKey": "trial", "eventName": "click", **ids}
    assert [client.post("/api/ai-experiments/events", json=event).is_success for _ in range(2)] == [True, False]
    assert [seen.name for seen in experiments_lab.events("banner")] == ["click"]
    assert len(experiments_lab.exposures("banner")) == 1
    assert client.post("/_experiments/api/experiments/banner/complete", headers=KEY).is_success
    with pytest.raises(Conflict, match="is completed"):
        experiments_lab.force("banner", "trial")


@twice
def test_an_application_factory(experiments_lab, again):
    made = Experiments({"experiments": {"made": config["price"]}})
    experiments_lab.force("made", "lower")
    assert {made.variant("made", user_id=user).key for user in range(20)} == {"lower"}
    assert len(experiments_lab.exposures("made")) == 20


@twice
def test_tenants(experiments_lab, again):
    experiments_lab.add_tenant("acme")
    Client(WSGIMiddleware(Response("<h1>a</h1>", mimetype="text/html"), sites)).get(
        "/", headers={"x-site": "acme"}, buffered=True
    )
    assert [seen.tenant for seen in experiments_lab.exposures("site")] == ["acme"]


def test_a_typo_cannot_pass(experiments_lab):
    with pytest.raises(NotFound, match="did you mean 'lower'"):
        experiments_lab.force("price", "lowr")
    with pytest.raises(NotFound, match="did you mean 'price'"):
        experiments_lab.events("prise")
