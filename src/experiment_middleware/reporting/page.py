"""What every page shares: the check of the reader and of forms, rendering, and error pages."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from http import HTTPStatus
from typing import TYPE_CHECKING, Any
from urllib.parse import parse_qsl, urlencode

from werkzeug.wrappers import Response

from ..api.call import Call, Route
from ..api.endpoint import LARGE_BODY
from ..model.access import GRANTS, Permission, Principal
from ..model.errors import InvalidInput, Unauthorized
from . import wording
from .sessions import Reader

if TYPE_CHECKING:
    from jinja2 import Environment

_POLICY = (
    "default-src 'none'; style-src 'self'; img-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
)
HEADERS = {
    "content-security-policy": _POLICY,
    "x-frame-options": "DENY",
    "referrer-policy": "same-origin",
    "cache-control": "no-store, no-transform",
    "x-robots-tag": "noindex",
}
_MAX_FIELDS = 2000


@cache
def _templates() -> "Environment":
    from jinja2 import Environment, PackageLoader, StrictUndefined

    loader = PackageLoader(__package__)
    environment = Environment(
        loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(wording.FILTERS)
    return environment


class Screen:
    """One request for a page."""

    def __init__(self, call: Call, reader: Reader, principal: Principal | None) -> None:
        self.call = call
        self.services = call.services
        self.reader = reader
        self.principal = principal
        self.posted = call.sender.method == "POST"
        self.query = call.sender.parameters()

    @property
    def who(self) -> Principal:
        if self.principal is None:
            raise Unauthorized("sign in first")
        return self.principal

    @cached_property
    def typed(self) -> dict[str, str]:
        try:
            pairs = parse_qsl(
                self.call.body().decode(errors="replace"), keep_blank_values=True, max_num_fields=_MAX_FIELDS
            )
        except InvalidInput:
            raise
        except ValueError:
            raise InvalidInput(f"the form has more than {_MAX_FIELDS} fields") from None
        return {name: value.replace("\r\n", "\n") for name, value in pairs}

    def may(self, permission: Permission) -> bool:
        return self.principal is not None and permission in GRANTS[self.principal.role]

    def render(self, template: str, status: int = 200, **context: Any) -> Response:
        shared = {
            "base": self.call.base,
            "path": self.call.sender.path.removeprefix(self.call.mount),
            "who": self.principal,
            "may": self.may,
            "has_session": self.reader.has_session,
            "token": self.reader.form_token(self.principal),
            "notice": wording.NOTICES.get(self.query.get("done", "")),
            "query": self.query,
        }
        response = Response(_templates().get_template(template).render(shared | context), status, mimetype="text/html")
        self.reader.remember_browser(response)
        return response

    def go(self, path: str, /, done: str | None = None, **query: str) -> Response:
        """`done` names a notice. Only names travel in the URL, so a link cannot put words on the page."""
        parameters = urlencode({**query, **({"done": done} if done else {})})
        return Response(
            status=303, headers={"location": f"{self.call.base}{path}{'?' if parameters else ''}{parameters}"}
        )


def error_page(error: Exception, status: int, base: str) -> Response:
    """Needs nothing from the store, which may be the cause."""
    context = {"base": base, "who": None, "notice": None, "title": HTTPStatus(status).phrase, "error": str(error)}
    return Response(_templates().get_template("error.html").render(context), status, mimetype="text/html")


@dataclass(frozen=True)
class Page:
    """The handler gets the screen and the path's variables. Without a permission, it is open to all."""

    path: str
    permission: Permission | None
    handler: Callable[..., Response]
    methods: tuple[str, ...] = ("GET",)

    def routes(self) -> list[Route]:
        return [
            Route(method, self.path, self._handle, headers=HEADERS, body_limit=LARGE_BODY, page_error=error_page)
            for method in self.methods
        ]

    def _handle(self, call: Call, **arguments: str) -> Response:
        reader = Reader(call)
        screen = Screen(call, reader, reader.who())
        if self.permission:
            if screen.principal is None:
                return screen.render("sign_in.html", 401, error=None, then=call.sender.path.removeprefix(call.mount))
            screen.who.require(self.permission)
        if screen.posted:
            reader.check_form(screen.principal, screen.typed.get("token", ""))
        return self.handler(screen, **arguments)


FORM = ("GET", "POST")
