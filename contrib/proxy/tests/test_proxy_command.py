"""`experiment-middleware proxy`, as a process."""

import re
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pytest
from click.testing import CliRunner

from experiment_middleware.cli import main
from tests.support.commands import COMMAND, child, interrupt
from tests.support.docs import blocks
from tests.support.doctor import doctor, passed
from tests.support.processes import eventually, http
from tests.support.shop import EVENTS
from tests.support.wire import HTML, ask, connect, replying

README = Path(__file__).parents[1] / "README.md"
DATABASE = "sqlite:///experiments.db"
PAGE = b"<!doctype html><title>Shop</title><h1>Welcome</h1><a class=buy>Buy</a>"
CONFIG = """
[experiments.headline]
route = "/"
select = "h1"
goal_click = "a.buy"
variants = [{ key = "control", weight = 0 }, { key = "trial", content = "Free trial" }]
"""


@pytest.fixture(autouse=True)
def site(upstream, tmp_path):
    (tmp_path / "experiments.toml").write_text(CONFIG)
    upstream.answer = replying(PAGE, HTML)


@contextmanager
def running(*options):
    with child([COMMAND, "proxy", "--port", "0", *options]) as process:
        yield re.search(r"http://[\d.:]+", process.stdout.readline())[0], process


def stored(open_experiments, tenant="default"):
    services = open_experiments(database=DATABASE).services
    return list(services.store.ledger(services.catalog.site(tenant).plan("headline").id).all_visitors())


def is_listening(url):
    try:
        connect(url).close()
    except ConnectionError:
        return False
    return True


@pytest.mark.slow
def test_sigterm_ends_open_requests_and_stores_every_visitor(upstream, open_experiments):
    may_answer = threading.Event()
    with running("--upstream", upstream.url) as (url, process), ThreadPoolExecutor() as threads:
        for number in range(30):
            ask(url, "/", ("x-cachely-visitor", f"{number:016}"))
        upstream.answer = lambda asked: may_answer.wait(20) and asked.reply(PAGE, HTML)
        last = threads.submit(ask, url)
        eventually(lambda: len(upstream.seen) == 31)
        process.send_signal(signal.SIGTERM)
        eventually(lambda: not is_listening(url))
        may_answer.set()
        assert b"Free trial" in last.result(30).body
        assert process.wait(60) == 0
    assert len(stored(open_experiments)) == 31


@pytest.mark.slow
def test_the_pages_and_the_doctor_work_for_each_tenant(upstream, elsewhere, open_experiments):
    Path("bolt.toml").write_text(CONFIG.replace("Free trial", "Half price"))
    elsewhere.answer = replying(PAGE, HTML)
    tenants = "--upstream", f"acme={upstream.url}", "--upstream", f"bolt={elsewhere.url}", "--config", "bolt=bolt.toml"
    with running(*tenants) as (url, process), http(url, follow_redirects=True) as client:
        assert b"Free trial" in ask(url, "/", ("host", "acme.test")).body
        page = client.get("/", headers={"x-cachely-tenant": "bolt"})
        assert "Half price" in page.text
        event = {name: int(page.headers[f"x-cachely-{name[:-2]}-id"]) for name in ("experimentId", "variantId")}
        event |= {"tenantSlug": "bolt", "variantKey": "trial", "eventName": "conversion"}
        assert client.post(EVENTS, json=event).json()["ok"]

        checks = doctor(url, DATABASE, "--tenant", "bolt", "-H", "x-cachely-tenant: bolt")
        assert {check["status"] for check in checks} == {"ok"}
        assert passed(checks) >= {"store", "variant", "cookie", "tracker", "events", "goal"}

        made = CliRunner().invoke(main, ["keys", "create", "me", "--role", "admin", "--tenant", "bolt"])
        form = dict(re.findall(r'name="(\w+)" value="([^"]*)"', client.get("/_experiments/sign-in").text))
        listing = client.post("/_experiments/sign-in", data=form | {"key": re.search(r"xm_\w+", made.output)[0]})
        assert (listing.url.path, "headline" in listing.text) == ("/_experiments/", True)
        assert interrupt(process) == 0
    assert not any("_experiments" in seen.target for seen in upstream.seen + elsewhere.seen)
    goals = [[list(item.assignments[0].goals) for item in stored(open_experiments, name)] for name in ("acme", "bolt")]
    assert goals == [[[]], [["conversion"]]]


def test_the_tracker_and_the_pages_keep_a_prefix(open_proxy):
    config = {"headline": {"route": "/", "variants": [{"key": "control"}, {"key": "b"}]}}
    proxy = open_proxy(config, public_url="https://www.test/shop", settings={"reporting": True})
    for root in ("/shop", ""):  # the server in front may have taken it off
        page = proxy.ask(f"{root}/")
        assert b'src="/shop/_experiments/tracker.js"' in page.body
        assert "Secure" in page.headers["set-cookie"]
        assert b'action="/shop/_experiments/sign-in' in proxy.ask(f"{root}/_experiments/sign-in").body


def test_the_manuals_app_runs(serve, upstream):
    exec(blocks(README, "python")[0], example := {})
    url = serve(example["create_app"](upstream.url))
    assert (b"Free trial" in ask(url).body, ask(url, "/", ("sec-gpc", "1")).body) == (True, PAGE)


def test_the_manual_names_every_option():
    flags = [(option.secondary_opts or option.opts)[0] for option in main.commands["proxy"].params]
    assert [flag for flag in flags if f"`{flag}" not in README.read_text()] == []


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("", "give the server to stand in front of"),
        ("--upstream cms.test", "--upstream must be a URL"),
        ("--upstream {0} --upstream {0}", "as TENANT="),
        ("--upstream {0} --upstream a={0}", "as TENANT=URL"),
        ("--upstream a={0} --upstream a={0}", "'a' is given twice"),
        ("--upstream a={0} --config b=experiments.toml", "'b' has no --upstream"),
        ("--upstream {0} --config none.toml", "none.toml"),
        ("--upstream {0} --allow-origin {0}/a", "has no path"),
        ("--upstream {0} --port {1}", "cannot be used"),
    ],
)
def test_a_wrong_command_says_why(upstream, options, words):
    arguments = options.format(upstream.url, upstream.server_port).split()
    answer = CliRunner().invoke(main, ["proxy", "--port", "0", *arguments])
    assert (answer.exit_code != 0, words in answer.output) == (True, True), answer.output


def test_without_the_package_it_says_how_to_install_it(monkeypatch, upstream):
    monkeypatch.setitem(sys.modules, "experiment_middleware_proxy", None)
    assert "pip install" in CliRunner().invoke(main, ["proxy", "--upstream", upstream.url]).output
