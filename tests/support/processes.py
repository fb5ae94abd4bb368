"""Real servers on loopback."""

import os
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import httpx2
import uvicorn
from werkzeug.serving import make_server

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "example_apps"


def eventually(condition, seconds=20):
    """The condition's first true value. The limit only ends a test that would otherwise hang."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return value


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def http(url, **options):
    return httpx2.Client(base_url=url, trust_env=False, timeout=30, **options)


@contextmanager
def server_process(server, app, environment, *options, folder=EXAMPLES):
    """Yields the URL and the process, and stops it as a deploy would."""
    port = free_port()
    address = ["--port", str(port)] if server == "uvicorn" else ["--bind", f"127.0.0.1:{port}", "--no-control-socket"]
    command = [sys.executable, "-m", server, app, *address, "--log-level", "warning", *options]
    process = subprocess.Popen(command, cwd=folder, env=os.environ | environment)

    def answers():
        assert process.poll() is None, "the server stopped"
        try:
            with http(f"http://127.0.0.1:{port}") as client:
                return client.get("/_experiments/tracker.js")
        except httpx2.TransportError:
            return None

    try:
        eventually(answers, 60)
        yield f"http://127.0.0.1:{port}", process
    finally:
        process.send_signal(signal.SIGTERM)
        try:
            process.wait(40)
        finally:
            process.kill()


@contextmanager
def server_thread(protocol, app, **uvicorn_options):
    if protocol == "wsgi":
        server = make_server("127.0.0.1", 0, app, threaded=True)
        port, run, stop = server.port, lambda: server.serve_forever(0.02), server.shutdown
    else:
        listener = socket.create_server(("127.0.0.1", 0))
        options = {"log_level": "error", "ws": "none", "timeout_graceful_shutdown": 2, **uvicorn_options}
        server = uvicorn.Server(uvicorn.Config(app, interface="asgi3", log_config=None, **options))
        port, run = listener.getsockname()[1], lambda: server.run([listener])

        def stop():
            server.should_exit = True

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    try:
        yield f"http://127.0.0.1:{port}"
    finally:
        stop()
        thread.join(20)
