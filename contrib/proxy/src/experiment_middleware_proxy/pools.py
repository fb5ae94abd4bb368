"""The connections to one upstream."""

import aiohttp

from .failures import Failure

_CONNECT_SECONDS = 5
# A server may close an idle connection just as it is used. A read is then sent again. A write cannot be, so it
# only takes a connection that was in use a moment ago.
_IDLE_SECONDS = {True: 30, False: 1}
MAX_HEAD_BYTES = 64 * 1024


class Pools:
    def __init__(self, timeout: float) -> None:
        self._deadlines = aiohttp.ClientTimeout(total=None, connect=min(timeout, _CONNECT_SECONDS))
        self._sessions: dict[bool, aiohttp.ClientSession] = {}

    def session(self, *, is_read: bool) -> aiohttp.ClientSession:
        """Made on first use, on the loop that will use it."""
        if is_read not in self._sessions:
            self._sessions[is_read] = self.new_session(is_read=is_read)
        return self._sessions[is_read]

    def new_session(self, *middlewares: aiohttp.ClientMiddlewareType, is_read: bool = False) -> aiohttp.ClientSession:
        return aiohttp.ClientSession(
            # With a limit, a few long downloads would hold up every page.
            connector=aiohttp.TCPConnector(limit=0, keepalive_timeout=_IDLE_SECONDS[is_read]),
            timeout=self._deadlines,
            cookie_jar=aiohttp.DummyCookieJar(),
            trust_env=False,
            auto_decompress=False,
            skip_auto_headers=("accept", "accept-encoding", "content-type", "user-agent"),
            max_field_size=MAX_HEAD_BYTES,
            middlewares=middlewares,
        )

    async def close(self) -> None:
        while self._sessions:
            await self._sessions.popitem()[1].close()


def failure_of(error: Exception, upstream: str) -> Failure:
    # Some errors quote the request, whose query may hold a token.
    is_discreet = isinstance(error, aiohttp.ClientConnectorError)
    detail = f"{upstream}: {error if is_discreet else type(error).__name__}"
    if isinstance(error, TimeoutError):
        return Failure(504, "upstream_timeout", "the upstream took no connection in time", detail)
    if isinstance(error, aiohttp.ClientSSLError):
        return Failure(502, "upstream_tls", "the upstream's certificate or TLS was not accepted", detail)
    if isinstance(error, aiohttp.ClientConnectorError):
        return Failure(502, "upstream_unreachable", "the upstream could not be reached", detail)
    return Failure(502, "upstream_broke_off", "the upstream broke off, or its answer could not be read", detail)
