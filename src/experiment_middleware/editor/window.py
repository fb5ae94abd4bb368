"""The editor's own page, which holds the panel and a frame for the site's, and its files."""

import re
from collections.abc import Iterator, Mapping
from functools import cache, partial
from importlib.resources import files
from typing import Any
from urllib.parse import quote, urlsplit

from pydantic_core import to_json
from werkzeug.wrappers import Response

from ..api.call import Call, Route
from ..assignment.request import EDITOR_COOKIE, EDITOR_HEADER
from ..model.errors import NotFound
from ..reporting.page import HEADERS, error_page
from .access import EditorScreen
from .preview import MAX_OTHER_PAGES
from .state import state_of

# The frame inherits this policy, so it leaves scripts and styles to the site's. With `frame-src`, neither the frame nor
# one inside it can load a page, which would count the editor as a visitor. So would what a worker fetches.
_POLICY = "frame-ancestors 'none'; frame-src 'none'; worker-src 'none'; form-action 'self'"
_HEADERS = HEADERS | {"content-security-policy": _POLICY}
_NONCE = re.compile(r"[A-Za-z0-9+/_=-]{8,200}")
_TYPES = {"js": "text/javascript", "css": "text/css", "svg": "image/svg+xml"}


def text_error(error: Exception, status: int) -> Response:
    """For a site without the pages, and so without their stylesheet."""
    return Response(f"The editor cannot be opened: {error}.\n", status, mimetype="text/plain")


def site_root(call: Call) -> str:
    """The site's URL prefix. The editor is on its host."""
    return quote(call.sender.public_root()) if call.mount else urlsplit(call.site_url).path


def show(has_pages: bool, call: Call) -> Response:
    screen = EditorScreen(call)
    if screen.principal is None and has_pages:
        return screen.render("sign_in.html", 401, error=None, then="/editor/open")
    who, services = screen.require_editor(), call.services
    experiment = services.management.get(who, name) if (name := screen.query.get("experiment")) else None
    nonce = next(_nonces(call), "")
    setup = {
        "state": state_of(screen, experiment),
        "path": screen.query.get("path", "/"),
        "variant": screen.query.get("variant"),
        "base": call.base,
        "pagesUrl": screen.pages_url,
        "root": site_root(call),
        "eventsPath": services.settings.events_path,
        "maxBytes": services.settings.max_body_size,
        "maxOtherPages": MAX_OTHER_PAGES,
        "header": EDITOR_HEADER,
        "cookie": EDITOR_COOKIE,
        "token": screen.reader.form_token(who),
        "nonce": nonce,
    }
    text, has_model = to_json(setup, by_alias=True).decode(), services.model_budget.has_model
    return screen.render("editor.html", setup=text, pages_url=screen.pages_url, has_model=has_model, nonce=nonce)


def _nonces(call: Call) -> Iterator[str]:
    """Middleware outside ours may put its policy on this page too. It leaves the nonce on the request, for views."""
    native = call.sender.native()
    scope: Mapping[str, Any] = getattr(native, "scope", {})
    for place in (scope, scope.get("state") or {}, vars(native), call.request.environ):
        for name, value in list(place.items()):
            if "nonce" in str(name).lower() and _NONCE.fullmatch(text := str(value)):
                yield text


@cache
def _files() -> dict[str, bytes]:
    shared = files("experiment_middleware.reporting") / "static"
    every = [*shared.iterdir(), *(files(__package__) / "static").iterdir()]
    return {file.name: file.read_bytes() for file in every if file.name.rpartition(".")[2] in _TYPES}


def static(call: Call, name: str) -> Response:
    EditorScreen(call).require_editor()
    if name not in _files():
        raise NotFound("no such file")
    response = Response(_files()[name], mimetype=_TYPES[name.rpartition(".")[2]])
    response.add_etag()
    return response.make_conditional(call.request)


def routes(*, pages: bool) -> list[Route]:
    return [
        Route("GET", "/editor", partial(show, pages), text_error, _HEADERS, page_error=error_page if pages else None),
        Route("GET", "/editor/static/<name>", static, text_error, {"cache-control": "private, no-cache, no-transform"}),
    ]
