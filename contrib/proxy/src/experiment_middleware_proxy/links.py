"""Makes the upstream's links lead back through the proxy. Only the start of a link changes."""

import re

from .upstream import Upstream
from .whole import remembered

# next, next_page, prevPage, previous_page_url, @odata.nextLink and so on; and `action`, of Prismic's forms.
_KEY = rb"(?:(?:@odata\.)?(?:next|prev|previous|first|last)(?:_?page)?(?:_?(?:url|link))?|action)"
_SPACE = rb"\s{0,64}"
_BEFORE_LINK = rb'"%b"%b:%b(?:\{%b"href"%b:%b)?"' % (_KEY, *[_SPACE] * 5)
_BEFORE_HEADER_LINK = {b"link": rb"(?<=<)", b"refresh": rb"(?:(?<=url=)|(?<=url=['\"]))"}
_LONGEST_START = 4096  # of a key, the spaces and a link's start, all escaped


class Links:
    def __init__(self, upstream: Upstream) -> None:
        self._upstream = upstream
        start, in_json = _start(upstream, escaped=False), _start(upstream, escaped=True)
        self._in_location = re.compile(rb"^%b" % start, re.I)
        self._in_header = {name: re.compile(before + start, re.I) for name, before in _BEFORE_HEADER_LINK.items()}
        self._in_json = re.compile(rb"(%b)%b" % (_BEFORE_LINK, in_json), re.I)
        self.in_whole_json = remembered(self.in_json)

    def in_header(self, name: bytes, value: bytes, public: str) -> bytes:
        return self._in_header.get(name, self._in_location).sub(lambda found: _moved(found[0], public), value)

    def in_json(self, text: bytes, public: str) -> bytes:
        return self._in_json.sub(lambda found: found[1] + _moved(found[0][len(found[1]) :], public), text)

    def in_cookie(self, line: str, host: str, root: str) -> str:
        """A browser refuses a cookie for a domain that it did not ask, and never sends one for another path."""
        cookie, *attributes = line.split(";")
        host, base = f".{host.lower().partition(':')[0]}", self._upstream.base
        for attribute in attributes:
            name, _, value = map(str.strip, attribute.partition("="))
            if name.lower() == "path" and base != root and value != "/" and f"{value}/".startswith(f"{base}/"):
                cookie += f"; Path={root + value[len(base) :] or '/'}"
            elif name.lower() != "domain" or host.endswith(f".{value.lower().lstrip('.')}"):
                cookie += f";{attribute}"
        return cookie


def _moved(start: bytes, public: str) -> bytes:
    """An empty start is that of a link from the root, which only needs the proxy's prefix, if it has one."""
    return public.encode() if start or public.count("/") > 2 else start


def _start(upstream: Upstream, *, escaped: bool) -> bytes:
    """Matches the upstream's address in a link, by either scheme, or its path alone in a link from the root."""

    def spelt(text: str) -> str:
        return "".join(map(_json_spellings, text)) if escaped else re.escape(text)

    slash, hosts = spelt("/"), "|".join(map(spelt, upstream.hosts))
    origin = f"(?:https?{spelt(':')})?{slash}{slash}(?:{hosts})"
    base = f"(?-i:{spelt(upstream.base)})"
    end = f'(?={slash}|[?#">]{"" if escaped else "|$"})'
    # In JSON, a path without a query is more likely content, such as the target of a "next" button.
    query = r'[^",}?]{0,1024}+\?' if escaped else ""
    return f"(?:{origin}|(?={slash}(?!{slash}){query})){base}{end}".encode()


def _json_spellings(character: str) -> str:
    if character.isalnum():
        return character
    short = r"|\\/" if character == "/" else ""
    return rf"(?:{re.escape(character)}{short}|\\u(?i:{ord(character):04x}))"


def undecided_from(text: bytes) -> int:
    """Where a link may have begun that the next chunk will complete. None has a comma or `}` before its path."""
    after = max(text.rfind(b","), text.rfind(b"}"), len(text) - _LONGEST_START, 0)
    return found if (found := text.find(b'"', after)) >= 0 else len(text)
