import json
from urllib.parse import quote

import pytest

from experiment_middleware import StoreUnavailable
from tests.support.shop import headline


def test_an_assignment(api):
    experiment = api.running(treatments=[{"name": "a", "weight": 0}, {"name": "b", "config": {"content": "B"}}])
    first = api.assign(experiment, "ada")
    assert first == {
        "assignmentId": first["assignmentId"],
        "experimentId": "exp_1",
        "treatment": experiment["treatments"][1],
        "confidence": 1,
        "reason": None,
    }
    assert api.get("/assignments/hero?userId=ada") == api.assign({"id": 1}, "ada") == first
    assert (api.metric("impressions"), api.metric("uniqueUsers")) == ({"a": 0, "b": 3}, {"a": 0, "b": 1})


def test_confidence_is_the_probability_at_the_draw(api):
    experiment = api.running()
    first = api.assign(experiment, "ada")
    api.put("/experiments/hero/treatments/bold", {"weight": 9})
    assert first["confidence"] == api.assign(experiment, "ada")["confidence"] == 0.5
    assert api.assign(experiment, "bob")["confidence"] in (0.1, 0.9)


def test_user_ids_are_told_apart_exactly(api, each_database):
    experiment = api.running()
    users = ["ada", "Ada", "ada ", "😀", "😁"]
    assignments = [api.assign(experiment, user) for user in users]
    assert [api.convert(assignment)["userId"] for assignment in assignments] == users
    assert sum(api.metric("conversions").values()) == 5


def test_the_api_and_the_host_agree_about_a_user(open_shop):
    shop = open_shop({"headline": headline()})
    for number in range(6):
        browser = shop.browser()
        variant = browser.get().variant
        browser.get(f"/login?as={number}")
        assert shop.api.assign({"id": "headline"}, str(number))["treatment"]["key"] == variant
    assert shop.total("visitors") == 6


def test_users_who_get_no_treatment(api):
    held_out = api.assign(api.running(name="h", holdoutPercentage=100), "ada")
    assert (held_out["treatment"], held_out["confidence"], held_out["reason"]) == (None, None, "holdout")
    api.convert(held_out, value=5)
    assert [api.results("h")["holdout"][name] for name in ("uniqueUsers", "conversions", "revenue")] == [1, 1, 5]

    targeted = api.running(targeting={"age": {"gte": 18}})
    assert api.assign(targeted, "ada", context={"age": 17})["reason"] == "not-targeted"
    assert api.get(f"/assignments/hero?userId=ada&context={quote(json.dumps({'age': 18}))}")["treatment"]
    api.post("/experiments/hero/pause")
    assert api.assign(targeted, "ada")["treatment"]
    assert api.assign(targeted, "bob", context={"age": 18})["reason"] == "paused"
    api.post("/experiments/hero/complete")
    assert "is completed" in api.assign(targeted, "ada", 409)
    assert "is draft" in api.assign(api.create(), "ada", 409)


def test_a_layer_shares_no_user_after_its_slices_move(api):
    first = api.running(layer={"name": "a"})
    api.assign(first, "ada")
    api.put("/experiments/hero", {"layer": {"name": "a", "to": 1e-9}})
    assert api.assign(api.running(layer={"name": "a", "from": 1e-9}), "ada")["reason"] == "layer"


def test_an_event_by_assignment_or_by_its_three_ids(api):
    assignment = api.assign(api.running(goal="buy"), "ada")
    ids = {"experimentId": "exp_1", "treatmentId": assignment["treatment"]["id"], "userId": "ada"}
    first = api.convert(assignment, value=9.5, metadata={"sku": "a"})
    second = api.post("/events", ids | {"eventType": "click"}, 201)
    assert first == ids | {
        "id": "evt_1",
        "eventType": "CONVERSION",
        "eventName": "buy",
        "value": 9.5,
        "metadata": {"sku": "a", "assignmentId": assignment["assignmentId"]},
        "source": "api",
        "timestamp": first["timestamp"],
    }
    assert (second["eventType"], second["metadata"]) == ("CLICK", {"assignmentId": assignment["assignmentId"]})
    assert api.get("/events/hero") == [second, first]
    assert api.get("/events/exp_1?limit=1&offset=1") == [first]


@pytest.mark.parametrize(
    ("event", "converts"),
    [
        ({"eventType": "CONVERSION", "eventName": "other"}, 1),
        ({"eventType": "CUSTOM", "eventName": "buy"}, 1),
        ({"eventType": "VIEW"}, 0),
        ({"eventType": "ASSIGNMENT"}, 0),
    ],
)
def test_what_converts(api, event, converts):
    api.convert(api.assign(api.running(goal="buy"), "ada"), value=2, **event)
    assert (sum(api.metric("conversions").values()), sum(api.metric("revenue").values())) == (converts, 2 * converts)


def test_a_repeated_event_id_is_stored_once(api):
    assignment = api.assign(api.running(), "ada")
    event = {"assignmentId": assignment["assignmentId"], "eventType": "CONVERSION", "value": 5, "eventId": "order-1"}
    batch = api.post("/events/batch", {"events": [event, event]}, 201)
    assert {item["id"] for item in (*batch["created"], api.post("/events", event, 201))} == {"evt_1"}
    assert sum(api.metric("revenue").values()) == 5


def test_ids_that_contradict_the_assignment_are_refused(api):
    assignment = api.assign(api.running(), "ada")
    other = api.running()
    wrong_treatment = "bold" if assignment["treatment"]["key"] == "control" else "control"
    for field, value in [("userId", "bob"), ("experimentId", other["id"]), ("treatmentId", wrong_treatment)]:
        assert api.convert(assignment, 400, **{field: value}).startswith(f"{field}: is not the")
    assert api.convert({"assignmentId": assignment["assignmentId"][1:]}, 400).startswith("assignmentId: ")


def test_one_bad_event_in_a_batch_loses_none_of_the_others(api, each_database):
    experiments = [api.running(), api.running()]
    good = [{"assignmentId": api.assign(item, "ada")["assignmentId"], "eventType": "VIEW"} for item in experiments]
    bad = [None, good[0] | {"value": float("inf")}, good[0] | {"metadata": {"a": "\0"}}, {"eventType": "VIEW"}]
    bad.append({"experimentId": 99, "treatmentId": 1, "userId": "a", "eventType": "VIEW"})
    batch = api.post("/events/batch", {"events": [good[0], *bad, *good * 497]}, 207)
    assert (batch["total"], batch["success_count"], len(batch["created"])) == (1000, 995, 995)
    assert [(item["index"], item["error"][:12]) for item in batch["errors"]] == [
        (1, "must be a ta"),
        (2, "value: must "),
        (3, "metadata: mu"),
        (4, "experimentId"),
        (5, "no such expe"),
    ]
    assert [len(api.get(f"/events/{item['id']}?limit=1000")) for item in experiments] == [498, 497]
    assert len(api.get("/events/1")) == 100
    for events in ([], good * 501):
        assert api.post("/events/batch", {"events": events}, 400).startswith("events: must have at")


def test_a_batch_says_which_events_the_store_did_not_take(open_shop, watched):
    api = open_shop(plugins=[watched], faults=True).api
    events = [{"assignmentId": api.assign(api.running(), "a")["assignmentId"], "eventType": "VIEW"} for _ in range(2)]

    def fail_for_the_second(name, arguments):
        if name == "update" and arguments[0] == 2:
            raise StoreUnavailable("down")

    watched.before = fail_for_the_second
    assert [item["index"] for item in api.post("/events/batch", {"events": events}, 207)["errors"]] == [1]
    api.post("/events/batch", {"events": events[1:]}, 503)
