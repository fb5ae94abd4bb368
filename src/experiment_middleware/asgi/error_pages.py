"""Puts our cookies on the error page that Starlette and FastAPI send from outside every added middleware.

Without them, a new browser that reloads a failing page would be drawn and counted again, until an arm worked.
Answering in Starlette's place would pass over the middleware between us, and run the host's handler twice.
"""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from starlette.concurrency import run_in_threadpool
from starlette.middleware.errors import ServerErrorMiddleware
from starlette.requests import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ..assignment.wrapped import layers
from ..serving.head import Head, decoded, encoded

_COOKIES = "experiment_middleware.cookies"  # in the scope, as many requests may raise one exception object


def set_on_error_page(scope: Scope, cookies: list[str]) -> None:
    """For an exception that is on its way out."""
    scope[_COOKIES] = [*scope.get(_COOKIES, ()), *cookies]
    for layer in layers(getattr(scope.get("app"), "middleware_stack", None)):
        if isinstance(layer, ServerErrorMiddleware) and "error_response" not in vars(layer):
            makers = {name: partial(_make, getattr(layer, name)) for name in ("error_response", "debug_response")}
            vars(layer).update(makers, handler=layer.handler and partial(_handle, layer.handler))


def _make(make: Callable[..., ASGIApp], request: Request, error: Exception) -> ASGIApp:
    return _with_cookies(make(request, error), request)


async def _handle(handler: Callable[..., Any], request: Request, error: Exception) -> ASGIApp:
    is_async = inspect.iscoroutinefunction(handler)
    response = handler(request, error) if is_async else await run_in_threadpool(handler, request, error)
    return _with_cookies(await response if inspect.isawaitable(response) else response, request)


def _with_cookies(response: ASGIApp, request: Request) -> ASGIApp:
    cookies = request.scope.pop(_COOKIES, None)
    return _PersonalResponse(response, cookies) if cookies else response


@dataclass(frozen=True)
class _PersonalResponse:
    response: ASGIApp  # never changed, as a handler may give the same one to everyone
    cookies: list[str]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_cookies(message: Message) -> None:
            if message["type"] == "http.response.start":
                head = Head(decoded(message.get("headers", []), True))
                head.make_private()
                headers = head.headers + [("set-cookie", line) for line in self.cookies]
                message = {**message, "headers": encoded(headers, True)}
            await send(message)

        await self.response(scope, receive, send_with_cookies)
