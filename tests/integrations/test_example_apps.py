import re
from concurrent.futures import ThreadPoolExecutor

import pytest

from experiment_middleware import Experiments
from experiment_middleware.results.counts import exposure_counts
from tests.support.commands import COMMAND, child, interrupt
from tests.support.processes import http, server_process
from tests.support.reader import words

NAVIGATE = {"sec-fetch-mode": "navigate"}


def stored_counts(database, key):
    with Experiments(database=database) as experiments:
        services = experiments.services
        return exposure_counts(services.store, services.catalog.site("default").plan(key), None)


def total(counts, name):
    return sum(row[name] for row in counts["variants"])


@pytest.mark.parametrize(
    ("server", "app"),
    [
        ("uvicorn", "starlette_app:app"),
        ("uvicorn", "fastapi_app:app"),
        ("uvicorn", "django_app:asgi"),
        ("gunicorn", "flask_app:app"),
        ("gunicorn", "django_app:wsgi"),
    ],
)
@pytest.mark.slow
def test_an_example_app(database, server, app):
    seen = set()
    with server_process(server, app, {"EXPERIMENTS_DATABASE": database}) as (url, _):
        for _ in range(30):
            with http(url, headers=NAVIGATE) as browser:
                page = browser.get("/")
                again = browser.get("/", headers={"if-none-match": "*", "range": "bytes=0-5"})
                assert (again.status_code, again.text) == (200, page.text)
                assert page.num_bytes_downloaded == int(page.headers["content-length"])
                price = browser.get("/price")
                seen.add((page.headers["x-cachely-variant-key"], re.search("<h1>(.*)</h1>", page.text)[1]))
                seen.add((price.headers["x-cachely-variant-key"], price.json()["price"]))
                browser.get("/welcome")
                assert browser.post("/buy").json() == {"ok": True}
    assert seen == {("control", "Welcome"), ("trial", "Start your free trial today"), ("control", 49), ("lower", 39)}
    for key in ("headline", "price"):
        counts = stored_counts(database, key)
        assert [total(counts, name) for name in ("visitors", "exposures", "converters")] == [30, 60, 30]


@pytest.mark.parametrize(
    "command",
    [["uvicorn", "starlette_app:app"], ["gunicorn", "flask_app:app", "--preload", "-w", "2"]],
    ids=lambda c: c[0],
)
@pytest.mark.slow
def test_a_thousand_visits_are_a_thousand_exposures_after_a_clean_stop(each_database, command):
    def visit(times):
        with http(url, headers=NAVIGATE | {"cookie": "none=1"}) as client:
            return [client.get("/").status_code for _ in range(times)]

    environment = {"EXPERIMENTS_DATABASE": each_database}
    with server_process(*command[:2], environment, *command[2:]) as (url, _), ThreadPoolExecutor(4) as pool:
        assert list(pool.map(visit, [250] * 4)) == [[200] * 250] * 4
    counts = stored_counts(each_database, "headline")
    assert (counts["totalExposures"], total(counts, "visitors")) == (1000, 1000)


DEMO_STORIES = {
    "payment": r"Rolled back: “One tap” was rolled back because it causes more server errors .* .* gets “Card form”\.",
    "pack": r"Promoted: Everyone now gets “Two bags”, because it earns more per visitor than “One bag” \(.*\)\.",
    "buy-button": r"Ended in a tie: Everyone now gets “Buy now”, because no variant improves on .* by 20% or more\.",
}


@pytest.mark.slow
def test_the_demo(tmp_path):
    with child([COMMAND, "demo", "--port", "0"]) as process:
        welcome = "".join(process.stdout.readline() for _ in range(3))
        key, results = re.search(r"x-api-key: (\S+)' (\S+)", welcome).groups()
        with http(re.search(r"http://127.0.0.1:\d+", welcome)[0], headers=NAVIGATE, follow_redirects=True) as browser:
            assert browser.get("/").headers["x-cachely-assignments"].count(",") == 1
            assert "Harbour" in browser.get("/coffee/harbour").text
            assert "Thank you" in browser.post("/coffee/harbour/buy").text
            overview = browser.get(re.search(r"\S+sign-in\S+", welcome)[0]).text
            assert [word in overview for word in ("Winner", "Too early", "Bandit", "Simulated")] == [True] * 4
            for name, story in DEMO_STORIES.items():
                page = browser.get(f"/_experiments/experiments/{name}")
                assert re.fullmatch(story, words(page, ".verdict .label") + ": " + words(page, "#verdict"))
                assert "It ended by itself" in words(page, ".verdict")
            assert "data-problem" not in browser.get("/_experiments/experiments/headline").text
            assert [text in browser.get("/coffee/harbour").text for text in ("€24.00", "one tap")] == [True, False]
            assert "Simulated" in browser.get("/_experiments/funnels/1").text
            assert "Visual editor" in browser.get("/edit").text
            assert browser.get(results, headers={"x-api-key": key}).json()["data"]["decision"]["verdict"] == "winner"
        assert interrupt(process) == 0
    assert not list(tmp_path.iterdir())
