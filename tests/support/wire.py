"""A server and a client that show, and write, the very bytes of HTTP/1.1."""

import json
import socket
import threading
from contextlib import contextmanager, suppress
from http.client import HTTPResponse
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

JSON, HTML = ("content-type", "application/json"), ("content-type", "text/html; charset=utf-8")


def head(line, headers):
    return "".join(f"{text}\r\n" for text in (line, *map(": ".join, headers), "")).encode("latin-1")


def chunk(data):
    return b"%x\r\n%b\r\n" % (len(data), data)


class Asked(BaseHTTPRequestHandler):
    """One request, as the function that answers it is given it."""

    protocol_version, timeout, disable_nagle_algorithm = "HTTP/1.1", 30, True

    def handle_one_request(self):
        self.close_connection = True
        with suppress(OSError):
            self.raw_requestline = self.rfile.readline()
            if self.raw_requestline and self.parse_request():
                self.target = self.requestline.split()[1]  # `path` has lost any second slash
                self.server.seen.append(Seen(self))
                self.server.answer(self)

    def pieces(self):
        """Raises OSError if the body is cut short."""
        if left := int(self.headers.get("content-length", 0)):
            while left:
                left -= len(piece := self._whole(self.rfile.read1(min(left, 1 << 16))))
                yield piece
        elif "transfer-encoding" in self.headers:
            while size := int(self._whole(self.rfile.readline()), 16):
                yield self.rfile.read(size + 2)[:-2]
            self.rfile.readline()

    def _whole(self, data):
        if not data:
            raise ConnectionError
        return data

    def start(self, *headers, status=200):
        self.wfile.write(head(f"HTTP/1.1 {status} Status", headers))

    def reply(self, body=b"", *headers, status=200):
        self.start(*headers, ("content-length", str(len(body))), status=status)
        self.wfile.write(b"" if self.command == "HEAD" else body)

    def log_message(self, *details):
        pass


class Seen:
    def __init__(self, asked):
        self.method, self.target, self.headers = asked.command, asked.target, asked.headers
        self.port = asked.client_address[1]


class _Server(ThreadingHTTPServer):
    request_queue_size = 256


@contextmanager
def wire_server(tls=None):
    """Set its `answer` to a function of an `Asked`. By default it echoes the body. `seen` lists the requests."""
    with _Server(("127.0.0.1", 0), Asked) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        server.url, server.seen = f"http{'s' * bool(tls)}://127.0.0.1:{server.server_port}", []
        server.answer = lambda asked: asked.reply(b"".join(asked.pieces()))
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


def replying(*arguments, **options):
    return lambda asked: asked.reply(*arguments, **options)


def connect(url):
    return socket.create_connection(("127.0.0.1", urlsplit(url).port), 30)


@contextmanager
def sending(url, target="/", *headers, method="GET"):
    """Yields the socket once the head is sent. `Host` is the URL's, unless given."""
    host = [] if any(name.lower() == "host" for name, _ in headers) else [("host", urlsplit(url).netloc)]
    with connect(url) as connection:
        connection.sendall(head(f"{method} {target} HTTP/1.1", [*host, *headers]))
        yield connection


@contextmanager
def response(connection, method="GET"):
    with HTTPResponse(connection, method=method) as answer:
        answer.begin()
        yield answer


def ask(url, target="/", *headers, method="GET", body=None):
    """The response, with its `body` as it was sent, and as `json` if it is plain JSON."""
    length = [] if body is None else [("content-length", str(len(body)))]
    with sending(url, target, *headers, *length, method=method) as connection:
        connection.sendall(body or b"")
        with response(connection, method) as answer:
            answer.body = answer.read()
    with suppress(ValueError):
        answer.json = json.loads(answer.body)
    return answer
