"""Runs the proxy on uvicorn."""

import signal
import socket
from contextlib import suppress
from typing import Any

import uvicorn

from .app import Proxy
from .protocol import LimitedProtocol
from .websocket import MAX_MESSAGE_BYTES, PING_SECONDS

_GRACE_SECONDS = 8  # Docker kills after ten, and the queue is stored last
_IDLE_SECONDS = 75  # longer than a load balancer keeps a connection, so that it is the one to close
OPTIONS: dict[str, Any] = {
    "http": LimitedProtocol,
    "ws": "wsproto",
    "ws_max_size": MAX_MESSAGE_BYTES,
    "ws_ping_interval": PING_SECONDS,
    "lifespan": "on",
    "proxy_headers": False,  # `client_ip_header` says whether to believe them
    "server_header": False,
    "access_log": False,
    "log_level": "warning",
    "timeout_keep_alive": _IDLE_SECONDS,
    "timeout_graceful_shutdown": _GRACE_SECONDS,
}


def serve(proxy: Proxy, listener: socket.socket) -> None:
    """Returns after SIGTERM or Ctrl-C, once open requests have ended and all that was counted is stored."""
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # uvicorn raises the signal again when it has stopped
    with suppress(KeyboardInterrupt):
        uvicorn.Server(uvicorn.Config(proxy, **OPTIONS)).run([listener])
