"""Which headers cross the proxy, in each direction."""

import re
from collections.abc import Iterable
from functools import lru_cache
from hmac import compare_digest

from experiment_middleware.serving.head import Headers, RawHeaders
from experiment_middleware.visitors.deferred import SUFFIX

from .codings import readable
from .incoming import Incoming
from .links import Links
from .upstream import Upstream

# RFC 9110 7.6.1, and those that are only for a proxy.
_HOP_BY_HOP = frozenset(
    b"connection keep-alive proxy-connection te trailer transfer-encoding upgrade".split()
    + b"proxy-authenticate proxy-authorization proxy-authentication-info".split()
)
# `Proxy` becomes HTTP_PROXY in a CGI program.
_NEVER_SENT = _HOP_BY_HOP | {b"host", b"expect", b"proxy", b"forwarded", b"http2-settings"}
# An upstream may believe these, because they come from its proxy.
_FROM_A_PROXY = (b"x-forwarded-", b"x-real-ip", b"x-rewrite-url", b"x-original-ur", b"x-original-host")
# The server writes the first two itself. The third would send browsers to the upstream's other ports.
_NEVER_RETURNED = _HOP_BY_HOP | {b"date", b"server", b"alt-svc"}
_WITH_LINKS = (b"location", b"content-location", b"link", b"refresh")
_STORED_KEY = re.compile(r"xm_[\w.-]{1,64}_[0-9a-f]{48}")


def own_prefixes(upstream: Upstream) -> tuple[str, ...]:
    """Of the headers that are for the middleware."""
    return f"x-{upstream.settings.prefix}-", "x-experiments-"


class HeaderFilter:
    def __init__(self, upstream: Upstream, links: Links) -> None:
        settings = upstream.settings
        self._upstream = upstream
        self._links = links
        self._ours = tuple(map(str.encode, own_prefixes(upstream)))
        names = (settings.cookie_name, settings.cookie_name + SUFFIX, "xm_session", "xm_csrf", "xm_editor")
        self._our_cookies = _cookie_pattern(names)
        # The npm package's. A site's own server needs them, and the CMS that it asks through us does not.
        self._with_front_ends = _cookie_pattern(
            (*names, f"{settings.prefix}_visitor", f"{settings.prefix}_assignments")
        )
        self._tenant_header = f"x-{settings.prefix}-tenant"
        self._admin_key = (settings.admin_key or "").encode()
        self._is_sent = lru_cache(maxsize=512)(self._may_send)

    def request(self, headers: RawHeaders, incoming: Incoming) -> Headers:
        named, cookies, sent = _named_by_connection(headers), [], []
        for name, raw in headers:
            if name in named or not self._is_sent(name):
                continue
            value = _text(raw)
            if name == b"cookie":  # HTTP/2 may have split it, which HTTP/1.1 does not allow
                cookies.append(value)
            elif not (name in (b"authorization", b"x-api-key") and self._is_our_key(value)):
                sent.append((name.decode(), readable(value) if name == b"accept-encoding" else value))
        if cookies and (theirs := self._their_cookies("; ".join(cookies), incoming)):
            sent.append(("cookie", theirs))
        return sent + self._forwarded(incoming)

    def _may_send(self, name: bytes) -> bool:
        name = name.replace(b"_", b"-")  # CGI and WSGI servers do not tell the two apart
        return not (name in _NEVER_SENT or name.startswith(self._ours + _FROM_A_PROXY))

    def _their_cookies(self, header: str, incoming: Incoming) -> str:
        ours = self._with_front_ends if incoming.request.header(self._tenant_header) else self._our_cookies
        return ours.sub("", header).lstrip(";, ")

    def _is_our_key(self, value: str) -> bool:
        if self._admin_key:
            for candidate in (value, value.partition(" ")[2].strip()):
                if compare_digest(candidate.encode(), self._admin_key):
                    return True
        return _STORED_KEY.search(value) is not None

    def _forwarded(self, incoming: Incoming) -> Headers:
        request, trusted = incoming.request, self._upstream.settings.client_ip_header
        senders = ", ".join(filter(None, (trusted and request.header(trusted), request.peer())))
        headers = {
            "x-forwarded-for": senders,
            "x-forwarded-proto": incoming.scheme,
            "x-forwarded-host": incoming.host,
            "x-forwarded-prefix": incoming.root,
            "host": incoming.host if self._upstream.keep_host else "",
        }
        return [header for header in headers.items() if header[1]]

    def response(self, headers: Iterable[tuple[bytes, bytes]], incoming: Incoming) -> RawHeaders:
        headers = [(name.lower(), value) for name, value in headers]
        named, returned = _named_by_connection(headers), []
        for name, value in headers:
            if name in _NEVER_RETURNED or name in named or name.startswith(self._ours):
                continue
            if name in _WITH_LINKS:
                value = self._links.in_header(name, value, incoming.public)
            elif name == b"set-cookie":
                if self._our_cookies.match(line := value.decode("latin-1")):
                    continue
                value = self._links.in_cookie(line, incoming.host, incoming.root).encode("latin-1")
            returned.append((name, value))
        return returned


def _cookie_pattern(names: Iterable[str]) -> re.Pattern[str]:
    """Some gateways join cookie lines with commas."""
    return re.compile(rf"(?:^|[;,])[ \t]*+(?:{'|'.join(map(re.escape, names))})[ \t]*+=[^;,]*")


def _named_by_connection(headers: RawHeaders) -> list[bytes]:
    return [word.strip() for name, value in headers if name == b"connection" for word in value.lower().split(b",")]


def _text(value: bytes) -> str:
    """aiohttp writes UTF-8, so other bytes cannot be sent as they came."""
    try:
        return value.decode()
    except UnicodeDecodeError:
        return value.decode("latin-1")
