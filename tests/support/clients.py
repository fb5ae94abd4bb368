"""One way to drive either adapter. Clients add no header of their own and never decompress."""

import json
import warnings
from dataclasses import dataclass, field
from http import HTTPStatus
from urllib.parse import parse_qsl

import webtest
from starlette.testclient import TestClient
from werkzeug.datastructures import Headers

from experiment_middleware import ASGIMiddleware, WSGIMiddleware

PAGE = "<!doctype html><html><head><title>Shop</title></head><body><h1>Original</h1><p>Text</p></body></html>"
HTML = "text/html; charset=utf-8"


@dataclass
class Page:
    """What the host answers. A list as `body` is sent in chunks, with no length."""

    body: object = PAGE
    type: str = HTML
    status: int = 200
    headers: list = field(default_factory=list)

    def parts(self):
        chunks = self.body if isinstance(self.body, list) else [self.body]
        chunks = [chunk.encode() if isinstance(chunk, str) else chunk for chunk in chunks]
        headers = [] if self.status in (204, 304) else [("Content-Type", self.type)]
        if not isinstance(self.body, list) and self.status not in (204, 304):
            headers.append(("Content-Length", str(len(chunks[0]))))
        return headers + list(self.headers), chunks


def data(value, **options):
    return Page(json.dumps(value), "application/json", **options)


@dataclass
class Seen:
    """The request as the host saw it."""

    method: str
    path: str
    query: dict
    headers: dict


@dataclass
class Answer:
    status: int
    headers: Headers
    body: bytes

    @property
    def text(self):
        return self.body.decode()

    @property
    def json(self):
        return json.loads(self.body)

    @property
    def variant(self):
        return self.headers.get("x-cachely-variant-key")

    @property
    def skipped(self):
        return self.headers.get("x-ai-transform-skip-reason")

    @property
    def ours(self):
        """The names of the headers that the middleware adds."""
        return {
            name.lower() for name, _ in self.headers if name.lower().startswith(("x-cachely", "x-ai", "set-cookie"))
        }


class Host:
    """`pages` maps a path to a Page, or to a function from a Seen to one. Other paths get PAGE."""

    def __init__(self, prefix):
        self.prefix = prefix
        self.pages = {}
        self.seen = []

    def page(self, seen):
        self.seen.append(seen)
        page = self.pages.get(seen.path, Page())
        return page(seen) if callable(page) else page

    async def asgi(self, scope, receive, send):
        headers = {name.decode(): value.decode("latin-1") for name, value in scope["headers"]}
        query = dict(parse_qsl(scope["query_string"].decode()))
        page = self.page(Seen(scope["method"], scope["path"].removeprefix(self.prefix), query, headers))
        headers, chunks = page.parts()
        raw = [(name.encode(), value.encode("latin-1")) for name, value in headers]
        await send({"type": "http.response.start", "status": page.status, "headers": raw})
        for index, chunk in enumerate(chunks, 1):
            await send({"type": "http.response.body", "body": chunk, "more_body": index < len(chunks)})

    def wsgi(self, environ, start_response):
        headers = {name[5:].lower().replace("_", "-"): value for name, value in environ.items() if name[:5] == "HTTP_"}
        path, query = environ["PATH_INFO"].encode("latin-1").decode(errors="replace"), environ["QUERY_STRING"]
        page = self.page(Seen(environ["REQUEST_METHOD"], path, dict(parse_qsl(query)), headers))
        headers, chunks = page.parts()
        start_response(f"{page.status} {HTTPStatus(page.status).phrase}", headers)
        return [] if environ["REQUEST_METHOD"] == "HEAD" else chunks


class ASGITransport:
    def __init__(self, host, experiments):
        self.app, self.prefix = ASGIMiddleware(host.asgi, experiments), host.prefix

    def send(self, method, url, headers, body, address, scheme):
        client = TestClient(self.app, f"{scheme}://shop.test", root_path=self.prefix, client=(address, 1))
        client.headers.clear()
        raw = [(name.encode(), value.encode("latin-1")) for name, value in headers.items()]
        with client.stream(method, self.prefix + url, headers=raw, content=body, follow_redirects=False) as response:
            return Answer(response.status_code, Headers(response.headers.multi_items()), b"".join(response.iter_raw()))


class _RawResponse(webtest.TestResponse):
    def decode_content(self):
        pass


class _RawRequest(webtest.TestRequest):
    ResponseClass = _RawResponse


class _RawApp(webtest.TestApp):
    RequestClass = _RawRequest


class WSGITransport:
    def __init__(self, host, experiments):
        self.app, self.prefix = WSGIMiddleware(host.wsgi, experiments), host.prefix

    def send(self, method, url, headers, body, address, scheme):
        # As Latin-1, or WebTest itself would refuse a path that is not UTF-8.
        environ = {"REMOTE_ADDR": address, "SCRIPT_NAME": self.prefix, "webob.url_encoding": "latin-1"}
        request = _RawRequest.blank(f"{scheme}://shop.test{url}", environ, method=method, headers=headers)
        if body is not None:
            request.body = body
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Unknown REQUEST_METHOD")
            response = _RawApp(self.app).do_request(request, expect_errors=True)  # checked against PEP 3333
        return Answer(response.status_int, Headers(response.headerlist), response.body)


class Client:
    def __init__(self, transport, headers, address, keeps_cookies):
        self.transport = transport
        self.headers = headers
        self.address = address
        self.keeps_cookies = keeps_cookies
        self.cookie = None

    def request(self, method, url, headers=None, body=None, scheme="http"):
        sent = {**self.headers, **({"cookie": self.cookie} if self.cookie else {}), **(headers or {})}
        if body is not None and not isinstance(body, bytes):
            body, sent = json.dumps(body).encode(), {"content-type": "application/json", **sent}
        answer = self.transport.send(method, url, sent, body, self.address, scheme)
        for line in answer.headers.getlist("set-cookie"):
            if self.keeps_cookies and line.startswith("xm="):
                self.cookie = line.partition(";")[0]
        return answer

    def get(self, url="/", headers=None, **options):
        return self.request("GET", url, headers, **options)

    def post(self, url, body=None, headers=None):
        return self.request("POST", url, headers, body)
