"""CPU that the middleware adds on the request's thread, as a ratio to a bare Starlette request.

python -m tests.benchmarks.overhead
"""

import asyncio
import platform
import tempfile
import time
from statistics import median

from selectolax.lexbor import LexborHTMLParser
from starlette.applications import Starlette
from starlette.responses import Response
from starlette.routing import Route

from experiment_middleware import ASGIMiddleware, Experiments, WSGIMiddleware

ROUNDS = 60
BROWSER = {
    "host": "shop.example",
    "user-agent": "Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0 Safari/537.36",
    "accept": "text/html,application/xhtml+xml,*/*;q=0.8",
    "accept-encoding": "gzip, deflate, br, zstd",
    "accept-language": "en-GB,en;q=0.9",
    "sec-fetch-mode": "navigate",
    "sec-fetch-dest": "document",
}
SCRIPT = BROWSER | {"accept": "*/*", "sec-fetch-mode": "cors", "sec-fetch-dest": "empty"}
ROW = "<div class='row'><a href='/item/1'>An item</a><p>Some words about it, and <b>some more</b>.</p></div>\n"
PAGE = f"<!doctype html><html><head><title>t</title></head><body><h1>Hi</h1>{ROW * 1000}</body></html>".encode()
PLAIN = [{"key": "control"}, {"key": "b"}]
REWRITING = [{"key": "control", "weight": 0}, {"key": "b", "content": "Hello"}]


def config(others=0):
    experiments = {
        "plain": {"route": ["/data", "/page"], "variants": PLAIN},
        "bandit": {"route": "/bandit", "variants": PLAIN, "algorithm": "THOMPSON_SAMPLING"},
        "rewriting": {"route": ["/same", "/different"], "select": "h1", "variants": REWRITING},
    }
    return {"experiments": experiments | {f"e{n}": {"route": f"/e{n}/*", "variants": PLAIN} for n in range(others)}}


def content(path):
    if path in ("/data", "/bandit", "/other"):
        return b'{"ok":true}', "application/json"
    return PAGE + str(time.time_ns()).encode() if path == "/different" else PAGE, "text/html"


async def endpoint(request):
    body, kind = content(request.scope["path"])
    return Response(body, media_type=kind)


def wsgi_host(environ, start_response):
    body, kind = content(environ["PATH_INFO"])
    start_response("200 OK", [("Content-Type", kind), ("Content-Length", str(len(body)))])
    return [body]


def asgi_cost(app, path, headers, count):
    """Seconds for one request, and its response's headers. Rewrites in other threads are included."""
    raw = [(name.encode(), value.encode()) for name, value in headers.items()]
    scope = {"type": "http", "method": "GET", "path": path, "query_string": b"", "headers": raw, "scheme": "http"}
    started = {}

    async def send(message):
        if message["type"] == "http.response.start":
            started["headers"] = message["headers"]

    async def run():
        clock = time.process_time if path == "/different" else time.thread_time
        before = clock()
        for _ in range(count):
            await app(dict(scope), None, send)
        return (clock() - before) / count

    return asyncio.run(run()), {name.decode(): value.decode() for name, value in started["headers"]}


def wsgi_cost(app, path, headers, count):
    environ = {"REQUEST_METHOD": "GET", "PATH_INFO": path, "SCRIPT_NAME": "", "QUERY_STRING": ""}
    environ |= {f"HTTP_{name.upper().replace('-', '_')}": value for name, value in headers.items()}
    started = {}

    def start_response(status, headers):
        started["headers"] = headers

    before = time.thread_time()
    for _ in range(count):
        for _ in app(dict(environ), start_response):
            pass
    return (time.thread_time() - before) / count, dict(started["headers"])


def added(cost, bare, experiments, wrap, path, *, returning, count, unit):
    app = wrap(bare, experiments)
    headers = dict(SCRIPT if path in ("/data", "/bandit") else BROWSER)
    if returning:
        headers["cookie"] = "session=abc; " + cost(app, path, headers, 1)[1].get("set-cookie", "").partition(";")[0]
    ratios = []
    for _ in range(ROUNDS):  # the unit is measured beside each round, as a shared machine's speed drifts
        extra = cost(app, path, headers, count)[0] - cost(bare, path, headers, count)[0]
        ratios.append(extra / unit())
        experiments.flush()
    return median(ratios)


def parse():
    before = time.thread_time()
    for _ in range(5):
        assert LexborHTMLParser(PAGE).html
    return (time.thread_time() - before) / 5


def main():
    starlette = Starlette(routes=[Route("/{name}", endpoint)])

    def request():
        return asgi_cost(starlette, "/other", BROWSER, 400)[0]

    usual = {unit: median(unit() for _ in range(ROUNDS)) * 1e6 for unit in (request, parse)}
    print(f"Python {platform.python_version()}, {platform.machine()}")
    print(f"A bare Starlette request: {usual[request]:.1f} µs. Parsing and writing 100 KB: {usual[parse]:.0f} µs.\n")
    print("| Added for | ASGI | WSGI | Unit |\n|---|---|---|---|")
    with (
        tempfile.TemporaryDirectory() as folder,
        Experiments(config(), database=f"sqlite:///{folder}/few.db") as few,
        Experiments(config(200), database=f"sqlite:///{folder}/many.db") as many,
    ):
        for label, experiments, path, returning, unit in [
            ("A route with no experiment", few, "/other", True, request),
            ("A returning visitor, no rewrite", few, "/data", True, request),
            ("A new visitor, no rewrite", few, "/data", False, request),
            ("A new visitor of a bandit without context", few, "/bandit", False, request),
            ("A returning visitor, 200 other experiments", many, "/data", True, request),
            ("Only adding the tracker to 100 KB", few, "/page", True, parse),
            ("Rewriting the same 100 KB again", few, "/same", True, parse),
            ("Rewriting 100 KB that differs every time", few, "/different", True, parse),
        ]:
            options = {"returning": returning, "unit": unit, "count": 400 if unit is request else 10}
            costs = (
                added(asgi_cost, starlette, experiments, ASGIMiddleware, path, **options),
                added(wsgi_cost, wsgi_host, experiments, WSGIMiddleware, path, **options),
            )
            cells = " | ".join(f"{cost:.2f}" for cost in costs)
            print(f"| {label} | {cells} | {'bare request' if unit is request else 'parse'} |")


if __name__ == "__main__":
    main()
