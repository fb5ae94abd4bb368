"""CPU that the middleware adds to a request, beside other products' SDKs.

Each round measures everything in turn, and a figure is the median of its rounds' ratios, as a shared machine's
speed drifts. python -m tests.benchmarks.overhead [ROUNDS]
"""

import asyncio
import io
import platform
import sys
import tempfile
import time
from functools import partial
from itertools import count
from statistics import median

import django
from django.conf import settings
from django.core.handlers.wsgi import WSGIHandler
from django.http import HttpResponse
from django.urls import re_path
from starlette.applications import Starlette
from starlette.responses import Response
from starlette.routing import Route

from experiment_middleware import ASGIMiddleware, Experiments, WSGIMiddleware
from tests.benchmarks.peers import peers

REQUESTS = 200
BROWSER = {
    "host": "shop.example",
    "connection": "keep-alive",
    "sec-ch-ua": '"Chromium";v="140", "Not=A?Brand";v="24", "Google Chrome";v="140"',
    "sec-ch-ua-mobile": "?0",
    "sec-ch-ua-platform": '"Linux"',
    "user-agent": "Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0 Safari/537.36",
    "accept": "text/html,application/xhtml+xml,*/*;q=0.8",
    "sec-fetch-site": "same-origin",
    "sec-fetch-mode": "navigate",
    "sec-fetch-dest": "document",
    "accept-encoding": "gzip, deflate, br, zstd",
    "accept-language": "en-GB,en;q=0.9",
    "cookie": "_ga=GA1.1.1234567890.1790000000",
}
SCRIPT = BROWSER | {"accept": "*/*", "sec-fetch-mode": "cors", "sec-fetch-dest": "empty"}
PAGE = b"<!doctype html><html><head><title>t</title></head><body>%s</body></html>" % (b"<p>Some words.</p>" * 500)
PLAIN = [{"key": "control"}, {"key": "b"}]
addresses = count()


def config(others=0):
    experiments = {
        "plain": {"route": ["/data", "/page"], "variants": PLAIN},
        "bandit": {"route": "/bandit", "variants": PLAIN, "algorithm": "THOMPSON_SAMPLING"},
        "served": {"route": "/served", "variants": [{"key": "a", "weight": 0}, {"key": "b", "path": "/page"}]},
    }
    return {"experiments": experiments | {f"e{n}": {"route": f"/e{n}/*", "variants": PLAIN} for n in range(others)}}


def content(path):
    return (PAGE, "text/html") if path in ("/page", "/served") else (b'{"ok":true}', "application/json")


async def endpoint(request):
    body, kind = content(request.scope["path"])
    return Response(body, media_type=kind)


def wsgi_host(environ, start_response):
    body, kind = content(environ["PATH_INFO"])
    start_response("200 OK", [("Content-Type", kind), ("Content-Length", str(len(body)))])
    return [body]


urlpatterns = [re_path("", lambda request: HttpResponse(*content(request.path)))]


def over_asgi(app, path, requests):
    """CPU seconds for each request, on its thread, and the last response's headers."""
    shared = {"type": "http", "method": "GET", "path": path, "root_path": "", "query_string": b"", "scheme": "http"}
    scopes = [
        shared
        | {"client": (f"client-{next(addresses)}", 1)}
        | {"headers": [(name.encode(), value.encode()) for name, value in sent.items()]}
        for sent in requests
    ]
    started = []

    async def send(message):
        if message["type"] == "http.response.start":
            started[:] = message["headers"]

    async def run():
        before = time.thread_time()
        while scopes:
            await app(scopes.pop(), None, send)
        return (time.thread_time() - before) / len(requests)

    return LOOP.run(run()), {name.decode(): value.decode() for name, value in started}


def over_wsgi(app, path, requests):
    shared = {"REQUEST_METHOD": "GET", "PATH_INFO": path, "SCRIPT_NAME": "", "QUERY_STRING": ""}
    environs = [
        shared
        | {"REMOTE_ADDR": f"client-{next(addresses)}", "wsgi.input": io.BytesIO(), "wsgi.url_scheme": "http"}
        | {f"HTTP_{name.upper().replace('-', '_')}": value.encode().decode() for name, value in sent.items()}
        for sent in requests
    ]
    started = []

    def start_response(status, headers):
        started[:] = headers

    before = time.thread_time()
    while environs:
        for _ in app(environs.pop(), start_response):
            pass
    return (time.thread_time() - before) / len(requests), {name.lower(): value for name, value in started}


def in_django(bare, experiments):
    """Its middleware takes the project's one instance, which is here the given one."""
    from experiment_middleware.integrations.django import middleware

    settings.MIDDLEWARE = ["experiment_middleware.integrations.django.ExperimentsMiddleware"]
    middleware.get_experiments = lambda: experiments
    return WSGIHandler()


def added(drive, bare, app, path, requests):
    return drive(app, path, requests)[0] - drive(bare, path, requests)[0]


def ours(protocol, experiments, path, headers, returning):
    """Each returning visitor is another one, with a cookie of their own."""
    drive, bare, wrap = protocol
    app, requests = wrap(bare, experiments), [headers] * REQUESTS
    if returning:
        lines = [drive(app, "/data", [BROWSER])[1]["set-cookie"] for _ in requests]
        requests = [headers | {"cookie": f"{headers['cookie']}; {line.partition(';')[0].strip()}"} for line in lines]
    answer = drive(app, path, requests[:1])[1]
    assert ("x-cachely-assignment-id" in answer, "set-cookie" in answer) == (path != "/other", not returning)
    return partial(added, drive, bare, app, path, requests)


def main(few, many, sdks, rounds):
    settings.configure(ROOT_URLCONF=__name__, ALLOWED_HOSTS=["*"])
    django.setup()
    protocols = {
        "ASGI": (over_asgi, STARLETTE, ASGIMiddleware),
        "WSGI": (over_wsgi, wsgi_host, WSGIMiddleware),
        "Django": (over_wsgi, WSGIHandler(), in_django),
    }
    rows = {
        "No experiment on the route": (few, "/other", BROWSER, True),
        "A returning visitor": (few, "/data", SCRIPT, True),
        "A new visitor": (few, "/data", SCRIPT, False),
        "No experiment, with 200 on other routes": (many, "/other", BROWSER, True),
        "A returning visitor, with 200 on other routes": (many, "/data", SCRIPT, True),
        "A new visitor, with 200 on other routes": (many, "/data", SCRIPT, False),
        "A new visitor of a bandit without context": (few, "/bandit", BROWSER, False),
        "A returning visitor's page, which gets the tracker": (few, "/page", BROWSER, True),
        "A new visitor's page": (few, "/page", BROWSER, False),
        "A new visitor's page, by `path`": (few, "/served", BROWSER, False),
    }
    visitors = [SCRIPT | {"cookie": f"{SCRIPT['cookie']}; visitor={number:024x}"} for number in range(REQUESTS)]
    cases = {
        name: partial(added, over_asgi, STARLETTE, wrap(STARLETTE), "/data", visitors) for name, wrap in sdks.items()
    }
    cases["bare"] = lambda: over_asgi(STARLETTE, "/other", visitors)[0]
    cases |= {(label, name): ours(each, *row) for label, row in rows.items() for name, each in protocols.items()}
    found = []
    for _ in range(rounds):
        found.append({name: case() for name, case in cases.items()})
        few.flush()
        many.flush()

    def figure(name, unit=None):
        return median(times[name] / (times[unit] if unit else 1e-6) for times in found)

    fastest = min(sdks, key=figure)
    print(f"Python {platform.python_version()}. A bare Starlette request: {figure('bare'):.1f} µs.")
    print(", ".join(f"{name} adds {figure(name):.1f} µs" for name in sdks) + ".\n")
    print(f"| Added, as a ratio to {fastest} |", *(f"{name} |" for name in protocols), "\n|---|---|---|---|")
    for label in rows:
        print(
            f"| {label} |", *(f"{figure((label, p), fastest):.2f} ({figure((label, p)):.1f} µs) |" for p in protocols)
        )


LOOP = asyncio.Runner()
STARLETTE = Starlette(routes=[Route("/{name}", endpoint)])

if __name__ == "__main__":
    with (
        LOOP,
        tempfile.TemporaryDirectory() as folder,
        Experiments(config(), database=f"sqlite:///{folder}/few.db", background=False) as with_few,
        Experiments(config(200), database=f"sqlite:///{folder}/many.db", background=False) as with_many,
        peers() as others,
    ):
        main(with_few, with_many, others, int(sys.argv[1]) if sys.argv[1:] else 60)
