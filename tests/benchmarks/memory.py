"""Resident memory over that of the bare app, as visitors, user agents, addresses and paths keep differing. Linux only.

python -m tests.benchmarks.memory
"""

import re
import tempfile
from pathlib import Path

from flask import Flask

MARKS = (100_000, 1_000_000)


def resident():
    return int(re.search(r"VmRSS:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024


def host(environ, start_response):
    start_response("200 OK", [("Content-Type", "text/html")])
    return [b"<!doctype html><h1>Welcome</h1><p>%s</p>" % environ["PATH_INFO"].encode()]


def main(folder):
    Flask(__name__).test_client().get("/")
    bare = resident()
    from experiment_middleware import Experiments, WSGIMiddleware

    variants = [{"key": "control"}, {"key": "b", "content": "Hello"}]
    config = {
        "experiments": {
            "a": {"route": "/item/*", "select": "h1", "targeting": {"device": "desktop"}, "variants": variants}
        }
    }
    with Experiments(config, database=f"sqlite:///{folder}/a.db") as experiments:
        app = WSGIMiddleware(host, experiments)
        for number in range(1, MARKS[-1] + 1):
            environ = {
                "REQUEST_METHOD": "GET",
                "PATH_INFO": f"/item/{number}",
                "REMOTE_ADDR": f"127.{number >> 16}.{number >> 8 & 255}.{number & 255}",
                "HTTP_USER_AGENT": f"Mozilla/5.0 (X11; Linux x86_64) Firefox/{number}",
                "HTTP_SEC_FETCH_MODE": "navigate" if number % 2 else "cors",
            }
            list(app(environ, lambda status, headers: None))
            if number % 2000 == 0:  # a host that does nothing else would outrun the writer
                assert experiments.flush()
            if number in MARKS:
                assert experiments.health()["written"] == number
                print(
                    f"After {number:,} visitors: {resident() - bare:.0f} MB over a bare Flask app's {bare:.0f} MB",
                    flush=True,
                )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(temporary)
