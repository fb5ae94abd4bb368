"""Carries a WebSocket to the upstream, message by message. No experiment sees it."""

import asyncio
from contextlib import suppress

import aiohttp
from aiohttp import WSMsgType
from starlette.types import Message, Receive, Scope, Send
from yarl import URL

from experiment_middleware.serving.head import Headers, RawHeaders

MAX_MESSAGE_BYTES = 16 * 1024 * 1024
PING_SECONDS = 20
_CLOSE_SECONDS = 2  # a stop waits for it
_NOT_RETURNED = (b"sec-websocket-", b"content-")  # each side has its own handshake, and a refusal loses its body
_NORMAL, _GOING_AWAY, _SERVER_ERROR = 1000, 1001, 1011
_NO_CODE, _DROPPED = 1005, 1006  # these two are never sent (RFC 6455 7.4.1)


class Refused(Exception):
    """The upstream has answered the handshake as it would a page."""

    def __init__(self, status: int) -> None:
        self.status = status


def as_request(scope: Scope) -> Scope:
    """The handshake, as the HTTP request that it is."""
    return {**scope, "method": "GET", "scheme": "https" if scope.get("scheme") in ("wss", "https") else "http"}


async def refuse(scope: Scope, send: Send, message: Message) -> None:
    """Sends a part of an HTTP response in place of the handshake. A server that cannot do that answers 403."""
    if "websocket.http.response" in (scope.get("extensions") or ()):
        await send({**message, "type": f"websocket.{message['type']}"})
    elif message["type"] == "http.response.start":
        await send({"type": "websocket.close"})


class WebSocket:
    headers: RawHeaders  # of the upstream's handshake
    _upstream: aiohttp.ClientWebSocketResponse

    def __init__(self, receive: Receive, send: Send) -> None:
        self._receive = receive
        self._send = send

    async def check(self, request: aiohttp.ClientRequest, ask: aiohttp.ClientHandlerType) -> aiohttp.ClientResponse:
        """The session's middleware. Without it, aiohttp would follow a redirect to any host."""
        answer = await ask(request)
        self.headers = [header for header in answer.raw_headers if not header[0].lower().startswith(_NOT_RETURNED)]
        if answer.status == 101:
            return answer
        answer.close()
        raise Refused(answer.status)

    async def connect(self, session: aiohttp.ClientSession, url: URL, headers: Headers, protocols: list[str]) -> None:
        self._upstream = await session.ws_connect(
            url,
            headers=[header for header in headers if not header[0].startswith("sec-websocket-")],
            protocols=protocols,
            heartbeat=PING_SECONDS,
            max_msg_size=MAX_MESSAGE_BYTES + 1,
            timeout=aiohttp.ClientWSTimeout(ws_close=_CLOSE_SECONDS),
        )

    async def carry(self, headers: RawHeaders) -> None:
        """Until either side closes, whose code and reason the other is given."""
        async with self._upstream:
            await self._send({"type": "websocket.accept", "subprotocol": self._upstream.protocol, "headers": headers})
            to_client = asyncio.create_task(self._to_client())
            try:
                left = await self._to_upstream()
            finally:
                to_client.cancel()
                await asyncio.wait([to_client])
            code, reason = _passed_on(left.get("code", _NO_CODE), _GOING_AWAY), left.get("reason") or ""
            await self._upstream.close(code=code, message=reason.encode())

    async def _to_upstream(self) -> Message:
        """Returns the client's disconnect, which also follows a close of ours."""
        while (message := await self._receive())["type"] != "websocket.disconnect":
            with suppress(OSError, aiohttp.ClientError):  # the other direction sees why, and closes
                if message.get("bytes") is not None:
                    await self._upstream.send_bytes(message["bytes"])
                elif message.get("text") is not None:
                    await self._upstream.send_str(message["text"])
        return message

    async def _to_client(self) -> None:
        with suppress(OSError, RuntimeError):  # the client has left; servers differ in how they say so
            while (message := await self._upstream.receive()).type in (WSMsgType.TEXT, WSMsgType.BINARY):
                kind = "text" if message.type is WSMsgType.TEXT else "bytes"
                await self._send({"type": "websocket.send", kind: message.data})
            is_close = message.type is WSMsgType.CLOSE
            code = message.data if is_close else getattr(message.data, "code", _DROPPED)
            reason = message.extra if is_close else ""
            await self._send({"type": "websocket.close", "code": _passed_on(code, _SERVER_ERROR), "reason": reason})


def _passed_on(code: int, if_dropped: int) -> int:
    return {0: _NORMAL, _NO_CODE: _NORMAL, _DROPPED: if_dropped}.get(code, code)
