"""A site in Node, behind which are the proxy and the stand-in for Prismic, and the browsers that visit it."""

import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from contrib.tracker.tests.test_tracker_package import install
from tests.stacks.harness import Stack
from tests.support.chromium import launched
from tests.support.prismic import SEARCH, Prismic
from tests.support.processes import ROOT, eventually, http, server_thread
from tests.support.shop import ADMIN_KEY

HEADLESS = Path(__file__).parent / "headless"
ONE_EXPERIMENT, TWO_EXPERIMENTS = ROOT / "example_apps/nuxt/experiments.toml", HEADLESS / "experiments.toml"
CTA = {"Sign up": "control", "Start your free trial": "trial"}
FIREFOX = {"user-agent": "Mozilla/5.0 (X11; Linux x86_64; rv:130.0) Gecko/20100101 Firefox/130.0"}
GOOGLEBOT = "Mozilla/5.0 (compatible; Googlebot/2.1; +http://www.google.com/bot.html)"
SITE = "shop.localhost"  # to a browser, another site than the proxy's 127.0.0.1


def new_project(folder, packages=HEADLESS / "node_modules"):
    """Has the package from `npm pack`, and finds the others in the folder above."""
    if not packages.is_dir():
        pytest.skip(f"no {packages}: `make stacks` installs it")
    project = install(folder, "packed")
    (folder / "node_modules").symlink_to(packages)
    return project


@pytest.fixture(scope="module")
def strict_chromium():
    """It blocks third-party cookies."""
    only_loopback = f"--host-resolver-rules=MAP {SITE} 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
    with launched("--test-third-party-cookie-phaseout", only_loopback) as browser:
        yield browser


class Cms(Prismic):
    """With a `barrier`, it answers no search until that many are waiting."""

    barrier = None

    def __call__(self, environ, start_response):
        if self.barrier and environ["PATH_INFO"] == SEARCH:
            self.barrier.wait(60)
        return super().__call__(environ, start_response)


class Site:
    def __init__(self, cms, backend, proxy, server, browser):
        self.cms, self.backend, self.proxy, self.server, self._browser = cms, backend, proxy, server, browser
        self.url = f"http://{SITE}:{server.port}"
        self.console = []

    @contextmanager
    def visitor(self, **options):
        """A tab of a browser that has no cookies and no storage yet."""
        with self._browser.new_context(base_url=self.url, **options) as context:
            context.set_default_timeout(60_000)
            tab = context.new_page()
            tab.on("pageerror", lambda error: self.console.append(str(error)))
            tab.on("console", lambda line: line.type in ("warning", "error") and self.console.append(line.text))
            yield tab
            assert {cookie["domain"] for cookie in context.cookies()} <= {SITE}

    def client(self, headers=FIREFOX):
        return http(self.server.url, headers=headers)

    def at_once(self, clients, path):
        """No request is answered before all are in the middle of their render."""
        self.cms.barrier = threading.Barrier(len(clients))
        with ThreadPoolExecutor(len(clients)) as pool:
            return list(pool.map(lambda client: client.get(path), clients))

    def column(self, name, key="homepage_copy", goal=""):
        """By variant, without the zeros."""
        with http(self.proxy.url, headers={"x-api-key": ADMIN_KEY}) as client:
            rows = client.get(f"/api/tenants/default/ai-experiments/{key}/exposures?goal={goal}").json()["variants"]
        return {row["variantKey"]: row[name] for row in rows if row[name]}

    def counts(self, key="homepage_copy", goal="", **wanted):
        """Waits until the totals have been reached, and wants each variant's figure exactly."""
        for name, by_variant in wanted.items():
            total = sum(by_variant.values())
            eventually(lambda name=name, total=total: sum(self.column(name, key, goal).values()) >= total)
        assert {name: self.column(name, key, goal) for name in wanted} == wanted


def _listens(program):
    assert program.process.poll() is None, "the server stopped"
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", program.port)) == 0


@pytest.fixture
def open_site(tmp_path, strict_chromium):
    with ExitStack() as stack:

        def open_site(project, command, config=ONE_EXPERIMENT, **environment):
            """`command` finds its port in PORT, and the proxy in the variables that `environment` has as None."""
            upstream = stack.enter_context(server_thread("wsgi", cms := Cms()))
            backend = Stack(tmp_path, f"sqlite:///{tmp_path}/experiments.db", config, EXPERIMENTS_ADMIN_KEY=ADMIN_KEY)
            proxy_command = f"experiment-middleware proxy --upstream {upstream} --config {config} --port {{port}}"
            proxy = stack.enter_context(backend.serving(proxy_command))
            variables = " ".join(f"{name}={value or proxy.url}" for name, value in environment.items())
            command = f"env -C {project} HOST=127.0.0.1 PORT={{port}} {variables} {command}"
            server = stack.enter_context(backend.running(command))
            eventually(lambda: _listens(server), 120)
            return Site(cms, backend, proxy, server, strict_chromium)

        yield open_site


def click(tab, selector):
    """Returns once the proxy has taken the event."""
    with tab.expect_response("**/events") as event:
        tab.click(selector)
    assert event.value.status == 200
