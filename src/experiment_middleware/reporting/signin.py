"""Signing in and out, and the pages' static files."""

import re
from functools import cache
from importlib.resources import files

from werkzeug.wrappers import Response

from ..api.call import Call, Route
from ..model.access import Principal
from ..model.errors import Forbidden, NotFound, Unauthorized
from ..services.hub import Services
from .page import FORM, Page, Screen
from .sessions import LINK_SECONDS

_STATIC = {"pages.css": "text/css", "icon.svg": "image/svg+xml"}
_OWN_PATH = re.compile(r"(/[A-Za-z0-9_][\w.-]*)+", re.ASCII)


def sign_in_path(services: Services, who: Principal) -> str:
    """After the mount. Whoever opens it within the hour is signed in as `who`, with no key in any log."""
    return f"/sign-in?link={services.access.ticket(services.catalog.keys().sign_in, who, LINK_SECONDS)}"


def sign_in(screen: Screen) -> Response:
    access, link = screen.services.access, screen.query.get("link")
    then = (screen.typed if screen.posted else screen.query).get("then", "")
    if not (screen.posted or link):
        return screen.render("sign_in.html", error=None, then="")
    try:
        if screen.posted:
            key = screen.typed.get("key", "").strip().encode().decode("latin-1")  # as a header would bring it
            who: Principal | None = access.by_token(key, screen.call.sender)
        else:
            who = access.by_ticket(screen.services.catalog.keys().sign_in, link or "")
        if who is None:
            raise Unauthorized("that link has expired")
        who.require("read")
    except (Unauthorized, Forbidden) as error:
        return screen.render(
            "sign_in.html", 401 if isinstance(error, Unauthorized) else 403, error=str(error), then=then
        )
    response = screen.go(then if _OWN_PATH.fullmatch(then) else "/")
    screen.reader.sign_in(response, who)
    return response


def sign_out(screen: Screen) -> Response:
    response = screen.go("/sign-in")
    screen.reader.sign_out(response)
    return response


@cache
def _read(name: str) -> bytes:
    return (files(__package__) / "static" / name).read_bytes()


def static(call: Call, name: str) -> Response:
    if name not in _STATIC:
        raise NotFound("no such file")
    response = Response(_read(name), headers={"cache-control": "no-cache"}, mimetype=_STATIC[name])
    response.add_etag()
    return response.make_conditional(call.request)


STATIC = Route("GET", "/static/<name>", static)
PAGES = [Page("/sign-in", None, sign_in, FORM), Page("/sign-out", None, sign_out, ("POST",))]
