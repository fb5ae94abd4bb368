import pytest
from click.testing import CliRunner
from werkzeug.wrappers import Response

from experiment_middleware.cli import main
from experiment_middleware.language.prompts import ANGLES
from tests.support.shop import headline
from tests.support.traffic import send

GENERATE = "/experiments/hero/generate-variant"


@pytest.fixture(params=["asgi", "wsgi"])
def adapter(request):
    return request.param, ""


@pytest.fixture
def shop(open_shop, model):
    return open_shop({"hero": headline()}, faults=True, **model.options)


def test_a_generated_variant_is_served_once_approved_and_outlives_a_restart(shop, open_shop, model):
    send(shop.experiments, "hero", range(40), {"trial": 0.5}, "signup")
    model.script = ['"Try it & see"']
    new = shop.api.post(GENERATE, {"strategy": "Risk Reversal"}, 201)
    assert [new[name] for name in ("key", "strategy", "weight")] == ["risk-reversal", "risk_reversal", 0]
    assert "- Free trial (" in model.texts[0]
    assert "visitors converted" in model.texts[0]
    assert set(send(shop.experiments, "hero", range(40, 80), {})) == {"control", "trial"}
    assert (
        shop.api.results()["variants"][1]["lift"]["reason"]
        != "The split has moved, so no interval holds. Go by the decision."
    )
    shop.api.post(f"/experiments/hero/treatments/{new['id']}/approve")
    shop.api.post(f"/experiments/hero/treatments/{new['id']}/approve", None, 409)
    for worker in (shop, open_shop({"hero": headline()})):
        assert "<h1>Try it &amp; see</h1>" in worker.browser_in("risk-reversal")[1].text
    shop.api.put(f"/experiments/hero/treatments/{new['id']}", {"isControl": True}, 409)
    shop.api.delete(f"/experiments/hero/treatments/{new['id']}")


def test_untried_strategies_come_first_then_the_one_that_worked(shop, model):
    model.script = [f"Text {letter}" for letter in "abcdefghi"]
    made = [shop.api.post(GENERATE, {"activate": True}, 201) for _ in ANGLES]
    assert sorted(item["strategy"] for item in made) == sorted(ANGLES)
    send(shop.experiments, "hero", range(200), {"curiosity": 0.5, "urgency": 0.2}, "signup")
    again = shop.api.post(GENERATE, None, 201)
    assert (again["strategy"], again["key"]) == ("curiosity", "curiosity-2")


@pytest.mark.parametrize(
    ("answer", "status", "error"),
    [
        ("free  TRIAL!", 409, "repeated a variant"),
        ("Save 50% today", 502, "invents a number"),
        ("<b>Now</b>", 502, "adds markup"),
        (Response("", 500), 502, "answered 500"),
    ],
    ids=range(4),
)
def test_a_duplicate_or_a_failure_changes_nothing(shop, model, answer, status, error):
    model.script, before = [answer], shop.api.get("/experiments/hero")
    assert error in shop.api.post(GENERATE, None, status)
    assert shop.api.get("/experiments/hero") == before


def test_without_a_model_a_budget_or_a_text_nothing_is_asked(shop, open_shop, model):
    assert "set ai_base_url and ai_model" in open_shop().api.post(GENERATE, None, 503)
    assert "ai_daily_budget" in open_shop(ai_daily_budget=0, **model.options).api.post(GENERATE, None, 503)
    assert shop.api.post(GENERATE, {"strategy": "urgncy"}, 400).startswith("strategy: ")
    shop.api.create(key="empty", treatments=[{"name": "a"}])
    assert "no variant has text" in shop.api.post("/experiments/empty/generate-variant", None, 409)
    assert model.requests == []


def test_on_the_command_line(shop, model, database):
    model.script, environment = ["Begin today"], {"EXPERIMENTS_DATABASE": database, **model.environment}
    assert (
        "clear-benefit: Begin today" in CliRunner().invoke(main, ["generate-variant", "hero"], env=environment).stdout
    )
    assert "33.33%" in CliRunner().invoke(main, ["approve", "hero", "clear-benefit"], env=environment).stdout
