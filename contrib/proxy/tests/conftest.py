import socket
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
from experiment_middleware_proxy import Proxy, Upstream
from experiment_middleware_proxy.server import OPTIONS

from tests.support.processes import server_thread
from tests.support.shop import ADMIN_KEY
from tests.support.wire import ask, wire_server


@pytest.fixture
def stack(open_experiments):
    """Servers stop before the experiments are closed."""
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def upstream(stack):
    return stack.enter_context(wire_server())


@pytest.fixture
def elsewhere(stack):
    """A server that the proxy was not given."""
    server = stack.enter_context(wire_server())
    server.host = server.url.removeprefix("http://")
    return server


@pytest.fixture
def closed_port():
    """Bound, so that nothing else can take it, but not listening."""
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{unused.getsockname()[1]}"


@pytest.fixture
def serve(stack):
    return lambda app, **options: stack.enter_context(server_thread("asgi", app, **OPTIONS | options))


@pytest.fixture
def open_proxy(serve, upstream, open_experiments):
    """With one tenant, in front of `upstream` unless given another `url`."""

    def open_proxy(config=None, *, url=None, settings=None, public_url=None, keep_host=False, **options):
        experiments = open_experiments(config, **{"admin_key": ADMIN_KEY, **(settings or {})})
        served = Upstream(url or upstream.url, experiments, public_url=public_url, keep_host=keep_host)
        address = serve(Proxy(served, **options))

        def column(name, key="headline"):
            assert experiments.flush()
            counts = ask(address, f"/api/tenants/default/ai-experiments/{key}/exposures", ("x-api-key", ADMIN_KEY))
            return {row["variantKey"]: row[name] for row in counts.json["variants"]}

        def ask_proxy(*arguments, **more):
            return ask(address, *arguments, **more)

        return SimpleNamespace(url=address, experiments=experiments, ask=ask_proxy, column=column)

    return open_proxy


@pytest.fixture
def proxy(open_proxy):
    return open_proxy()
