"""Passes on the upstream's body: as it came, unless it is JSON or the middleware will read it. Then uncompressed."""

import asyncio
from functools import lru_cache

import aiohttp
from starlette.types import Send

from experiment_middleware.serving.head import Head, RawHeaders
from experiment_middleware.transforms import Media

from .codings import CODINGS, CORRUPT, Decoder
from .incoming import Incoming
from .links import Links, undecided_from
from .watch import Watch
from .whole import WHOLE_BYTES, unpack

_DECIDING = (b"content-type", b"content-encoding", b"content-disposition", b"cache-control")
_LENGTH = frozenset({b"content-length"})
_FRAMING = _LENGTH | {b"content-encoding"}
_OF_THE_BYTES = _FRAMING | {b"accept-ranges", b"content-md5", b"digest", b"content-digest", b"repr-digest"}


class Relay:
    has_started = False
    _content: aiohttp.StreamReader
    _status: int

    def __init__(self, incoming: Incoming, links: Links, watch: Watch, send: Send) -> None:
        self._incoming = incoming
        self._links = links
        self._watch = watch
        self._send = send

    async def run(self, answer: aiohttp.ClientResponse, headers: RawHeaders, *, is_examined: bool) -> None:
        """`is_examined`: an experiment concerns this request."""
        self._content, self._status = answer.content, answer.status
        media, coding = _kind(tuple(header for header in headers if header[0] in _DECIDING))
        if answer.status in (204, 304) or (media == "json" and answer.method == "HEAD"):
            await self._as_it_came(_without(headers, _LENGTH), b"")
        elif answer.status != 206 and (media == "json" or (media and coding and is_examined)):
            await self._readable(headers, media == "json", coding, await self._first_bytes(answer.content_length))
        else:
            await self._as_it_came(headers, b"")

    async def _first_bytes(self, length: int | None) -> bytes:
        """All of a small body, so that it keeps a length."""
        raw = await self._read()
        while length is not None and length <= WHOLE_BYTES and not self._content.at_eof():
            raw += await self._read()
        return raw

    async def _readable(self, headers: RawHeaders, is_json: bool, coding: str, raw: bytes) -> None:
        try:
            plain = unpack(raw, coding) if len(raw) <= WHOLE_BYTES else None
        except CORRUPT:
            return await self._as_it_came(headers, raw)
        if plain is not None and self._content.at_eof():
            return await self._whole(headers, is_json, coding, plain, raw)
        return await (self._flowing(headers, coding, raw) if is_json and raw else self._as_it_came(headers, raw))

    async def _as_it_came(self, headers: RawHeaders, chunk: bytes) -> None:
        await self._start(headers)
        await self._body(chunk + self._content.read_nowait(), last=self._content.at_eof())
        while not self._content.at_eof():
            await self._body(await self._read(), last=self._content.at_eof())

    async def _whole(self, headers: RawHeaders, is_json: bool, coding: str, plain: bytes, raw: bytes) -> None:
        body = self._links.in_whole_json(plain, self._incoming.public) if is_json else plain
        self._incoming.coding, self._incoming.original = coding, (plain, raw)
        headers = _without(headers, _FRAMING if body == plain else _OF_THE_BYTES)
        await self._start([*headers, (b"content-length", b"%d" % len(body))])
        await self._body(body, last=True)

    async def _flowing(self, headers: RawHeaders, coding: str, raw: bytes) -> None:
        self._incoming.coding, decoder = coding, Decoder(coding)
        await self._start(_without(headers, _OF_THE_BYTES))
        held = await self._flow(b"", decoder, raw)
        while not self._content.at_eof():
            held = await self._flow(held, decoder, await self._read())
        if not decoder.is_finished:
            raise aiohttp.ClientPayloadError("the compressed body is cut short")
        await self._body(self._links.in_json(held, self._incoming.public), last=True)

    async def _flow(self, held: bytes, decoder: Decoder, raw: bytes) -> bytes:
        """Returns what has to wait for the next chunk."""
        for piece in decoder.pieces(raw):
            text = held + piece
            cut = undecided_from(text)
            held = text[cut:]
            await self._body(self._links.in_json(text[:cut], self._incoming.public), last=False)
            await asyncio.sleep(0)  # one chunk may expand to thousands of pieces
        return held

    async def _read(self) -> bytes:
        chunk = await self._content.readany()
        self._watch.moved()
        return chunk

    async def _start(self, headers: RawHeaders) -> None:
        self.has_started = True
        await self._send({"type": "http.response.start", "status": self._status, "headers": headers})

    async def _body(self, chunk: bytes, *, last: bool) -> None:
        if chunk or last:
            self._watch.awaits_client = True
            await self._send({"type": "http.response.body", "body": chunk, "more_body": not last})
            self._watch.awaits_client = False
            self._watch.moved()


@lru_cache(maxsize=256)
def _kind(headers: tuple[tuple[bytes, bytes], ...]) -> tuple[Media | None, str]:
    """The body's type, if it may and can be rewritten, and its coding."""
    head = Head([(name.decode(), value.decode("latin-1")) for name, value in headers])
    coding = head.fields.get("content-encoding", "").strip().lower().removeprefix("identity")
    is_sealed = "no-transform" in head.fields.get("cache-control", "").lower() or (coding and coding not in CODINGS)
    return None if is_sealed else head.media(), coding


def _without(headers: RawHeaders, names: frozenset[bytes]) -> RawHeaders:
    return [header for header in headers if header[0] not in names]
