"""Bodies stream both ways, and keep their compression."""

import gzip
import hashlib
import json
import random
import threading
import zlib

import brotli
import pytest
from experiment_middleware_proxy.whole import pack
from hypothesis import given
from hypothesis import strategies as st

from tests.support.processes import eventually
from tests.support.shop import headline
from tests.support.wire import HTML, JSON, chunk, replying, response, sending

CHUNKED = ("transfer-encoding", "chunked")
CODINGS = {
    "gzip": (gzip.compress, gzip.decompress),
    "deflate": (zlib.compress, zlib.decompress),
    "br": (lambda plain: brotli.compress(plain, quality=1), brotli.decompress),
    "identity": (bytes, bytes),
}


def in_chunks(body, *headers):
    def answer(asked):
        asked.start(CHUNKED, *headers)
        for start in range(0, len(body), 5000):
            asked.wfile.write(chunk(body[start : start + 5000]))
        asked.wfile.write(chunk(b""))

    return answer


@pytest.mark.parametrize(
    ("kind", "first", "target"),
    [
        ("text/event-stream", b"data: 1\n\n", "/"),
        ("application/x-ndjson", b'{"a":"b"}\n', "/"),
        ("application/json", b'[{"a":"b"},', "/other"),
        ("text/html", b"<h1>Hello", "/other"),
    ],
)
def test_a_response_flows_before_it_has_ended(open_proxy, upstream, kind, first, target):
    arrived = threading.Event()

    def answer(asked):
        asked.start(CHUNKED, ("content-type", kind))
        asked.wfile.write(chunk(first))
        asked.wfile.write(chunk(b"end" if arrived.wait(20) else b"late") + chunk(b""))

    upstream.answer = answer
    with sending(open_proxy({"headline": headline()}).url, target) as connection, response(connection) as flowing:
        assert flowing.read(len(first)) == first
        arrived.set()
        assert flowing.read() == b"end"


@pytest.mark.parametrize("framing", [CHUNKED, ("content-length", str(32 << 20))], ids=["chunked", "length"])
def test_a_large_upload_flows_before_it_has_ended(proxy, upstream, framing):
    arrived, piece = threading.Event(), random.Random(1).randbytes(1 << 20)

    def answer(asked):
        digest = hashlib.sha256()
        for received in asked.pieces():
            arrived.set()
            digest.update(received)
        asked.reply(digest.digest())

    upstream.answer, frame = answer, chunk if framing is CHUNKED else bytes
    with sending(proxy.url, "/", framing, ("expect", "100-continue"), method="PUT") as connection:
        for _ in range(32):
            connection.sendall(frame(piece))
            assert arrived.wait(20)
        connection.sendall(frame(b""))
        with response(connection) as answered:
            assert answered.read() == hashlib.sha256(piece * 32).digest()


@pytest.mark.parametrize("kind", ["video/mp4", "application/json"])
def test_a_client_that_does_not_read_holds_the_upstream_back(proxy, upstream, kind):
    outcome = []

    def answer(asked):
        asked.start(CHUNKED, ("content-type", kind))
        asked.connection.settimeout(0.5)
        asked.close_connection = True
        try:
            for _ in range(200):
                asked.wfile.write(chunk(b"0" * (1 << 20)))
            outcome.append("all was taken")
        except TimeoutError:
            outcome.append("held back")

    upstream.answer = answer
    with sending(proxy.url):
        assert eventually(lambda: outcome) == ["held back"]


@pytest.mark.slow
@pytest.mark.parametrize("coding", CODINGS)
def test_json_is_rewritten_and_compressed_as_it_was(open_proxy, upstream, coding):
    proxy, (compress, decompress) = (
        open_proxy({"headline": headline(0, 1, select=None, field="title")}),
        CODINGS[coding],
    )
    for size in (10, 200_000, 1_200_000):  # whole; in pieces; over the middleware's limit
        filler = random.Random(1).randbytes(size).hex()
        body = compress(json.dumps({"title": "Hi", "filler": filler, "next": f"{upstream.url}/2"}).encode())
        for answering in (replying, in_chunks):
            upstream.answer = answering(body, JSON, ("content-encoding", coding))
            for target, title in (("/", "Free trial" if size < 1e6 else "Hi"), ("/other", "Hi")):
                answer = proxy.ask(target, ("accept-encoding", coding))
                assert answer.headers.get("content-encoding", "identity") == coding
                assert json.loads(decompress(answer.body)) == {
                    "title": title,
                    "filler": filler,
                    "next": f"{proxy.url}/2",
                }


@pytest.mark.parametrize("coding", ["gzip", "deflate"])
def test_a_compressed_page_gets_its_variant_and_each_visitors_own_tracker(open_proxy, upstream, coding):
    proxy, (compress, decompress) = open_proxy({"headline": headline(0, 1)}), CODINGS[coding]
    for size in (100, 200_000):
        rest = b"<p>%b" % random.Random(1).randbytes(size).hex().encode()
        for answering in (replying, in_chunks):
            page = compress(b"<!doctype html><title>A</title><h1>Hi</h1>" + rest)
            upstream.answer = answering(page, HTML, ("content-encoding", coding))
            for visitor in "abc":
                answer = proxy.ask("/", ("accept-encoding", f"{coding}, br"), ("x-cachely-visitor", visitor * 16))
                page = decompress(answer.body)
                assert page.endswith(b"<h1>Free trial</h1>" + rest)
                assert answer.headers["x-cachely-assignment-id"].encode() in page
    assert proxy.column("visitors") == {"control": 0, "trial": 3}


def test_what_is_not_rewritten_keeps_its_bytes(open_proxy, upstream):
    proxy = open_proxy({"headline": headline(1, 0, select=None, field="title")})
    bodies = [(coding, compress(b'{"title": "Hi"}' + b" " * 99)) for coding, (compress, _) in CODINGS.items()]
    for coding, body in (*bodies, ("gzip", b"not gzip"), ("gzip", b""), ("zstd", b"unread"), ("gzip, br", b"twice")):
        for kind, target in ((JSON, "/"), (JSON, "/other"), (HTML, "/other"), (("content-type", "text/css"), "/")):
            upstream.answer = replying(body, kind, ("content-encoding", coding))
            answer = proxy.ask(target)
            assert (answer.body, answer.headers.get("content-encoding", "identity")) == (body, coding)
            assert answer.headers["content-length"] == str(len(body))


def test_the_upstream_is_offered_only_what_the_client_takes_and_we_can_read(proxy, upstream):
    offers = {"gzip, deflate, br, zstd": "gzip, deflate, br", "zstd": "identity", "br;q=0.5, *": "br;q=0.5"}
    for offer in offers:
        proxy.ask("/", ("accept-encoding", offer))
    proxy.ask()
    assert [seen.headers["accept-encoding"] for seen in upstream.seen] == [*offers.values(), None]


@given(st.lists(st.sampled_from([b'/tracker.js" data-', b"</script>", b"ab" * 3000]) | st.binary(), max_size=8))
def test_a_page_that_is_compressed_in_two_parts_is_one_gzip_stream(parts):
    assert zlib.decompress(pack(b"".join(parts), "gzip"), 31) == b"".join(parts)
