"""An upstream that is down, slow or cut off, and a client that leaves."""

import gzip
import ssl
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from http.client import IncompleteRead

import pytest

from tests.support.processes import eventually
from tests.support.shop import headline
from tests.support.wire import JSON, ask, chunk, replying, response, sending, wire_server

CHUNKED = ("transfer-encoding", "chunked")


def writing(data, *, then_waits=False):
    def answer(asked):
        asked.wfile.write(data)
        asked.close_connection = True
        if then_waits:
            asked.rfile.read()

    return answer


def told(answer):
    assert (answer.headers["cache-control"], answer.headers["access-control-allow-origin"]) == ("no-store", "*")
    assert "127.0.0.1" not in answer.json["message"]
    return answer.status, answer.json["type"]


def test_an_upstream_that_is_down_is_a_502_and_one_line_in_the_log(open_proxy, closed_port, caplog):
    proxy = open_proxy({"headline": headline()}, url=closed_port)
    assert {told(proxy.ask("/?access_token=secret")) for _ in range(3)} == {(502, "upstream_unreachable")}
    (line,) = [record.message for record in caplog.records if record.name.endswith("proxy")]
    assert (closed_port in line, "secret" in line) == (True, False)
    assert proxy.column("visitors") == {"control": 0, "trial": 0}


def test_a_broken_answer_is_a_502_and_counts_nobody(open_proxy, upstream):
    proxy, start = open_proxy({"headline": headline()}), b"HTTP/1.1 200 OK\r\ncontent-type: application/json\r\n"
    endings = [
        b"",
        b"content-length: 9\r\n\r\n{",
        b"content-length: 1\r\ncontent-length: 2\r\n\r\n{}",
        b"a: \0\r\n\r\n",
    ]
    for data in (b"", b"SSH-2.0\r\n\r\n", b"HTTP/1.1 101 Up\r\n\r\n", *(start + ending for ending in endings)):
        upstream.answer = writing(data)
        assert told(proxy.ask()) == (502, "upstream_broke_off"), data
    assert proxy.column("visitors") == {"control": 0, "trial": 0}


def test_a_silent_upstream_is_a_504(open_proxy, upstream):
    proxy = open_proxy(timeout=0.2)
    for data in (b"", b"HTTP/1.1 200 OK\r\ncontent-type: application/json\r\ncontent-length: 9\r\n\r\n{"):
        upstream.answer = writing(data, then_waits=True)
        assert told(proxy.ask()) == (504, "upstream_timeout")


@pytest.mark.slow
def test_the_deadline_is_for_silence_and_not_for_a_long_stream(open_proxy, upstream):
    def answer(asked):
        asked.start(CHUNKED)
        for _ in range(50):
            asked.wfile.write(chunk(b"."))
            threading.Event().wait(0.05)
        asked.wfile.write(chunk(b""))

    upstream.answer = answer
    assert open_proxy(timeout=2).ask().body == b"." * 50


@pytest.mark.parametrize("then_waits", [False, True], ids=["cut", "stalled"])
def test_a_body_that_ends_early_never_looks_whole(open_proxy, upstream, then_waits):
    proxy = open_proxy({"headline": headline(0, 1)}, timeout=0.3 if then_waits else 30)
    chunked = b"transfer-encoding: chunked\r\n\r\n" + chunk(b"[1,")
    for kind, rest in ((b"text/css", b"content-length: 9\r\n\r\na"), (b"text/html", chunked), (b"text/json", chunked)):
        upstream.answer = writing(b"HTTP/1.1 200 OK\r\ncontent-type: %b\r\n%b" % (kind, rest), then_waits=then_waits)
        for target in ("/", "/other"):
            try:
                status = proxy.ask(target).status
            except IncompleteRead:
                continue
            assert status == (504 if then_waits else 502)  # nothing had been sent yet


def test_compressed_json_that_is_cut_short_never_looks_whole(proxy, upstream):
    upstream.answer = replying(gzip.compress(b"[1," * 99)[:-9], JSON, ("content-encoding", "gzip"))
    with pytest.raises(IncompleteRead):
        proxy.ask()


def test_a_client_that_leaves_frees_the_upstream(proxy, upstream):
    freed = []

    def answer(asked):
        if asked.target == "/events":
            asked.start(CHUNKED, ("content-type", "text/event-stream"))
        freed.append(asked.rfile.read() + asked.target.encode())

    upstream.answer = answer
    for count, target in enumerate(("/events", "/poll"), 1):
        with sending(proxy.url, target):
            eventually(lambda count=count: len(upstream.seen) == count)
        eventually(lambda count=count: len(freed) == count)
    assert freed == [b"/events", b"/poll"]


def test_an_upload_that_ends_early_never_looks_whole(open_proxy, upstream):
    outcomes = []

    def answer(asked):
        try:
            outcomes.append(b"".join(asked.pieces()))
        except OSError:
            outcomes.append("cut")

    upstream.answer = answer
    with sending(open_proxy().url, "/", CHUNKED, method="PUT") as connection:
        connection.sendall(chunk(b"half"))
        eventually(lambda: upstream.seen)
    with sending(open_proxy(timeout=1).url, "/", CHUNKED, method="PUT") as connection:
        connection.sendall(chunk(b"half"))
        with response(connection) as stalled:
            assert stalled.status == 408
    assert eventually(lambda: len(outcomes) == 2 and outcomes) == ["cut", "cut"]


def test_an_upload_can_be_refused_before_its_end(proxy, upstream):
    upstream.answer = writing(b"HTTP/1.1 413 Large\r\ncontent-length: 0\r\n\r\n", then_waits=True)
    with sending(proxy.url, "/", ("content-length", "999999999"), method="POST") as connection:
        connection.sendall(b"start")
        with response(connection) as answer:
            assert answer.status == 413


def test_connections_are_pooled_and_only_a_read_is_sent_again(proxy, upstream):
    def every_other(asked):
        body = b"".join(asked.pieces())
        asked.close_connection = len(upstream.seen) % 2 == 0
        if not asked.close_connection:
            asked.reply(body)

    upstream.answer = every_other
    assert [proxy.ask().status for _ in range(2)] == [200, 200]
    first, dropped, again = upstream.seen
    assert first.port == dropped.port != again.port
    for method in ("POST", "PUT"):
        upstream.seen[:] = [None]
        assert (proxy.ask(method=method, body=b"once").status, len(upstream.seen)) == (502, 2)


def test_slow_requests_do_not_hold_up_others(proxy, upstream):
    together = threading.Barrier(120)  # more than aiohttp's usual limit
    upstream.answer = lambda asked: asked.reply(b"%d" % together.wait(25))
    with ThreadPoolExecutor(120) as threads:
        assert len({answer.body for answer in threads.map(proxy.ask, ["/"] * 120)}) == 120


def test_loops_are_named(proxy, upstream):
    upstream.answer = replying(b"", ("location", f"{upstream.url.replace('http', 'https')}/a?b"), status=301)
    assert told(proxy.ask("/a?b")) == (502, "upstream_redirects")
    assert proxy.ask("/a").status == 301
    upstream.answer = lambda asked: asked.reply(ask(proxy.url, "/", ("cdn-loop", asked.headers["cdn-loop"])).body)
    assert proxy.ask().json["type"] == "loop"


def test_an_upstreams_certificate_is_checked(open_proxy, stack):
    making = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=a -keyout key -out cert"
    subprocess.run(making.split(), check=True, capture_output=True, timeout=60)
    (tls := ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)).load_cert_chain("cert", "key")
    secure = stack.enter_context(wire_server(tls))
    assert (told(open_proxy(url=secure.url).ask()), secure.seen) == ((502, "upstream_tls"), [])
