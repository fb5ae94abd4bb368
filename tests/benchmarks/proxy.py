"""Requests a second under wrk, through the proxy with experiments and without, and through nginx.

python -m tests.benchmarks.proxy [ROUNDS]

The upstream is an nginx that serves files, so the proxy's one process limits the rate, except where the CMS takes time.
Half of the visitors get a rewrite, and all are stored meanwhile. CPU time moves less on a busy machine.
"""

import asyncio
import gzip
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, contextmanager
from pathlib import Path
from statistics import median
from typing import NamedTuple

from werkzeug.test import Client

from experiment_middleware import Experiments
from tests.stacks.nginx import nginx
from tests.support.commands import COMMAND, child, interrupt
from tests.support.prismic import SEARCH, Prismic
from tests.support.processes import http, server_thread

ROUNDS = int(sys.argv[1]) if sys.argv[1:] else 15
CONFIG = """
[experiments.intro]
route = "/cms/*"
field = "results[*].data.intro[0].text"
variants = [{ key = "control" }, { key = "b", content = "Fresh coffee, at your door by Friday." }]

[experiments.headline]
route = "/page"
select = "h1"
variants = [{ key = "control" }, { key = "b", content = "Hello" }]
"""
PAGE = "<!doctype html><title>Shop</title><h1>Welcome</h1>" + "".join(
    f"<p><a href='/item/{number}'>Item {number}</a> costs {number * 37 % 101} euros.</p>" for number in range(500)
)
BROWSER = {
    "user-agent": "Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0",
    "accept": "*/*",
    "accept-encoding": "gzip, deflate, br, zstd",
    "accept-language": "en-GB,en;q=0.5",
}
# wrk calls `request` for each one. A visitor makes five, and is never seen again.
CARRYING = """
local count, run = 0, os.time()
function request()
  count = count + 1
  wrk.headers["x-cachely-visitor"] = string.format("visitor-%d-%d", run, math.floor(count / 5))
  return wrk.format()
end
"""
CASES = {  # the target, and the id of the experiment on it. All but the page's visitors carry their id.
    "A CMS that takes 20 ms": ("/cms/slow?ref=master-1", 1),
    "A CMS that takes no time": ("/cms/same?ref=master-1", 1),
    "The same, and no answer repeats": ("/cms/new?ref=master-1", 1),
    "The same, and no experiment on the route": ("/other?ref=master-1", None),
    "A page, and every visitor is new": ("/page", 2),
}
ANSWER = Client(Prismic()).get(f"{SEARCH}?ref=master-1&pageSize=20", base_url="http://cms.invalid").data
PACKED = gzip.compress(ANSWER)
WITHOUT_EXPERIMENTS = """
import socket, sys
from experiment_middleware_proxy import Proxy, Upstream, serve
listener = socket.create_server(("127.0.0.1", 0))
print("http://%s:%d" % listener.getsockname(), flush=True)
serve(Proxy(Upstream(sys.argv[1], None)), listener)
"""


class Round(NamedTuple):
    rate: float
    answered: int
    cpu: float  # seconds for each request


async def slow_cms(scope, receive, send):
    await asyncio.sleep(0.02)
    headers = [(b"content-type", b"application/json"), (b"content-length", b"%d" % len(PACKED))]
    await send({"type": "http.response.start", "status": 200, "headers": headers})
    await send({"type": "http.response.body", "body": PACKED})


def passing_to(url):
    """nginx's settings for a location and for its pool of connections."""
    pool = f"upstream pool {{ server {url.removeprefix('http://')}; keepalive 32; }}"
    return 'proxy_pass http://pool; proxy_http_version 1.1; proxy_set_header connection "";', pool


def start_upstream(folder, stack):
    (folder / "answer").write_bytes(PACKED)
    (folder / "page").write_bytes(gzip.compress(PAGE.encode()))
    (folder / "new").write_bytes(b'{"id":"<!--# echo var="request_id" -->",' + ANSWER[1:])
    passing, pool = passing_to(stack.enter_context(server_thread("asgi", slow_cms, lifespan="off")))
    locations = f"""
        root {folder}; keepalive_requests 1000000; default_type application/json; add_header content-encoding gzip;
        location / {{ try_files /answer =404; }}
        location /page {{ default_type text/html; }}
        location /cms/slow {{ {passing} }}
        location /cms/new {{ try_files /new =404; ssi on; ssi_types *; gzip on; gzip_types *; add_header a b; }}
    """  # a location with a header of its own inherits none
    return stack.enter_context(nginx(locations, pool))


@contextmanager
def proxy(*command):
    with child(command, seconds=3600) as process:
        yield re.search(r"http://[\d.:]+", process.stdout.readline())[0], process.pid
        assert interrupt(process) == 0


def cpu_seconds(pid):
    return sum(int(file.read_text().split()[0]) for file in Path(f"/proc/{pid}/task").glob("*/schedstat")) / 1e9


def load(url, pid, script):
    headers = BROWSER | {"sec-fetch-mode": "cors" if script else "navigate"}
    command = ["wrk", "-t1", "-c16", "-d1s", *(f"-H{name}: {value}" for name, value in headers.items())]
    before = cpu_seconds(pid)
    report = subprocess.check_output([*command, *(["-s", script] if script else []), url], text=True)
    assert "Non-2xx" not in report, report
    time.sleep(0.4)  # for the last batch to be stored, and not in the next one's round
    answered = int(re.search(r"(\d+) requests in", report)[1])
    rate = float(re.search(r"Requests/sec:\s*([\d.]+)", report)[1])
    return Round(rate, answered, (cpu_seconds(pid) - before) / answered)


def check_rewrites(url):
    for target in (target for target, id in CASES.values() if id):
        text = "<h1>Hello" if target == "/page" else "by Friday"
        with http(url, headers=BROWSER) as client:
            answers = [client.get(target, headers={"x-cachely-visitor": f"{number:016}"}) for number in range(30)]
        assert {text in answer.text for answer in answers} == {True, False}


def compare(name, servers, target, script):
    """Returns how many requests the proxy with experiments has answered."""
    rounds = [[load(url + target, pid, script) for url, pid in servers] for _ in range(ROUNDS)]
    bare, ours, theirs = zip(*rounds, strict=True)
    rates = [f"{median(item.rate for item in side):,.0f}" for side in (bare, ours, theirs)]
    kept = median(with_us.rate / without.rate for without, with_us, _ in rounds)
    by_cpu = median(without.cpu / with_us.cpu for without, with_us, _ in rounds)
    costs = " and ".join(f"{median(item.cpu for item in side) * 1e6:.0f}" for side in (bare, ours))
    print(f"{name}: {rates[0]} without, {rates[1]} with, nginx {rates[2]}")
    print(f"  keeps {kept:.0%}; by CPU time {by_cpu:.0%} ({costs} µs a request)", flush=True)
    return sum(item.answered for item in ours)


def main(folder, stack):
    (config := folder / "experiments.toml").write_text(CONFIG)
    (script := folder / "carrying.lua").write_text(CARRYING)
    database, upstream, answered = f"sqlite:///{folder}/proxy.db", start_upstream(folder, stack), Counter()
    passing, pool = passing_to(upstream)
    theirs = stack.enter_context(nginx(f"location / {{ {passing} }}", pool)), os.getpid()
    options = ("--upstream", upstream, "--config", config, "--database", database, "--port", "0")
    with proxy(sys.executable, "-c", WITHOUT_EXPERIMENTS, upstream) as bare, proxy(COMMAND, "proxy", *options) as ours:
        check_rewrites(ours[0])
        for name, (target, id) in CASES.items():
            answered[id] += compare(name, (bare, ours, theirs), target, None if target == "/page" else script)
    with Experiments(database=database) as experiments:
        for id in (1, 2):
            visitors = experiments.services.store.ledger(id).all_visitors()
            assert sum(sum(record.exposures.values()) for record in visitors) >= answered[id]


if __name__ == "__main__":
    if not shutil.which("wrk"):
        sys.exit("this benchmark needs wrk on PATH")
    with tempfile.TemporaryDirectory() as temporary, ExitStack() as stack:
        main(Path(temporary), stack)
