"""A response on its way from the middleware to the client: gets CORS, and its compression back."""

import asyncio

from starlette.types import Message, Send

from experiment_middleware.asgi.request import ASGIRequest
from experiment_middleware.serving.head import RawHeaders

from .codings import Encoder
from .cors import Cors
from .incoming import Incoming
from .whole import WHOLE_BYTES, pack

_LISTS = (b"vary", b"access-control-expose-headers")


class Outgoing:
    incoming: Incoming | None = None
    has_started = False
    _start: Message | None = None  # held back until the body's length is known
    _encoder: Encoder | None = None

    def __init__(self, request: ASGIRequest, send: Send, cors: Cors | None, varies_by: RawHeaders) -> None:
        self.cors = cors
        self._request = request
        self._send = send
        self._varies_by = varies_by

    async def send(self, message: Message) -> None:
        coding = self.incoming.coding if self.incoming else ""
        if message["type"] == "http.response.start":
            message = {**message, "headers": self._finished(message["headers"])}
            if coding:
                self._start = message
                return
        elif coding:
            message = await self._encoded(message, coding)
        self.has_started = True
        await self._send(message)

    def _finished(self, headers: RawHeaders) -> RawHeaders:
        fields = dict(headers)
        if b"x-ai-transform" in fields and b"json" in fields.get(b"content-type", b""):
            headers = [_revalidated(header) if header[0] == b"cache-control" else header for header in headers]
        added = [*self._varies_by, *(self.cors.additions(self._request, fields) if self.cors else ())]
        return _merged(headers, added, fields)

    async def _encoded(self, message: Message, coding: str) -> Message:
        plain, last = message.get("body", b""), not message.get("more_body", False)
        if last and self._start and len(plain) <= WHOLE_BYTES:
            original = self.incoming and self.incoming.original
            body = original[1] if original and plain == original[0] else pack(plain, coding)
        else:
            self._encoder = self._encoder or Encoder(coding)
            encode = self._encoder.encode
            body = encode(plain, last) if len(plain) <= WHOLE_BYTES else await asyncio.to_thread(encode, plain, last)
        if start := self._start:
            headers = [header for header in start["headers"] if header[0] != b"content-length"]
            headers += [(b"content-encoding", coding.encode()), *([(b"content-length", b"%d" % len(body))] * last)]
            self._start, self.has_started = None, True
            await self._send({**start, "headers": headers})
        return {**message, "body": body}


def _revalidated(header: tuple[bytes, bytes]) -> tuple[bytes, bytes]:
    """A CMS lets a browser keep an answer until the content changes, and the variant would outlive its experiment."""
    name, value = header
    return (
        (name, b"private, no-cache")
        if value.startswith(b"private") and b"max-age" in value and b"no-" not in value
        else header
    )


def _merged(headers: RawHeaders, added: RawHeaders, fields: dict[bytes, bytes]) -> RawHeaders:
    """Some caches read only one line of a list."""
    headers = list(headers)
    for name, value in added:
        if name in _LISTS and name in fields:
            at = headers.index((name, fields[name]))
            if fields[name] != b"*" and value.lower() not in fields[name].lower():
                fields[name] += b", " + value
                headers[at] = name, fields[name]
        else:
            fields[name] = value
            headers.append((name, value))
    return headers
