"""A browser that reloads a page which raises is one visitor, on the error pages of real frameworks."""

import threading
from functools import partial

import fastapi
import flask
import pytest
from starlette.responses import PlainTextResponse

from experiment_middleware import ASGIMiddleware, WSGIMiddleware
from tests.support.processes import http, server_thread
from tests.support.shop import FIREFOX
from tests.support.whole_pages import always_b

BROWSER = {"user-agent": FIREFOX, "accept": "text/html", "sec-fetch-mode": "navigate", "connection": "close"}
SORRY = PlainTextResponse("Sorry", 500, {"cache-control": "public, max-age=5"})
IN_CODE = {"goal": "buy", "variants": [{"key": "control", "weight": 0}, {"key": "b"}]}


@pytest.fixture
def adapter():
    """The shop only reads the counts."""
    return "wsgi", ""


def in_thread(calls, request, error):
    calls.append(threading.current_thread().name.startswith("AnyIO"))
    return SORRY


async def on_loop(calls, request, error):
    calls.append(not threading.current_thread().name.startswith("AnyIO"))
    return SORRY


class AsyncHandler:
    def __init__(self, calls):
        self.calls = calls

    async def __call__(self, request, error):
        return await on_loop(self.calls, request, error)


def on_fastapi(experiments, **options):
    app = fastapi.FastAPI(**options)
    app.get("/pricing-new")(lambda: 1 / 0)
    app.get("/broken")(lambda: 1 / 0)
    app.get("/asks")(lambda: experiments.variant("offer") / 0)
    app.add_middleware(ASGIMiddleware, experiments=experiments)
    return app


def reload(protocol, app, path):
    """Two browsers, three times each. Then a page that fails outside any experiment."""
    with server_thread(protocol, app, lifespan="off", log_level="critical") as url:
        with http(url, headers=BROWSER) as first, http(url, headers=BROWSER) as second:
            answers = [browser.get(path) for _ in range(3) for browser in (first, second)]
        with http(url, headers=BROWSER) as third:
            other = third.get("/broken")
    assert [answer.status_code for answer in (*answers, other)] == [500] * 7
    assert [len(answer.headers.get_list("set-cookie")) for answer in (*answers, other)] == [1, 1, 0, 0, 0, 0, 0]
    assert answers[0].headers["cache-control"].startswith("private")
    return answers[0], other


def check_counts(shop):
    assert shop.column("visitors", "offer") == {"control": 0, "b": 2}
    assert shop.column("converters", "offer", "server_error") == {"control": 0, "b": 2}


@pytest.mark.parametrize("debug", [False, True])
@pytest.mark.parametrize(("path", "definition"), [("/pricing", always_b("path")), ("/asks", IN_CODE)])
def test_fastapis_own_page(open_shop, path, definition, debug):
    shop = open_shop({"offer": definition})
    answer, _ = reload("asgi", on_fastapi(shop.experiments, debug=debug), path)
    assert ("Traceback" if debug else "Internal Server Error") in answer.text
    check_counts(shop)


@pytest.mark.parametrize("make", [partial(partial, in_thread), partial(partial, on_loop), AsyncHandler])
def test_a_handler_runs_once_and_its_shared_response_stays_as_it_was(open_shop, make):
    shop, calls = open_shop({"offer": always_b("path")}), []
    answer, other = reload("asgi", on_fastapi(shop.experiments, exception_handlers={500: make(calls)}), "/pricing")
    assert (answer.text, other.headers["cache-control"], calls) == ("Sorry", "public, max-age=5", [True] * 7)
    check_counts(shop)


def test_flasks_own_page(open_shop):
    shop, app = open_shop({"offer": always_b("path")}), flask.Flask(__name__)
    app.get("/<name>")(lambda name: 1 / 0)
    app.wsgi_app = WSGIMiddleware(app.wsgi_app, shop.experiments)
    reload("wsgi", app, "/pricing")
    check_counts(shop)
