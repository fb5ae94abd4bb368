"""Requests a second under wrk, with the middleware and without. Every visitor is new, and is stored meanwhile.

python -m tests.benchmarks.throughput [ROUNDS]
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import timeit
from pathlib import Path
from statistics import median

from experiment_middleware import Experiments
from tests.support.processes import server_process

ROUNDS = int(sys.argv[1]) if sys.argv[1:] else 15
HOSTS = {
    "Flask under gunicorn": ("gunicorn", "load_apps:flask", ()),
    "FastAPI under uvicorn": ("uvicorn", "load_apps:fastapi", ("--http", "h11", "--loop", "asyncio")),
}


def items_for_a_millisecond():
    os.environ["LOAD_ITEMS"] = "1000"
    from tests.benchmarks.load_apps import flask_page

    return round(
        1000 * 0.0008 / (median(timeit.repeat(flask_page, number=20, repeat=21)) / 20)
    )  # the rest is the server's


def load(url):
    """Requests a second, and how many were answered."""
    command = ["wrk", "-t1", "-c4", "-d1s", "-H", "Sec-Fetch-Mode: navigate", url]
    report = subprocess.check_output(command, text=True)
    assert "Non-2xx" not in report, report
    return float(re.search(r"Requests/sec:\s*([\d.]+)", report)[1]), int(re.search(r"(\d+) requests in", report)[1])


def main(folder):
    shared = {"LOAD_ITEMS": str(items_for_a_millisecond())}
    for name, (server, app, options) in HOSTS.items():
        database = f"sqlite:///{folder}/{server}.db"
        ours = shared | {"LOAD_WITH_EXPERIMENTS": "1", "EXPERIMENTS_DATABASE": database}
        with (
            server_process(server, app, shared, *options, folder=Path(__file__).parent) as (bare_url, _),
            server_process(server, app, ours, *options, folder=Path(__file__).parent) as (our_url, _),
        ):
            rounds = [(load(bare_url), load(our_url)) for _ in range(ROUNDS)]
        with Experiments(database=database) as experiments:
            stored = sum(1 for _ in experiments.services.store.ledger(1).all_visitors())
        assert stored >= sum(answered for _, (_, answered) in rounds)
        ratio, bare = (
            median(with_us[0] / without[0] for without, with_us in rounds),
            median(item[0][0] for item in rounds),
        )
        print(f"{name}: {ratio:.0%} of the bare app's {bare:,.0f} requests a second")


if __name__ == "__main__":
    if not shutil.which("wrk"):
        sys.exit("this benchmark needs wrk on PATH")
    with tempfile.TemporaryDirectory() as temporary:
        main(temporary)
