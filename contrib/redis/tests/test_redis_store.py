"""The store suite, and the product with only its URL changed."""

import ast
from pathlib import Path

import experiment_middleware_redis
import pytest

import experiment_middleware
from experiment_middleware import ConfigError, Experiments
from experiment_middleware.testing import StoreSuite
from tests.support.furnished import READING, furnish
from tests.support.processes import eventually, free_port
from tests.support.reader import Reader, words
from tests.support.shop import EVENTS, event_for, headline, in_code
from tests.support.traffic import send

both_protocols = pytest.mark.parametrize("adapter", [("asgi", ""), ("wsgi", "/shop")], ids=["asgi", "wsgi"])


class TestRedisStore(StoreSuite):
    """Found by its entry point."""


@both_protocols
def test_the_main_job(open_shop):
    shop = open_shop({"headline": headline()})
    browser, answer = shop.browser_in("trial")
    assert "Free trial" in answer.text
    assert browser.request("POST", EVENTS, None, event_for(answer)).status < 300
    assert shop.column("converters") == {"control": 0, "trial": 1}
    assert open_shop({"headline": headline()}).adopt(browser).get("/").variant == "trial"


@both_protocols
def test_the_json_api_and_a_funnel(api, client, prefix):
    steps = [api.running(name=name) for name in ("landing", "checkout")]
    assignments = [api.assign(step, "ada") for step in steps]
    api.convert(assignments[0], value=5)
    funnel = api.post("/funnels", {"name": "Sign-up", "experimentIds": [step["id"] for step in steps]}, 201)
    for status in (200, 409):
        api.post(f"/funnels/{funnel['id']}/reward", {"userId": "ada", "value": 20}, status)
    assert [sum(api.metric("revenue", key).values()) for key in ("landing", "checkout")] == [25, 20]
    assert list(client.scan_iter(f"{prefix}:{{1}}:*"))
    api.post("/experiments/landing/complete")
    api.delete("/experiments/landing")
    assert list(client.scan_iter(f"{prefix}:{{1}}:*")) == []


@both_protocols
def test_the_pages(open_shop):
    shop = open_shop(reporting=True)
    furnish(shop)
    reader = Reader(shop).sign_in()
    assert all(words(reader.get(path)) for path in READING)
    assert "Everyone now gets" in words(reader.submit("/experiments/1/promote/2"))


def test_a_bandit_learns_in_the_background(open_experiments):
    config = {"hero": in_code(algorithm="THOMPSON_SAMPLING")}
    send(open_experiments(config), "hero", range(200), {"a": 0.05, "b": 0.6})
    catalog = open_experiments(config).services.catalog
    eventually(lambda: max(catalog.site("default").plan("hero").split.probabilities.values()) > 0.9)
    assert send(open_experiments(config), "hero", range(200, 260), {})["b"] > 45


def test_prefixes_keep_installations_apart(open_experiments, database):
    open_experiments({"hero": in_code()})
    assert open_experiments(database=database + "-2").services.store.documents("experiment") == []


@pytest.mark.parametrize("kind", ["redis_cluster"])
def test_experiments_spread_over_the_nodes(open_experiments, client, prefix):
    experiments = open_experiments({f"e{number}": in_code() for number in range(8)})
    for number in range(8):
        experiments.variant(f"e{number}", user_id="ada")
    assert experiments.flush()
    assert len({client.get_node_from_key(key).name for key in client.scan_iter(f"{prefix}:*:visitors")}) == 3


@pytest.mark.parametrize("scheme", ["redis", "rediss"])
def test_an_absent_server_does_not_stop_start_up(scheme, caplog):
    with Experiments(database=f"{scheme}://ada:hunter2@127.0.0.1:{free_port()}") as experiments:
        assert experiments.health()["ready"] is False
    assert "the store is unavailable" in caplog.text
    assert "hunter2" not in caplog.text


@pytest.mark.parametrize(
    ("rest", "problem"),
    [
        ("?prefix={a}", "prefix must be"),
        ("?prefix=", "prefix must be"),
        ("?lock_lease=0", "lock_lease must be"),
        ("?lock_wait=soon", "lock_wait must be"),
        ("?prefx=a", "unknown option.*prefx"),
        ("?socket_timeout=soon", "wrong host, port or option"),
        ("/shop", "database's number"),
    ],
)
def test_a_wrong_url_stops_start_up(rest, problem):
    with pytest.raises(ConfigError, match=problem):
        Experiments(database=f"redis://127.0.0.1:{free_port()}{rest}")


def test_only_public_names_are_used():
    public = {item.__name__: item.__all__ for item in (experiment_middleware, experiment_middleware.storage)}
    for path in Path(experiment_middleware_redis.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("experiment_middleware"):
                assert {alias.name for alias in node.names} <= set(public[node.module])
