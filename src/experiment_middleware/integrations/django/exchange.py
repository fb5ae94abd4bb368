"""One request on its way through Django, and the calls that its code makes."""

from collections.abc import AsyncIterator, Callable, Iterator
from operator import is_not
from urllib.parse import unquote

from asgiref.sync import sync_to_async
from django.http import HttpRequest, HttpResponse

from ...assignment.request import Request
from ...services.calls import on_event_loop
from ...serving.dispatch import Dispatcher, Exchange
from ...serving.request_edits import Edits
from ...serving.whole_pages import Reroute
from ...wsgi.request import edit_environ, rerouted
from . import page_cache, users
from .request import DjangoRequest, read_request


class DjangoExchange(Exchange):
    """A token is read inside the view, so the visitor is recognised as late as can be.

    As a context manager it goes around the host's code, which finds its visitor through the context.
    """

    functions_block = True  # the user is loaded by a query
    is_left_out = False
    _put_off: tuple[Callable[[], None], ...] = ()
    _login: tuple[object, object] = (None, None)  # `request.user` and `request.auth`, when last looked at
    _asked: tuple[str, str, dict[str, str]] | None = None  # the visitor's address, while the view has another
    _is_provisional = False  # recognised before the view, in case that asks where it cannot wait

    def __init__(self, http: HttpRequest, dispatcher: Dispatcher) -> None:
        self.http = http
        self.address = "django", http.method or "GET", "", http.path_info
        self._dispatcher = dispatcher

    def __enter__(self) -> None:
        self._token = self._dispatcher.current.set(self)

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if kind is not None and isinstance(error, Exception):
            self.host_raised()
        self._dispatcher.current.reset(self._token)

    def read(self) -> DjangoRequest:
        return read_request(self.http)

    def edit(self, edits: Edits) -> None:
        edit_environ(self.http.META, edits)
        vars(self.http).pop("headers", None)  # a cached copy of META

    def split(self) -> HttpResponse | None:
        """Blocks. A response takes the view's place."""
        self.follow_login()
        reply = self._dispatcher.split(self)
        return HttpResponse(status=reply.status, headers=dict(reply.headers)) if reply else None

    def reroute(self, asked: Request, reroute: Reroute) -> None:
        """`path` too, as Django's page cache goes by it."""
        http, path = self.http, unquote(reroute.path)
        changes = rerouted(http.META, reroute) | {"PATH_INFO": path}  # Django has decoded it, and under ASGI the query
        if self.read().is_asgi:
            changes["QUERY_STRING"] = reroute.query.encode("latin-1").decode(errors="replace")
        self._asked = http.path, http.path_info, {name: http.META.get(name, "") for name in changes}
        self._move(http.path.removesuffix(asked.path) + path, path, changes)

    def restore_address(self) -> None:
        """For the middleware above, which would redirect to the target, or store it under the route's address."""
        if self._asked:
            self._move(*self._asked)
            page_cache.keep_out_of_cache(self.http)

    def _move(self, path: str, path_info: str, meta: dict[str, str]) -> None:
        http = self.http
        if meta["QUERY_STRING"] != http.META.get("QUERY_STRING", ""):
            vars(http).pop("GET", None)
        http.path, http.path_info = path, path_info
        http.META.update(meta)

    def leave_out(self) -> None:
        """Nothing is rewritten or counted, and code that asks gets the control."""
        self.is_left_out, self.visit = True, None
        token = self._dispatcher.current.set(self)
        if visit := self._dispatcher.visit():
            visit.exclusion = "preview"
        self._dispatcher.current.reset(token)

    def recognise_early(self, *, for_async_view: bool) -> None:
        """Blocks."""
        self.follow_login()
        was_needed = self.visit and self.visit.is_recognised and not self._is_provisional
        if for_async_view:
            self._dispatcher.before_async_view(self)
        else:
            self._dispatcher.look_up(self)
        self._is_provisional = bool(self.visit and self.visit.is_recognised and not was_needed)

    def follow_login(self) -> None:
        """Comes before all that needs the visitor, whom the view may have authenticated since they were recognised."""
        attributes, visit = vars(self.http), self.visit
        earlier, self._login = self._login, (attributes.get("user"), attributes.get("auth"))
        if visit is None or not visit.is_recognised or self.is_left_out:
            return
        may_differ = any(map(is_not, earlier, self._login))  # comparing a lazy user would load it
        if self._is_provisional and not on_event_loop():  # a `user_id` function may read anything that the view has set
            self._is_provisional = False
            may_differ = may_differ or not (visit.visitor and visit.visitor.user_id)
        if may_differ and not users.logged_in(self.http):
            self._dispatcher.recognise_again(self)

    def before_variant(self, key: str) -> None:
        self.follow_login()
        self.catch_up()
        # Nothing could be looked up ahead for a user whom an async view has only just authenticated.
        if on_event_loop() and users.was_replaced(self.http) and (visit := self._dispatcher.visit()):  # noqa: SIM102
            if plan := visit.site.by_key.get(key):
                visit.look_up((plan,), True)

    def soon(self, call: Callable[[], None]) -> None:
        """Makes a call that has no result: now, or once the event loop can be left."""
        self._put_off += (call,)
        attributes = vars(self.http)
        is_same = self._login[0] is attributes.get("user") and self._login[1] is attributes.get("auth")
        if (is_same and self.visit and self.visit.is_recognised) or not on_event_loop():
            self.catch_up()

    def catch_up(self) -> None:
        while self._put_off:
            call, self._put_off = self._put_off[0], self._put_off[1:]
            self.follow_login()
            call()

    async def catch_up_in_thread(self) -> None:
        if self._put_off:
            await sync_to_async(self.catch_up)()

    def relay(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        """A streamed body's code runs after the middleware has returned."""
        while True:
            with self:
                chunk = next(chunks, None)
            if chunk is None:
                return
            yield chunk

    async def relay_async(self, chunks: AsyncIterator[bytes]) -> AsyncIterator[bytes]:
        while True:
            with self:
                try:
                    chunk = await anext(chunks, None)
                finally:
                    await self.catch_up_in_thread()
            if chunk is None:
                return
            yield chunk
