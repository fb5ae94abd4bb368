"""Real Flask and FastAPI apps on real servers, behind the prefix that a proxy names."""

import fastapi
import flask
import pytest
from werkzeug.middleware.proxy_fix import ProxyFix

from experiment_middleware import ASGIMiddleware, WSGIMiddleware
from tests.support.clients import PAGE
from tests.support.processes import http, server_thread
from tests.support.shop import FIREFOX
from tests.support.whole_pages import KINDS, always_b


def under(start):
    return {kind: always_b(kind, f"{start}/new/*", route=f"{start}/{kind}/*") for kind in KINDS}


def on_flask(experiments):
    app = flask.Flask(__name__)
    app.get("/new/<slug>")(lambda slug: PAGE.replace("Text", f"{slug} {flask.request.args['ref']}"))
    app.wsgi_app = WSGIMiddleware(ProxyFix(app.wsgi_app, x_prefix=1), experiments)
    return "wsgi", app


def on_fastapi(experiments, **options):
    app, part = fastapi.FastAPI(**options), fastapi.FastAPI()

    @part.get("/{slug}", response_class=fastapi.responses.HTMLResponse)
    def post(slug: str, ref: str):
        return PAGE.replace("Text", f"{slug} {ref}")

    app.mount("/new", part)
    return "asgi", ASGIMiddleware(app, experiments)


def check(protocol, app, start="", **options):
    headers = {"user-agent": FIREFOX, "x-forwarded-prefix": "/shop"}
    with server_thread(protocol, app, lifespan="off", **options) as url, http(url, headers=headers) as client:
        assert client.get(f"{start}/redirect/čaj?ref=ad").headers["location"] == "/shop/new/%C4%8Daj?ref=ad"
        for path in ("/path/čaj", "/new/čaj"):
            page = client.get(f"{start}{path}?ref=ad").text
            assert ("<p>čaj ad</p>" in page, 'src="/shop/_experiments/tracker.js"' in page) == (True, True)


def test_flask(open_experiments):
    check(*on_flask(open_experiments(under(""))))


def test_fastapi(open_experiments):
    protocol, outer = on_fastapi(experiments := open_experiments(under("")))
    outer.app.add_middleware(ASGIMiddleware, experiments=experiments)
    check(protocol, outer.app, root_path="/shop")


@pytest.mark.filterwarnings("ignore:The `root_path` parameter")
def test_fastapi_behind_a_proxy_that_leaves_the_prefix_on(open_experiments):
    check(*on_fastapi(open_experiments(under("/shop")), root_path="/shop"), "/shop")
