"""A real WebSocket client, through the proxy, to a real server."""

import asyncio
import re
import signal
from types import SimpleNamespace

import aiohttp
import pytest
from starlette.websockets import WebSocket

from tests.support.commands import COMMAND, child
from tests.support.processes import eventually, server_thread
from tests.support.shop import ADMIN_KEY
from tests.support.wire import replying

HANDSHAKE = (
    ("connection", "Upgrade"),
    ("upgrade", "websocket"),
    ("sec-websocket-version", "13"),
    ("sec-websocket-key", "AAAAAAAAAAAAAAAAAAAAAA=="),
)
LIMIT = 16 * 1024 * 1024


@pytest.fixture
def chat(stack):
    """Echoes, and obeys a few words. `closes` has how its clients left."""
    server = SimpleNamespace(scopes=[], closes=[])

    async def app(scope, receive, send):
        server.scopes.append(scope)
        socket = WebSocket(scope, receive, send)
        await socket.accept(next(reversed(scope["subprotocols"]), None), [(b"set-cookie", b"room=1")])
        while (message := await socket.receive())["type"] != "websocket.disconnect":
            if message.get("text") == "leave":
                return await socket.close(4001, "Closing time")
            if message.get("text") == "drop":
                return None
            if message.get("text") == "too much":
                message = {"bytes": bytes(LIMIT + 1)}
            await socket.send({**message, "type": "websocket.send"})
        server.closes.append((message["code"], message.get("reason") or ""))
        return None

    server.url = stack.enter_context(server_thread("asgi", app, ws="wsproto", ws_max_size=2 * LIMIT, lifespan="off"))
    return server


def talk(url, conversation, **options):
    async def run():
        session = aiohttp.ClientSession(cookie_jar=aiohttp.CookieJar(unsafe=True))
        async with asyncio.timeout(60), session, session.ws_connect(url, max_msg_size=0, **options) as socket:
            return await conversation(socket, session)

    return asyncio.run(run())


def saying(text):
    async def conversation(socket, session):
        await socket.send_str(text)
        return (await socket.receive())[:3]

    return conversation


def test_messages_pass_in_order_and_count_nobody(open_proxy, chat):
    config = {"headline": {"route": "/**", "variants": [{"key": "control"}, {"key": "b"}]}}
    proxy, messages = open_proxy(config, url=chat.url), ["čaj", "", b"", b"\xff\0", bytes(LIMIT), *map(str, range(200))]

    async def conversation(socket, session):
        for message in messages:
            await (socket.send_str if isinstance(message, str) else socket.send_bytes)(message)
        echoed = [(await socket.receive()).data for _ in messages]
        await socket.close(code=4000, message=b"Bye")
        return echoed == messages, socket.protocol, [cookie.key for cookie in session.cookie_jar]

    assert talk(proxy.url, conversation, protocols=["old", "new"], compress=15) == (True, "new", ["room"])
    assert eventually(lambda: chat.closes) == [(4000, "Bye")]
    assert proxy.column("visitors") == {"control": 0, "b": 0}


def test_the_handshake_crosses_as_any_request_does(open_proxy, chat):
    proxy = open_proxy(url=f"{chat.url}/base")
    headers = {"cookie": "xm_session=a; theirs=b", "x-api-key": ADMIN_KEY, "x-forwarded-for": "192.0.2.1"}
    talk(f"{proxy.url}/a%2Fb?c=d", saying("Hello"), headers=headers, origin="https://shop.test")
    [scope] = chat.scopes
    seen = [dict(scope["headers"]).get(name) for name in (b"cookie", b"x-api-key", b"x-forwarded-for", b"origin")]
    assert (scope["raw_path"], scope["query_string"]) == (b"/base/a%2Fb", b"c=d")
    assert seen == [b"theirs=b", None, b"127.0.0.1", b"https://shop.test"]


@pytest.mark.parametrize(
    ("word", "code", "reason"), [("leave", 4001, "Closing time"), ("drop", 1011, ""), ("too much", 1009, "")]
)
def test_the_client_learns_how_the_upstream_ended(open_proxy, chat, word, code, reason):
    assert talk(open_proxy(url=chat.url).url, saying(word)) == (aiohttp.WSMsgType.CLOSE, code, reason)


def test_a_refusal_passes_and_no_redirect_is_followed(proxy, upstream, elsewhere):
    upstream.answer = replying(b"Moved", ("location", elsewhere.url), status=307)
    answer = proxy.ask("/", *HANDSHAKE)
    assert (answer.status, answer.headers["location"], elsewhere.seen) == (307, elsewhere.url, [])
    upstream.answer = replying(b"Who?", ("www-authenticate", "Bearer"), status=401)
    answer = proxy.ask("/", *HANDSHAKE)
    assert (answer.status, answer.headers["www-authenticate"], answer.body) == (401, "Bearer", b"")


def test_a_failed_handshake_names_its_cause(open_proxy, upstream, closed_port):
    def cause(proxy, *headers):
        answer = proxy.ask("/", *HANDSHAKE, *headers)
        return answer.status, answer.json["type"]

    assert cause(open_proxy(url=closed_port)) == (502, "upstream_unreachable")
    assert cause(open_proxy(), ("x-cachely-tenant", "acme")) == (400, "unknown_tenant")
    upstream.answer = lambda asked: asked.start(("connection", "Upgrade"), ("upgrade", "websocket"), status=101)
    assert cause(open_proxy()) == (502, "upstream_broke_off")
    upstream.answer = lambda asked: asked.rfile.read(1)
    assert cause(open_proxy(timeout=0.3)) == (504, "upstream_timeout")


@pytest.mark.slow
def test_a_stop_tells_both_sides(chat, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with child([COMMAND, "proxy", "--port", "0", "--upstream", chat.url]) as process:

        async def conversation(socket, session):
            await saying("Hello")(socket, session)
            process.send_signal(signal.SIGTERM)
            return (await socket.receive()).data

        assert talk(re.search(r"http://[\d.:]+", process.stdout.readline())[0], conversation) == 1012
        assert process.wait(60) == 0
    assert eventually(lambda: chat.closes) == [(1012, "")]
