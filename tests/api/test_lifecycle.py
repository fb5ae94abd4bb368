from datetime import UTC, datetime, timedelta

from tests.support.clients import PAGE
from tests.support.processes import eventually
from tests.support.shop import EVENTS, always_control, always_trial, event_for

STATUSES = ("draft", "scheduled", "active", "paused", "completed", "archived")
ALLOWED = {
    "start": {"draft": "active", "scheduled": "active"},
    "schedule": {"draft": "scheduled"},
    "pause": {"active": "paused"},
    "resume": {"paused": "active"},
    "complete": {"active": "completed", "paused": "completed"},
    "promote/bold": {"active": "completed", "paused": "completed"},
    "reset": dict.fromkeys(STATUSES, "active"),
    "archive": {"draft": "archived", "completed": "archived"},
    "delete": {"draft": None, "completed": None, "archived": None},
}
WAYS = {
    "draft": [],
    "scheduled": ["schedule"],
    "active": ["start"],
    "paused": ["start", "pause"],
    "completed": ["start", "complete"],
    "archived": ["archive"],
}
LATER = {"scheduledStartAt": "2099-01-01T00:00:00Z"}


def having(api, status):
    path = f"/experiments/{api.create(startAt=LATER['scheduledStartAt'])['id']}"
    for action in WAYS[status]:
        api.post(f"{path}/{action}", LATER)
    return path


def test_every_pair_of_status_and_action(api):
    for action, moves in ALLOWED.items():
        for status in STATUSES:
            path = having(api, status)
            method, url = ("DELETE", path) if action == "delete" else ("POST", f"{path}/{action}")
            answer = api.call(method, url, LATER, 200 if status in moves else 409)
            if status not in moves:
                assert f"that is {status};" in answer
                assert api.get(path)["status"] == status
            elif action == "delete":
                api.get(path, 404)
            else:
                assert answer["status"] == api.get(path)["status"] == moves[status]


def test_every_status_through_put_but_never_by_reset(api):
    for status in STATUSES:
        reachable = {moves.get(status) for action, moves in ALLOWED.items() if action != "reset"} | {status}
        for wanted in STATUSES:
            answer = api.put(having(api, status), {"status": wanted.upper()}, 200 if wanted in reachable else 409)
            assert answer["status"] == wanted if wanted in reachable else f"that is {status} " in answer


def test_an_experiment_that_cannot_run_does_not_start(api):
    api.create(route="/", treatments=[{"name": "only"}])
    assert (
        api.post("/experiments/hero/start", None, 400)
        == "treatments: an experiment with a route needs at least two variants"
    )
    assert api.put("/experiments/hero", {"status": "scheduled", "route": []}, 400).startswith("startAt: is required")


def test_after_complete_everyone_gets_the_original(open_shop):
    shop = open_shop({"headline": always_trial()})
    browser = shop.browser()
    page = browser.get()
    shop.api.post("/experiments/headline/complete")
    assert (browser.get().text, browser.get().ours) == (PAGE, set())
    browser.post(EVENTS, event_for(page))
    assert (shop.total("exposures"), shop.total("converters")) == (1, 0)


def test_after_promote_everyone_gets_the_winner_and_nothing_is_recorded(open_shop):
    shop = open_shop({"headline": always_control(holdout_percentage=50)})
    enrolled, page = shop.browser_in("control")
    held_out, _ = shop.browser_in(None)
    before = shop.counts()
    promoted = shop.api.post("/experiments/headline/promote/trt_2")
    assert (promoted["winner"], [item["trafficPercentage"] for item in promoted["treatments"]]) == ("trt_2", [0, 100])
    for visitor in (enrolled, held_out, shop.browser(), shop.client({"user-agent": "Googlebot"})):
        answer = visitor.get()
        assert (answer.text, "set-cookie" in answer.headers) == (PAGE.replace("Original", "Free trial"), False)
    assert enrolled.get("/variant?key=headline").json["key"] == "trial"
    assert enrolled.post(EVENTS, event_for(page)).json == {"ok": True, "id": None}
    assignment = shop.api.assign(promoted, "42")
    assert (assignment["treatment"]["id"], assignment["confidence"]) == ("trt_2", 1)
    assert shop.api.convert(assignment, 200)["id"] is None
    after = shop.counts()
    assert [after[name] for name in ("totalExposures", "totalEvents")] == [before["totalExposures"], 0]
    assert shop.column("expectedSplit") == {"control": 0, "trial": 100}

    reset = shop.api.post("/experiments/headline/reset")
    assert (reset["winner"], [item["trafficPercentage"] for item in reset["treatments"]]) == (None, [50, 0])
    assert (enrolled.get().variant, held_out.get().skipped) == ("control", "holdout")
    assert shop.counts()["totalExposures"] == before["totalExposures"] + 1


def test_the_winner_cannot_be_removed(api):
    api.running()
    api.post("/experiments/hero/promote/nobody", None, 404)
    api.post("/experiments/hero/promote/bold")
    assert "reset the experiment first" in api.delete("/experiments/hero/treatments/bold", 409)


def test_a_schedule_starts_and_ends_once_however_many_workers_there_are(open_shop):
    workers = [open_shop() for _ in range(3)]
    for worker in workers:
        worker.client().get()
    api, now = workers[0].api, datetime.now(UTC)
    api.create()
    times = {"scheduledStartAt": now + timedelta(seconds=0.2), "scheduledEndAt": now + timedelta(seconds=0.4)}
    api.post("/experiments/hero/schedule", {name: moment.isoformat() for name, moment in times.items()})
    eventually(lambda: api.get("/experiments/hero")["status"] == "completed")
    history = [(item["actor"], item["action"]) for item in api.get("/experiments/hero/history")]
    assert history[:3] == [("schedule", "complete"), ("schedule", "start"), ("admin_key", "schedule")]
    api.post("/experiments/hero/reset")
    assert open_shop().api.get("/experiments/hero")["status"] == "active"


def test_deleting_drops_the_data(shop):
    shop.api.convert(shop.api.assign(shop.api.running(), "42"))
    shop.api.post("/experiments/hero/complete")
    shop.api.delete("/experiments/hero")
    ledger = shop.experiments.services.store.ledger(1)
    assert (list(ledger.all_visitors()), ledger.events(9), ledger.totals()) == ([], [], {})
