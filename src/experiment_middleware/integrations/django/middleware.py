"""The `MIDDLEWARE` entry."""

from collections.abc import Callable
from typing import Any

from asgiref.sync import iscoroutinefunction, markcoroutinefunction, sync_to_async
from django.http import HttpRequest, HttpResponse, HttpResponseBase, StreamingHttpResponse

from ...assignment.cookie import PENDING
from ...services.calls import on_event_loop
from ...serving.body import Body
from ...serving.dispatch import Step
from . import conf, page_cache, routes, users
from .bodies import rewrite_body, without_length
from .exchange import DjangoExchange
from .headers import read_headers, write_headers
from .instance import get_experiments


class ExperimentsMiddleware:
    """Under ASGI, whatever may load the user or parse a page runs in the request's thread, as a sync view does."""

    sync_capable = True
    async_capable = True

    def __init__(self, get_response: Callable[[HttpRequest], Any]) -> None:
        conf.check_order()
        self.get_response = get_response
        self._experiments = experiments = get_experiments()
        experiments.services.worker.expect_requests()
        self._is_async = iscoroutinefunction(get_response)
        if self._is_async:
            markcoroutinefunction(self)
        # Django would send every request to a thread for a sync hook.
        self.process_view = self._before_view_async if self._is_async else self._before_view
        # Without a cookie, nothing else joins a login to who it was. Async middleware below cannot load the user.
        self._recognises_early = experiments.settings.identity == "fingerprint" or (
            self._is_async and not all(entry.startswith("django.") for entry in conf.around_ours()[1])
        )
        page_cache.guard(self._must_bypass_cache)

    def __call__(self, http: HttpRequest) -> Any:
        exchange = DjangoExchange(http, self._experiments.dispatcher)
        if getattr(http, "is_dummy", False):
            return self._preview(exchange)
        if self._is_async:
            return self._serve_async(exchange)
        if (step := self._begin(exchange, True)) == "ours":
            return routes.answer(self._experiments.application, exchange.read())
        if step == "split" and (redirect := exchange.split()):
            return self._reply(exchange, redirect)
        if self._recognises_early:
            exchange.recognise_early(for_async_view=False)
        with exchange:
            response = self.get_response(http)
            exchange.catch_up()
        return self._reply(exchange, response)

    def _begin(self, exchange: DjangoExchange, may_block: bool) -> Step:
        dispatcher, get = self._experiments.dispatcher, exchange.http.META.get
        if get("QUERY_STRING") or not dispatcher.ignores(exchange.address) or PENDING in get("HTTP_COOKIE", ""):
            return dispatcher.begin(exchange, may_block)
        return "host"

    async def _serve_async(self, exchange: DjangoExchange) -> HttpResponseBase:
        if (step := "host" if exchange.is_left_out else self._begin(exchange, False)) == "wait":
            step = await sync_to_async(self._begin)(exchange, True)
        if step == "ours":
            return await sync_to_async(routes.answer)(self._experiments.application, exchange.read())
        if step == "split" and (redirect := await sync_to_async(exchange.split)()):
            return await sync_to_async(self._reply)(exchange, redirect)
        if exchange.visit and self._recognises_early:
            await sync_to_async(exchange.recognise_early)(for_async_view=False)
        with exchange:
            try:
                response = await self.get_response(exchange.http)
            finally:  # Django cancels the view when its client leaves
                await exchange.catch_up_in_thread()
        if exchange.visit or users.was_replaced(exchange.http):
            return await sync_to_async(self._reply)(exchange, response)
        return self._reply(exchange, response)

    def _preview(self, exchange: DjangoExchange) -> Any:
        """Wagtail makes up a request for the draft, and answers the editor's own with the result."""
        if isinstance(editors := self._experiments.dispatcher.current.get(), DjangoExchange):
            editors.leave_out()
        exchange.leave_out()
        if self._is_async:
            return self._serve_async(exchange)
        with exchange:
            return self.get_response(exchange.http)

    def _before_view(self, http: HttpRequest, view: Callable[..., Any], *arguments: Any) -> None:
        """A sync view loads the user when it asks for a variant. An async one cannot, so it is done for it."""
        if iscoroutinefunction(view) and isinstance(
            exchange := self._experiments.dispatcher.current.get(), DjangoExchange
        ):
            exchange.recognise_early(for_async_view=True)

    async def _before_view_async(self, http: HttpRequest, view: Callable[..., Any], *arguments: Any) -> None:
        if iscoroutinefunction(view):
            await sync_to_async(self._before_view)(http, view)

    def _must_bypass_cache(self, http: HttpRequest) -> bool:
        """A stored page would come before this middleware, or before the view has said who asks for it."""
        dispatcher = self._experiments.dispatcher
        if (exchange := dispatcher.current.get()) is None:
            ahead = DjangoExchange(http, dispatcher)
            return self._begin(ahead, not on_event_loop()) != "host" or ahead.visit is not None
        is_routed = exchange.visit is not None and bool(exchange.visit.match.recording or exchange.visit.match.goals)
        return is_routed and dispatcher.knows_users and users.awaits_authentication(http)

    def _reply(self, exchange: DjangoExchange, response: HttpResponseBase) -> HttpResponseBase:
        dispatcher = self._experiments.dispatcher
        exchange.restore_address()
        if dispatcher.knows_users and users.was_replaced(exchange.http) and not exchange.is_left_out:
            with exchange:
                dispatcher.notice_login(exchange.read())
        if exchange.visit:
            exchange.follow_login()
            dispatcher.look_up(exchange)
        exchange.answered = True
        if isinstance(response, StreamingHttpResponse) and getattr(response, "file_to_stream", None) is None:
            chunks: Any = response.streaming_content  # a file stays as it is, for the server's `wsgi.file_wrapper`
            response.streaming_content = exchange.relay_async(chunks) if response.is_async else exchange.relay(chunks)
        if exchange.visit is None or exchange.is_left_out:
            return response
        reply = dispatcher.respond(exchange.visit, response.status_code, read_headers(response), False)
        if isinstance(reply, Body):
            page_cache.keep_out_of_cache(exchange.http)  # a promoted winner is not private, and would be edited twice
            rewrite_body(response, reply, is_asgi=exchange.read().is_asgi)
        elif not write_headers(response, reply) and isinstance(response, HttpResponse):
            return without_length(response, is_asgi=exchange.read().is_asgi)
        return response
