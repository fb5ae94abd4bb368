"""Run by check-install, with the Python of an environment that the package has just been installed in."""

import os
import re
import signal
import sqlite3
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.request import ProxyHandler, build_opener

HEAVY = {"numpy", "scipy", "httpx2", "django", "flask", "fastapi", "pytest"}


class ImportWatch:
    """Sees attempts too: most of these are not installed here, and a guarded import would go unnoticed."""

    def __init__(self) -> None:
        self.names: set[str] = set()

    def find_spec(self, name: str, *details: object) -> None:
        self.names.add(name.partition(".")[0])


def check_import() -> None:
    sys.meta_path.insert(0, watch := ImportWatch())
    import experiment_middleware

    assert not watch.names & HEAVY, f"importing the package imports {watch.names & HEAVY}"
    folder = Path(experiment_middleware.__file__).parent
    assert folder.is_relative_to(sys.prefix), f"imported from {folder}"
    assert (folder / "py.typed").exists(), "py.typed is not shipped"


def check_pages(url: str) -> None:
    expected = {
        "": "<h1",
        "_experiments/sign-in": "<form",
        "_experiments/static/pages.css": "--quiet",
        "static/shop.css": "{",
        "_experiments/tracker.js": "wrapFetch",
        "_experiments/tracker.mjs": "export",
    }
    for path, text in expected.items():
        with build_opener(ProxyHandler({})).open(url + path, timeout=30) as answer:
            assert text in answer.read().decode(), f"/{path} lacks {text!r}"
            assert path or answer.headers["x-cachely-variant-id"], "the home page is not under experiment"


def check_migrations(folder: Path) -> None:
    from experiment_middleware.storage.sql.migrate import HEAD

    (database,) = folder.glob("*/demo.db")
    with closing(sqlite3.connect(database)) as connection:
        assert connection.execute("SELECT version_num FROM xm_version").fetchall() == [(HEAD,)]


@contextmanager
def running(folder: Path, *arguments: str) -> Iterator[str]:
    command = [Path(sys.executable).with_name("experiment-middleware"), *arguments, "--port", "0"]
    environment = os.environ | {"TMPDIR": str(folder)}
    with subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.PIPE, text=True) as server:
        watchdog = threading.Timer(120, server.kill)
        watchdog.start()
        try:
            url = re.search(r"http://127\.0\.0\.1:\d+/", server.stdout.readline())
            assert url, f"{arguments[0]} did not start"
            yield url[0]
        finally:
            server.send_signal(signal.SIGTERM)
            server.wait()
            watchdog.cancel()


def check_demo(folder: Path) -> None:
    with running(folder, "demo") as url:
        check_pages(url)
        check_migrations(folder)


def check_proxy(folder: Path) -> None:
    experiment = 'route = "/"\nselect = "h1"\nvariants = [{ key = "a", weight = 0 }, { key = "b", content = "New" }]'
    (folder / "experiments.toml").write_text(f"[experiments.headline]\n{experiment}")
    (folder / "index.html").write_text("<h1>Old</h1>")
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=folder)) as site:
        threading.Thread(target=site.handle_request, daemon=True).start()
        with (
            running(folder, "proxy", "--upstream", f"http://127.0.0.1:{site.server_port}") as url,
            build_opener(ProxyHandler({})).open(url, timeout=30) as answer,
        ):
            assert b"<h1>New</h1>" in answer.read(), "the proxy does not serve the variant"


if __name__ == "__main__":
    check_import()
    with TemporaryDirectory() as name:
        (check_proxy if sys.argv[1:] == ["proxy"] else check_demo)(Path(name))
