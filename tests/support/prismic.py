"""A stand-in for Prismic's Content API, on loopback: refs, filters, paging, rich text, errors and 429s.

python -m tests.support.prismic --port N

Its shapes and statuses follow Prismic's reference and what @prismicio/client 7 reads. The messages are our own,
apart from the words that the client looks for.
"""

import argparse
import gzip
import json
import math
import re
from contextlib import contextmanager, suppress
from urllib.parse import urlencode

from werkzeug.serving import make_server
from werkzeug.wrappers import Request, Response

from .processes import server_thread

SEARCH = "/api/v2/documents/search"
POSTS = 45  # three pages, at the default size
_FILTER = re.compile(r'\[\[(?::d = )?(at|not|in|any)\(([\w.]+), ?(".*"|\[.*\])\) ?\]\]')


def block(text, *, strong="", kind="paragraph"):
    """A span's offsets count UTF-16 units, as the client slices the text in JavaScript."""
    start, length = (len(part.encode("utf-16-le")) // 2 for part in (text.partition(strong or text)[0], strong))
    spans = [{"start": start, "end": start + length, "type": "strong"}] if strong else []
    return {"type": kind, "text": text, "spans": spans, "direction": "ltr"}


def document(id, kind, uid, data, tags=()):
    dates = dict.fromkeys(("first_publication_date", "last_publication_date"), "2026-01-05T09:00:00+0000")
    names = {"id": id, "uid": uid, "url": None, "type": kind, "href": None, "tags": list(tags), **dates}
    rest = {"slugs": [uid or kind], "linked_documents": [], "lang": "en-us", "alternate_languages": []}
    return {**names, **rest, "data": data}


def content():
    intro = [block("Fresh coffee, roasted every week.", strong="Fresh coffee"), block("Delivered to your door.")]
    home = document("home-id", "home", None, {"title": "Welcome", "intro": intro, "cta": "Sign up"})
    body = [block("How we choose, roast and pack the beans of one farm. " * 4, strong="roast")]
    posts = [
        document(f"post-id-{n}", "post", f"post-{n}", {"title": f"Post {n}", "body": body}, ["coffee"])
        for n in range(1, POSTS + 1)
    ]
    return [home, *posts]


class Refused(Exception):
    def __init__(self, status, kind, message):
        self.response = _json({"type": kind, "message": message}, status)


class Prismic:
    """`throttled` is how many of the next requests get a 429. `link_origin` is the host that its links name."""

    def __init__(self, access_token=None):
        self.access_token, self.link_origin, self.throttled = access_token, None, 0
        self.master, self.expired = "master-1", set()
        self.refs = {self.master: content(), "release-1": content()}
        self.refs["release-1"][0]["data"]["title"] = "Welcome to spring"
        self.requests = []

    def publish(self):
        """Gives the content a new ref, and lets the old one expire."""
        self.expired.add(old := self.master)
        self.master = f"master-{len(self.expired) + 1}"
        self.refs[self.master] = self.refs.pop(old)

    def __call__(self, environ, start_response):
        self.requests.append(request := Request(environ))
        if self.throttled:  # bare, as from a CDN: no JSON and no CORS
            self.throttled -= 1
            return Response("Too many requests", 429, {"retry-after": "1"})(environ, start_response)
        try:
            response = self._answer(request)
        except Refused as refusal:
            response = refusal.response
        response.headers.update({"access-control-allow-origin": "*", "vary": "Accept-Encoding"})
        if request.accept_encodings["gzip"]:
            response.data, response.content_encoding = gzip.compress(response.data, mtime=0), "gzip"
        return response(environ, start_response)

    def _answer(self, request):
        origin = self.link_origin or request.host_url.rstrip("/")
        if self.access_token and request.args.get("access_token") != self.access_token:
            raise Refused(401, "api_security_error", "The access token is missing or wrong")
        if request.path == "/api/v2":
            return _json(self._repository(origin))
        if request.path == "/api/tags":
            return _json(["coffee"])
        if request.path == SEARCH:  # what a ref holds never changes
            return _json(self._search(request.args, origin), cache="max-age=31536000")
        raise Refused(404, "not_found", "No such path")

    def _repository(self, origin):
        form = {"method": "GET", "enctype": "application/x-www-form-urlencoded", "fields": {}}
        return {
            "refs": [
                {"id": "master", "ref": self.master, "label": "Master", "isMasterRef": True},
                {"id": "spring", "ref": "release-1", "label": "Spring", "isMasterRef": False},
            ],
            "integrationFieldsRef": None,
            "bookmarks": {},
            "types": {"home": "Home", "post": "Post"},
            "languages": [{"id": "en-us", "name": "English - United States", "is_master": True}],
            "tags": ["coffee"],
            "forms": {
                "everything": form | {"action": origin + SEARCH},
                "tags": form | {"action": f"{origin}/api/tags"},
            },
            "experiments": {},
            "oauth_initiate": f"{origin}/auth",
            "oauth_token": f"{origin}/auth/token",
            "version": "stand-in",
            "license": "All Rights Reserved",
        }

    def _search(self, query, origin):
        found = self._documents(ref := query.get("ref"))
        for text in query.getlist("q"):
            found = list(filter(_condition(text), found))
        page, size = _number(query, "page", 1), min(_number(query, "pageSize", 20), 100)
        pages = math.ceil(len(found) / size)

        def link(number):
            kept = [item for item in query.items(multi=True) if item[0] not in ("page", "pageSize")]
            return f"{origin}{SEARCH}?{urlencode([*kept, ('page', number), ('pageSize', size)])}"

        results = [item | {"href": _href(origin, ref, item)} for item in found[(page - 1) * size : page * size]]
        return {
            "page": page,
            "results_per_page": size,
            "results_size": len(results),
            "total_results_size": len(found),
            "total_pages": pages,
            "next_page": link(page + 1) if page < pages else None,
            "prev_page": link(page - 1) if page > 1 else None,
            "results": results,
        }

    def _documents(self, ref):
        if not ref:
            raise Refused(400, "api_validation_error", "A ref is required")
        if ref in self.expired:
            raise Refused(410, "api_validation_error", f"The ref has expired. Master ref is: {self.master}")
        if "/previews/" in ref and ref not in self.refs:  # a preview's token is a URL
            raise Refused(404, "api_security_error", "This preview token has expired")
        if ref not in self.refs:
            raise Refused(404, "api_notfound_error", f"No such ref. Master ref is: {self.master}")
        return self.refs[ref]


def _json(data, status=200, cache="max-age=0, no-store"):
    body = json.dumps(data, separators=(",", ":"), ensure_ascii=False)
    return Response(body, status, {"cache-control": cache}, mimetype="application/json")


def _href(origin, ref, item):
    query = {"ref": ref, "q": f'[[:d = at(document.id, "{item["id"]}") ]]'}
    return f"{origin}{SEARCH}?{urlencode(query)}"


def _number(query, name, default):
    if not re.fullmatch("[1-9][0-9]{0,8}", text := query.get(name, str(default))):
        raise Refused(400, "api_validation_error", f"{name} must be a positive number")
    return int(text)


def _condition(text):
    if not (parts := _FILTER.fullmatch(text)):
        raise Refused(400, "parsing-error", f"The filter cannot be read: {text}")
    name, path, wanted = parts[1], parts[2].split("."), json.loads(parts[3])
    wanted = wanted if isinstance(wanted, list) else [wanted]

    def holds(item):
        value = (item | item["data"]).get(path[-1]) if path[0] == "document" or path[1] == item["type"] else None
        matches = [one in (value if isinstance(value, list) else [value]) for one in wanted]
        return all(matches) if name == "at" else any(matches) != (name == "not")

    return holds


@contextmanager
def prismic(**options):
    """Yields the stand-in, with its `url`."""
    repository = Prismic(**options)
    with server_thread("wsgi", repository) as repository.url:
        yield repository


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="A stand-in for Prismic's Content API.")
    parser.add_argument("--port", type=int, default=0)
    server = make_server("127.0.0.1", parser.parse_args().port, Prismic(), threaded=True)
    print(f"http://127.0.0.1:{server.port}/api/v2", flush=True)
    with suppress(KeyboardInterrupt):
        server.serve_forever()
