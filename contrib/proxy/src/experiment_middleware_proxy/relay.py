"""Passes on the upstream's body. JSON goes on uncompressed and with our links; all else goes as it came."""

import asyncio
from collections.abc import Iterator
from itertools import islice

import aiohttp
from starlette.types import Send

from experiment_middleware.serving.head import Head, RawHeaders, decoded

from .codings import CODINGS, CORRUPT, PIECE_BYTES, Decoder
from .incoming import Incoming
from .links import Links, undecided_from
from .watch import Watch

_OF_THE_BYTES = (b"content-length", b"content-encoding")
_DIGESTS = (b"accept-ranges", b"content-md5", b"digest", b"content-digest", b"repr-digest")


class Relay:
    has_started = False
    _content: aiohttp.StreamReader
    _status: int

    def __init__(self, incoming: Incoming, links: Links, watch: Watch, send: Send) -> None:
        self._incoming = incoming
        self._links = links
        self._watch = watch
        self._send = send

    async def run(self, answer: aiohttp.ClientResponse, headers: RawHeaders) -> None:
        self._content, self._status = answer.content, answer.status
        coding = _coding_of_json(headers) if answer.status != 206 else None
        if answer.status in (204, 304) or (coding is not None and answer.method == "HEAD"):
            await self._as_it_came(_without(headers, b"content-length"), b"")
        elif coding is None:
            await self._as_it_came(headers, b"")
        else:
            await self._json(headers, coding, answer.content_length)

    async def _as_it_came(self, headers: RawHeaders, chunk: bytes) -> None:
        await self._start(headers)
        await self._body(chunk + self._content.read_nowait(), last=self._content.at_eof())
        while not self._content.at_eof():
            await self._body(await self._read(), last=self._content.at_eof())

    async def _json(self, headers: RawHeaders, coding: str, length: int | None) -> None:
        """A small body is read whole, so that it keeps a length, and its very bytes if it has no links."""
        raw = await self._read()
        while length is not None and length <= PIECE_BYTES and not self._content.at_eof():
            raw += await self._read()
        decoder = Decoder(coding)
        pieces = decoder.pieces(raw)
        try:
            first = list(islice(pieces, 2))
        except CORRUPT:
            return await self._as_it_came(headers, raw)
        if len(first) > 1 or not self._content.at_eof():
            return await self._flowing(headers, coding, decoder, iter([*first]), pieces)
        if not decoder.is_finished:
            return await self._as_it_came(headers, raw)
        return await self._whole(headers, coding, b"".join(first), raw)

    async def _whole(self, headers: RawHeaders, coding: str, plain: bytes, raw: bytes) -> None:
        body = self._links.in_json(plain, self._incoming.public)
        self._incoming.coding, self._incoming.original = coding, (plain, raw)
        headers = _without(headers, *_OF_THE_BYTES, *(() if body == plain else _DIGESTS))
        await self._start([*headers, (b"content-length", b"%d" % len(body))])
        await self._body(body, last=True)

    async def _flowing(self, headers: RawHeaders, coding: str, decoder: Decoder, *begun: Iterator[bytes]) -> None:
        self._incoming.coding, held = coding, b""
        await self._start(_without(headers, *_OF_THE_BYTES, *_DIGESTS))
        for pieces in begun:
            held = await self._flow(held, pieces)
        while not self._content.at_eof():
            held = await self._flow(held, decoder.pieces(await self._read()))
        if not decoder.is_finished:
            raise aiohttp.ClientPayloadError("the compressed body is cut short")
        await self._body(self._links.in_json(held, self._incoming.public), last=True)

    async def _flow(self, held: bytes, pieces: Iterator[bytes]) -> bytes:
        """Returns what has to wait for the next chunk."""
        for piece in pieces:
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
            await self._send({"type": "http.response.body", "body": chunk, "more_body": not last})
            self._watch.moved()


def _coding_of_json(headers: RawHeaders) -> str | None:
    """None unless it is JSON that may be, and can be, rewritten."""
    head = Head(decoded(headers, True))
    coding = head.fields.get("content-encoding", "").strip().lower().removeprefix("identity")
    if head.media() != "json" or "no-transform" in head.fields.get("cache-control", "").lower():
        return None
    return coding if not coding or coding in CODINGS else None


def _without(headers: RawHeaders, *names: bytes) -> RawHeaders:
    return [header for header in headers if header[0] not in names]
