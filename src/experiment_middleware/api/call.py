"""What a handler is given, and how it is declared."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NoReturn

from werkzeug.wrappers import Request as WerkzeugRequest
from werkzeug.wrappers import Response

from ..assignment.request import Request
from ..model.errors import InvalidInput, TooLarge
from ..services.hub import Services

SMALL_BODY = 64 * 1024


@dataclass
class Call:
    services: Services
    sender: Request
    request: WerkzeugRequest
    raw_body: bytes | None  # None if it never arrived whole
    body_limit: int

    def body(self) -> bytes:
        if self.raw_body is None:
            raise InvalidInput("the body did not arrive whole")
        if len(self.raw_body) > self.body_limit:
            raise TooLarge(f"the body is over {self.body_limit // 1024} KB")
        return self.raw_body

    def json(self) -> dict[str, Any]:
        """Whatever the content type says: `text/plain` spares browsers a preflight."""
        body = self.body()
        try:
            data = json.loads(body)
        except RecursionError:
            _refuse("is nested too deeply")
        except ValueError as error:
            _refuse(f"is not valid JSON ({error})")
        if not isinstance(data, dict):
            _refuse("must be a JSON object")
        return data


def _refuse(problem: str) -> NoReturn:
    raise InvalidInput(f"the body {problem}") from None


def json_response(data: Any, status: int = 200) -> Response:
    body = json.dumps(data, allow_nan=False, separators=(",", ":"))
    return Response(body, status, {"cache-control": "no-store"}, mimetype="application/json")


def plain_error(message: str, status: int) -> Response:
    return json_response({"ok": False, "error": message}, status)


@dataclass(frozen=True)
class Route:
    """`path` is a Werkzeug rule, from the application's root. Its variables become the handler's arguments."""

    method: str
    path: str
    handler: Callable[..., Response]
    error: Callable[[str, int], Response] = plain_error
    headers: Mapping[str, str] = field(default_factory=dict)  # on every answer, errors included
    body_limit: int = SMALL_BODY
