import ast
from pathlib import Path

import experiment_middleware_paywalls
import pytest

from tests.support.traffic import send

PROJECT = "/_experiments/v1/projects/default"
BASE = f"{PROJECT}/campaigns/spring/audiences/New%20users/experiment"


def split(**percentages):
    return {"variants": [{"paywall_id": id, "traffic_percentage": share} for id, share in percentages.items()]}


@pytest.fixture
def shop(open_shop):
    return open_shop()


@pytest.fixture
def call(shop):
    def call(method, ending="", body=None, status=200, base=BASE, client=shop.admin):
        answer = client.request(method, base + ending, None, body)
        assert answer.status == status, answer.text
        return answer.json if status < 400 else answer.json["error"]

    return call


def test_create_assign_convert_and_read(shop, call, each_database):
    created = call("POST", body=split(pw_a=0, pw_b=90) | {"auto_promote": True}, status=201)
    assert created == {
        "id": "exp_1",
        "audienceId": "New users",
        "status": "running",
        "holdoutPercentage": 10,
        "confidenceThreshold": 0.95,
        "autoPromote": True,
        "winner": None,
        "version": 1,
        "variants": [
            {"id": "var_1", "paywallId": "pw_a", "trafficPercentage": 0},
            {"id": "var_2", "paywallId": "pw_b", "trafficPercentage": 90},
        ],
    }
    assignment = next(item for item in (shop.api.assign(created, user) for user in range(9)) if item["treatment"])
    assert assignment["treatment"]["config"]["content"] == "pw_b"
    shop.api.convert(assignment, value=9.99)
    read = call("GET")
    assert read["variants"][1]["metrics"] == {"opens": 1, "conversions": 1, "conversionRate": 1, "revenue": 9.99}
    assert read["significance"] == dict.fromkeys(("confidence", "winner", "improvement")) | {
        "significant": False,
        "meetsThreshold": False,
    }
    assert "has an experiment already" in call("POST", body=split(a=1), status=409)
    for other in (BASE.replace("New", "new"), BASE.replace("users", "users%20"), BASE.replace("spring", "autumn")):
        call("GET", base=other, status=404)


@pytest.mark.parametrize(("rates", "winner"), [({"a": 0.1, "b": 0.5}, 1), ({"a": 0.5, "b": 0.1}, 0)])
def test_significance_and_results(shop, call, rates, winner):
    key = shop.api.get(f"/experiments/{call('POST', body=split(a=50, b=50), status=201)['id']}")["key"]
    send(shop.experiments, key, range(400), rates, "conversion")
    read, results = call("GET"), call("GET", "/results?method=bayesian")
    rate = [variant["metrics"]["conversionRate"] for variant in read["variants"]]
    significance = read["significance"]
    assert (significance["winner"], significance["meetsThreshold"]) == (f"var_{winner + 1}", True)
    assert significance["improvement"] == pytest.approx(rate[winner] / rate[1 - winner] - 1)
    assert [(variant["id"], variant["paywallId"]) for variant in results["variants"]] == [
        ("var_1", "a"),
        ("var_2", "b"),
    ]
    assert (results["experiment"]["status"], set(results["significance"]["probabilityBest"])) == (
        "running",
        {"var_1", "var_2"},
    )


def test_put_replaces_all_variants_with_new_ids(shop, call):
    created = call("POST", body=split(a=100), status=201)
    shop.api.assign(created, "ada")
    assert call("PUT", body={"confidence_threshold": 0.99})["variants"] == created["variants"]
    changed = call("PUT", body=split(a=33.3, b=33.3, c=33.4) | {"version": 2})
    assert ([variant["id"] for variant in changed["variants"]], changed["holdoutPercentage"]) == (
        ["var_2", "var_3", "var_4"],
        0,
    )
    assert shop.api.assign(created, "ada")["treatment"]["id"] != "trt_1"
    assert sum(variant["metrics"]["opens"] for variant in call("GET")["variants"]) == 1
    call("PUT", body={"auto_promote": True, "version": 2}, status=409)


def test_put_applies_the_new_holdout_to_users_who_were_assigned(shop, call):
    created = call("POST", body=split(a=10, b=10), status=201)

    def with_paywalls():
        return sum(bool(shop.api.assign(created, user)["treatment"]) for user in range(40))

    at_first = with_paywalls()
    call("PUT", body=split(a=50, b=50))
    assert 0 < at_first < with_paywalls() == 40
    assert sum(item["metrics"]["uniqueUsers"] for item in call("GET", "/results")["variants"]) == 40
    call("PUT", body=split(a=10, b=10))
    assert with_paywalls() == with_paywalls() == at_first


def test_a_schedule_with_an_end(call):
    call("POST", body=split(a=40, b=40) | {"status": "draft"}, status=201)
    times = {"scheduled_start_at": "2099-01-01T00:00:00Z", "scheduled_end_at": "2099-02-01T00:00:00Z"}
    assert call("POST", "/schedule", times)["scheduledEndAt"] == "2099-02-01T00:00:00Z"


def test_the_lifecycle(call):
    assert call("POST", body=split(a=40, b=40) | {"status": "draft"}, status=201)["status"] == "draft"
    scheduled = call("POST", "/schedule", {"scheduled_start_at": "2099-01-01T00:00:00Z"})
    assert (scheduled["scheduledStartAt"], scheduled["scheduledEndAt"]) == ("2099-01-01T00:00:00Z", None)
    statuses = [call("POST", f"/{verb}")["status"] for verb in ("start", "pause", "resume", "complete", "reset")]
    assert statuses == ["running", "paused", "running", "completed", "running"]
    assert [call("PUT", body={"status": status})["status"] for status in ("paused", "Running")] == ["paused", "running"]
    assert "that is running" in call("DELETE", status=409)
    call("POST", "/promote/var_9", status=404)
    promoted = call("POST", "/promote/var_2")
    assert ([variant["trafficPercentage"] for variant in promoted["variants"]], promoted["holdoutPercentage"]) == (
        [0, 100],
        0,
    )
    call("PUT", body={"status": "running"}, status=409)
    assert call("POST", "/reset")["holdoutPercentage"] == 20
    call("POST", "/complete")
    call("DELETE")
    call("POST", body=split(a=0), status=201)


@pytest.mark.parametrize(
    ("body", "error"),
    [
        ({}, "variants: is required"),
        (split(), "variants: must have at least 1"),
        (split(a=60, b=41), "variants: traffic_percentage adds up to 101"),
        (split(a=-1), "variants[0].traffic_percentage: must be greater"),
        (split(a=float("nan")), "variants[0].traffic_percentage: must be a finite"),
        (split(**{"\0": 1}), "variants[0].paywall_id: must not contain NUL"),
        (split(a=1) | {"confidence_threshold": 95}, "confidence_threshold: must be less than 1"),
        (split(a=1) | {"status": "paused"}, "status: 'paused' is not valid"),
    ],
)
def test_bad_input_names_the_field(call, body, error):
    assert call("POST", body=body, status=400).startswith(error)


def test_roles_and_tenants(shop, call):
    call("POST", body=split(a=1), status=201)
    shop.experiments.services.access.create_tenant("rival", "test")
    rival, viewer, client = (
        shop.with_role("admin", "rival").client,
        shop.with_role("viewer").client,
        shop.with_role("client").client,
    )
    bodies = {"/schedule": {"scheduled_start_at": "2099-01-01"}}
    verbs = ("", "/start", "/pause", "/resume", "/complete", "/reset", "/promote/var_1", "/schedule")
    for method, ending in [
        ("GET", ""),
        ("GET", "/results"),
        ("PUT", ""),
        ("DELETE", ""),
        *(("POST", verb) for verb in verbs),
    ]:
        body = bodies.get(ending, split(a=1))
        for caller, status in [
            (shop.client(), 401),
            (client, 403),
            (viewer, 200 if method == "GET" else 403),
            (rival, 404),
        ]:
            call(method, ending, body, status, client=caller)
    call("GET", base=BASE.replace("default", "rival"), client=rival, status=404)


def test_a_sample_size(call):
    inputs = {"baseline_rate": 0.05, "minimum_detectable_effect": 0.2, "alpha": 0.05, "power": 0.8}
    assert call("POST", "/experiments/estimate-sample-size", inputs, base=PROJECT) == inputs | {
        "sample_size_per_variant": 8158
    }


def test_only_public_names_are_imported():
    files = Path(experiment_middleware_paywalls.__file__).parent.glob("*.py")
    nodes = [node for file in files for node in ast.walk(ast.parse(file.read_text()))]
    modules = {node.module for node in nodes if isinstance(node, ast.ImportFrom) and not node.level}
    assert {name for name in modules if name.startswith("experiment")} == {
        "experiment_middleware",
        "experiment_middleware.extension",
    }
