"""The one check of every stack: N visitors and M purchases in, exactly N and M out.

with Stack(folder, database).serving("gunicorn on_flask --bind 127.0.0.1:{port}") as server:
    browse(server.url, visitors=120, purchases=30)
assert counted(database) == (120, 30)
"""

import json
import os
import re
import shlex
import signal
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx2
from click.testing import CliRunner

from experiment_middleware.cli import main
from tests.support.processes import eventually, free_port, http

APPS = Path(__file__).parent / "apps"
_BIN = Path(sys.executable).parent


class Program:
    """A command in a process group of its own, so that a test can wait for all its workers, and end them."""

    def __init__(self, command, folder, environment, log):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self._log = log
        self.process = subprocess.Popen(
            [word.format(port=self.port, venv=sys.prefix, apps=APPS) for word in shlex.split(command)],
            cwd=folder,
            env=os.environ | {"PATH": f"{_BIN}{os.pathsep}{os.environ['PATH']}"} | environment,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )

    @property
    def log(self):
        return Path(self._log.name).read_text(errors="replace")

    def pids(self):
        """Of the group's live processes."""
        found = set()
        for stat in Path("/proc").glob("[0-9]*/stat"):
            with suppress(OSError):
                state, _, _, session, *_ = stat.read_text().rpartition(")")[2].split()
                if int(session) == self.process.pid and state != "Z":
                    found.add(int(stat.parent.name))
        return found

    def is_asleep(self):
        """Whether none of its threads is running or wants to."""
        with suppress(OSError):
            stats = [stat for pid in self.pids() for stat in Path(f"/proc/{pid}/task").glob("*/stat")]
            return all(stat.read_text().rpartition(")")[2].split()[0] == "S" for stat in stats)
        return False

    def answers(self):
        assert self.process.poll() is None, "the server stopped"
        with suppress(httpx2.TransportError), http(self.url) as client:
            assert client.get("/_experiments/tracker.js").status_code == 200
            return True
        return False

    def is_ready(self):
        """One worker can answer while another loads the app, and one of Granian's misses a SIGTERM until it has."""
        awaited = self._number("--workers", 0) if self.process.args[0] == "granian" else 0
        return self.answers() and self.log.count("Started worker-") >= awaited

    def wait_until_idle(self):
        """uWSGI answers a moment before it calls a worker idle, and runs no exit handler in a busy one.

        With any app, it also fails to stop a worker that it is replacing when the signal comes.
        """
        if self.process.args[0] == "uwsgi":
            eventually(lambda: self.is_asleep() and self._has_all_uwsgi_workers() and self.is_asleep(), 60)

    def _has_all_uwsgi_workers(self):
        leaving = {int(pid) for pid in re.findall(r"The work of process (\d+) is done", self.log)}
        return len(self.pids() - leaving) == self._number("--processes", 1) + ("--master" in self.process.args)

    def _number(self, option, default):
        words = self.process.args
        return int(words[words.index(option) + 1]) if option in words else default

    def stop(self, how=signal.SIGTERM, *, group=False):
        (os.killpg if group else os.kill)(self.process.pid, how)
        self.wait_for_end()

    def wait_for_end(self):
        self.process.wait(300)
        eventually(lambda: not self.pids(), 60)

    def kill(self):
        for pid in self.pids():
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        self.process.wait(30)


class Stack:
    """Runs commands in `folder`, where they can import the modules of `apps/`."""

    def __init__(self, folder, database, config=APPS / "experiments.toml", **environment):
        self.folder = folder
        self.database = database
        self.environment = {
            "EXPERIMENTS_DATABASE": database,
            "EXPERIMENTS_CONFIG": str(config),
            "PYTHONPATH": f"{folder}{os.pathsep}{APPS}",
            "OPENBLAS_NUM_THREADS": "1",
            **environment,
        }

    @contextmanager
    def running(self, command, **environment):
        """Whatever still runs afterwards is killed. A failing test shows the output."""
        with tempfile.NamedTemporaryFile("ab", dir=self.folder, suffix=".log", delete=False) as log:
            program = Program(command, self.folder, self.environment | environment, log)
            try:
                yield program
            finally:
                program.kill()
                print(f"$ {command}\n{program.log}")

    def run(self, command, **environment):
        with self.running(command, **environment) as program:
            program.wait_for_end()
        assert program.process.returncode == 0
        return program.log

    @contextmanager
    def serving(self, command, **environment):
        """Yields once it is ready. Unless the test has stopped it, it then gets SIGTERM, as in a deploy."""
        with self.running(command, **environment) as server:
            eventually(server.is_ready, 120)
            yield server
            if server.process.poll() is None:
                server.wait_until_idle()
                server.stop()


def browser(url):
    """Keeps cookies, and no connection: each request may reach another worker."""
    return http(url, headers={"sec-fetch-mode": "navigate", "connection": "close"}, verify=False)


def buy(client, number):
    assert client.get("/buy").status_code == 200


def browse(url, visitors, purchases, buy=buy, at_once=8):
    """New visitors open `/`. For `purchases` of them, the last ones, `buy` is then called with their browser."""

    def visit(number):
        with browser(url) as client:
            page = client.get("/")
            assert (page.status_code, "x-cachely-variant-id" in page.headers) == (200, True)
            if number < purchases:
                buy(client, number)

    with ThreadPoolExecutor(at_once) as pool:
        list(pool.map(visit, reversed(range(visitors))))


def counted(database, key="headline", price=10):
    """The visitors and the buyers in the results. Each buyer must have paid `price`, once."""
    answer = CliRunner().invoke(main, ["results", key, "--json"], env={"EXPERIMENTS_DATABASE": database})
    assert answer.exit_code == 0, answer.output
    variants = json.loads(answer.stdout)["variants"]
    visitors, buyers, revenue = (
        sum(variant["metrics"][name] for variant in variants) for name in ("uniqueUsers", "conversions", "revenue")
    )
    assert revenue == price * buyers
    return visitors, buyers
