import pytest

from tests.support.api import API, TREATMENTS
from tests.support.processes import eventually
from tests.support.shop import always_control, always_trial, headline


def test_create_read_change_delete(api):
    created = api.create(name="Héro Banner!", algorithm="fixed", contentType="markdown", assignmentTtl=5, goal="buy")
    assert {name: created[name] for name in ("id", "key", "name", "algorithm", "status", "contentType", "winner")} == {
        "id": "exp_1",
        "key": "hero-banner",
        "name": "Héro Banner!",
        "algorithm": "FIXED",
        "status": "draft",
        "contentType": "MARKDOWN",
        "winner": None,
    }
    assert created["treatments"][1] == {
        "id": "trt_2",
        "experimentId": "exp_1",
        "key": "bold",
        "name": "Bold",
        "description": None,
        "config": {"content": "New", "metadata": {}},
        "weight": 1,
        "trafficPercentage": 50,
        "isControl": False,
        "profile": None,
        "path": None,
        "redirect": None,
        "strategy": None,
    }
    assert [api.get(f"/experiments/{name}") for name in ("exp_1", "1", "hero-banner")] == [created] * 3
    assert api.get("/experiments") == [created]
    changed = api.put("/experiments/1", {"description": "d", "endAt": "2099-01-01T01:00:00+01:00", "goal": None})
    assert [changed[name] for name in ("description", "endAt", "goal", "assignmentTtl")] == [
        "d",
        "2099-01-01T00:00:00Z",
        None,
        5,
    ]
    assert api.delete("/experiments/1")["id"] == "exp_1"
    assert api.get("/experiments/1", 404) == "no such experiment: 1"
    assert api.create()["id"] == "exp_2"


def test_keys_are_made_distinct(api):
    names = ["Hero", "hero", "12", "日本", "x" * 200]
    assert [api.create(name=name)["key"] for name in names] == [
        "hero",
        "hero-2",
        "experiment-12",
        "experiment",
        "x" * 48,
    ]
    assert "exists already" in api.post("/experiments", {"name": "a", "algorithm": "FIXED", "key": "hero"}, 409)
    assert api.put("/experiments/hero", {"key": "other"}, 400).startswith("key: cannot be changed")


def test_what_was_read_can_be_sent_back(open_shop):
    api = open_shop({"headline": headline()}).api
    for experiment in (api.get("/experiments/headline"), api.running(layer={"name": "a", "from": 5, "to": 9})):
        path = f"/experiments/{experiment['id']}"
        assert api.put(path, experiment) == experiment
        assert api.put(path, experiment | {"status": "paused"})["status"] == "paused"


def test_treatments(api):
    api.create(treatments=[])
    path = "/experiments/hero/treatments"
    first = api.post(path, TREATMENTS[0], 201)
    second = api.post(
        path, {"name": "Control", "config": {"content": {"a": [1]}, "metadata": {"b": 2}}, "weight": 3}, 201
    )
    assert (first["isControl"], second["key"], second["trafficPercentage"]) == (True, "control-2", 75)
    changed = api.put(f"{path}/{second['id']}", {"isControl": True, "config": {"content": "x"}})
    assert (changed["id"], changed["config"], changed["weight"]) == (
        second["id"],
        {"content": "x", "metadata": {"b": 2}},
        3,
    )
    api.put(f"{path}/control", {"isControl": True})
    assert [item["isControl"] for item in api.get("/experiments/hero")["treatments"]] == [True, False]
    api.post(path, {"name": "a", "key": "control"}, 409)
    assert api.put(f"{path}/control", {"profile": "nothing"}, 400).startswith("profile: there is no profile")
    assert api.delete(f"{path}/1")["id"] == first["id"]
    api.delete(f"{path}/1", 404)
    api.post("/experiments/hero/start")
    assert "needs at least one variant" in api.delete(f"{path}/control-2", 409)


def test_a_change_is_served_at_once_here_and_soon_elsewhere(open_shop):
    here, elsewhere = open_shop(), open_shop()
    assert elsewhere.browser().get().variant is None
    here.api.post("/profiles", {"name": "loud", "rules": [{"select": "p", "text": "LOUD"}]}, 201)
    treatments = [{"name": "control", "weight": 0}, {"name": "b", "profile": "loud", "config": {"content": "New"}}]
    here.api.running(route="/", select="h1", treatments=treatments)
    assert "<h1>New</h1><p>LOUD</p>" in here.browser().get().text
    assert elsewhere.api.get("/experiments/hero")["status"] == "active"
    here.api.put("/profiles/loud", {"rules": [{"select": "p", "text": "quiet"}]})
    eventually(lambda: "<p>quiet</p>" in elsewhere.browser().get().text)


def test_a_worker_that_was_forked_long_ago_catches_up_before_its_first_answer(open_shop):
    late = open_shop({"headline": always_control()})
    open_shop().api.post("/experiments/headline/promote/trial")
    late.experiments.services.catalog.checked_at -= 3600
    assert late.browser().get().variant == "trial"


def test_an_editor_who_read_an_old_version_is_told(api):
    version = api.create()["version"]
    etag = api.client.get(f"{API}/experiments/hero").headers["etag"]
    api.put("/experiments/hero", {"name": "Ada's", "version": version})
    assert "read it again" in api.put("/experiments/hero", {"name": "Bob's", "version": version}, 409)
    for method, path in [("PUT", ""), ("DELETE", ""), ("POST", "/start"), ("PUT", "/treatments/bold")]:
        api.call(method, f"/experiments/hero{path}", {"name": "Bob's"}, 409, {"if-match": etag})
    assert api.get("/experiments/hero")["name"] == "Ada's"


@pytest.mark.parametrize(("change", "status"), [({"description": "Bob's"}, 200), ({"name": "Bob's"}, 409)])
def test_two_editors_at_the_same_moment(open_shop, watched, change, status):
    ada, bob = open_shop().api, open_shop(plugins=[watched]).api
    ada.create()

    def ada_is_quicker(name, arguments):
        if name == "save":
            ada.put("/experiments/hero", {"name": "Ada's"})

    watched.before = ada_is_quicker
    bob.put("/experiments/hero", change, status)
    experiment = ada.get("/experiments/hero")
    assert (experiment["name"], experiment["description"]) == ("Ada's", change.get("description"))


def test_the_file_owns_its_definitions(open_shop):
    api = open_shop({"headline": headline(status="draft")}, {"p": {"rules": [{"field": "a", "value": 1}]}}).api
    for method, path, body in [
        ("PUT", "/experiments/headline", {"goal": "other", "status": "active"}),
        ("POST", "/experiments/headline/treatments", TREATMENTS[1]),
        ("PUT", "/experiments/headline/treatments/trial", {"weight": 2}),
        ("DELETE", "/experiments/headline/treatments/trial", None),
        ("DELETE", "/experiments/headline", None),
        ("PUT", "/profiles/p", {"description": "mine"}),
        ("DELETE", "/profiles/p", None),
    ]:
        assert "the TOML file owns" in api.call(method, path, body, 409)
    assert api.get("/experiments/headline")["version"] == 1
    open_shop({}).api.delete("/experiments/headline")


def test_a_restart_revives_no_paused_experiment_and_forgets_no_winner(open_shop):
    config = {"paused": headline(), "won": always_control(route="/won"), "reset": headline(auto_promote=True)}
    config["later"] = headline(status="draft")
    api = open_shop(config).api
    for action in ("paused/pause", "won/promote/trial", "reset/reset"):
        api.post(f"/experiments/{action}")
    api.post("/experiments/later/schedule", {"scheduledStartAt": "2099-01-01T00:00:00Z"})
    before = api.get("/experiments")
    shop = open_shop(config)
    assert shop.api.get("/experiments") == before
    assert (before[2]["autoPromote"], shop.browser().get("/won").variant) == (False, "trial")
    assert open_shop({}).browser().get("/won").variant is None


def test_the_history_says_who_did_what_and_when(shop):
    editor = shop.with_role("editor")
    shop.api.create()
    editor.put("/experiments/hero", {"goal": "buy"})
    editor.put("/experiments/hero", {"goal": "buy", "status": "draft"})
    editor.post("/experiments/hero/start")
    start, update, create = editor.get("/experiments/hero/history")
    assert [(item["actor"], item["action"]) for item in (create, update, start)] == [
        ("admin_key", "create"),
        ("editor (key_1)", "update"),
        ("editor (key_1)", "start"),
    ]
    assert update["detail"] == {"goal": {"from": None, "to": "buy"}}
    assert create["timestamp"] <= start["timestamp"]


def test_layers_may_not_overlap(api):
    api.running(layer={"name": "a", "to": 50})
    overlapping = {"name": "Other", "algorithm": "FIXED", "layer": {"name": "a", "from": 49}}
    assert api.post("/experiments", overlapping, 400).startswith("layer: overlaps experiment 'hero'")
    api.post("/experiments/hero/complete")
    api.post("/experiments", overlapping, 201)
    assert "overlaps" in api.post("/experiments/hero/reset", None, 409)


def test_profiles(api):
    rules = [{"select": "h1", "text": "a"}]
    profile = api.post("/profiles", {"name": "loud", "rules": rules}, 201)
    assert profile == {"id": "prf_1", "name": "loud", "description": None, "rules": rules, "version": 1, "owner": "api"}
    assert api.get("/profiles") == [api.get("/profiles/prf_1")] == [profile]
    api.post("/profiles", {"name": "loud", "rules": rules}, 409)
    assert api.put("/profiles/loud", {"rules": [{"select": "h1["}]}, 400).startswith("rules[0].select: must be a CSS")
    assert api.put("/profiles/loud", profile | {"description": "d"})["version"] == 2
    api.put("/profiles/loud", profile, 409)
    api.create(treatments=[{"name": "a", "profile": "loud"}])
    assert "'hero' uses this profile" in api.delete("/profiles/loud", 409)
    api.delete("/experiments/hero")
    api.delete("/profiles/loud")
    assert api.get("/profiles") == []


def test_a_preview_link(open_shop):
    shop = open_shop({"headline": always_control()})
    url = shop.api.get("/experiments/headline/treatments/trial/preview")["url"]
    assert url.startswith(f"{shop.prefix}/?xm_preview=")
    assert shop.browser().get(url.removeprefix(shop.prefix)).variant == "trial"


@pytest.mark.parametrize("change", ["reweight", "add", "replace"])
def test_visitors_who_were_already_assigned(shop, change):
    experiment = shop.api.running(route="/", variants=always_trial()["variants"], treatments=None)
    visitors = [shop.browser(), shop.client()]
    assert [visitor.get().variant for visitor in visitors] == ["trial"] * 2
    assert shop.api.assign(experiment, "42")["treatment"]["key"] == "trial"
    shop.experiments.flush()
    if change == "reweight":
        shop.api.put("/experiments/hero/treatments/control", {"weight": 1e9})
    elif change == "add":
        shop.api.post("/experiments/hero/treatments", {"name": "third", "weight": 1e9}, 201)
    else:
        shop.api.put("/experiments/hero", {"treatments": [{"name": "third"}, {"name": "fourth", "weight": 0}]})
    newcomers_get = "control" if change == "reweight" else "third"
    expected = "third" if change == "replace" else "trial"
    assert [visitor.get().variant for visitor in visitors] == [expected] * 2
    assert shop.api.assign(experiment, "42")["treatment"]["key"] == expected
    assert (shop.browser().get().variant, shop.client().get().variant) == (newcomers_get,) * 2
    assert sum(shop.api.metric("uniqueUsers").values()) == 5
