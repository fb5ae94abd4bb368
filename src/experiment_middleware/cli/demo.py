"""`experiment-middleware demo`."""

import secrets
import socket
from contextlib import suppress
from importlib.util import find_spec
from tempfile import TemporaryDirectory

import click

from ..experiments import Experiments
from ..model.settings import Settings

_LOOPBACK = "127.0.0.1"
_USUAL_PORT = 8000


@click.command()
@click.option("--port", type=click.IntRange(0, 65535), help=f"Default: {_USUAL_PORT}, or a free one if that is taken.")
def demo(port: int | None) -> None:
    """Serve a small shop with live experiments, on this machine only. Its data is gone when it stops."""
    if not find_spec("uvicorn"):
        raise click.ClickException("the demo needs uvicorn; install this package with its [demo] extra")
    import uvicorn

    from ..demo.shop import CONFIG, Shop
    from ..demo.simulation import simulate

    key = secrets.token_urlsafe(18)
    with listen(_LOOPBACK, port) as listener, TemporaryDirectory(prefix="experiments-demo-") as folder:
        url, database = f"http://{_LOOPBACK}:{listener.getsockname()[1]}", f"sqlite:///{folder}/demo.db"
        click.echo("Simulating two weeks of visitors...", err=True)
        simulate(database)
        with Experiments(CONFIG, database=database, admin_key=key, reporting=True) as experiments:
            shop = Shop(experiments)
            click.echo(_welcome(url, shop.sign_in_path(), key, experiments.settings))
            with suppress(KeyboardInterrupt):
                uvicorn.Server(uvicorn.Config(shop.application(), log_level="warning")).run([listener])


def listen(host: str, port: int | None) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, _USUAL_PORT if port is None else port), family=family)
    except OSError as error:
        if port is None:
            return listen(host, 0)
        raise click.ClickException(f"{host}, port {port}, cannot be used: {error.strerror}") from None


def _welcome(url: str, sign_in: str, key: str, settings: Settings) -> str:
    return (
        f"The shop:     {url}/\n"
        f"The results:  {url}{sign_in}\n"
        f"As JSON:      curl -H 'x-api-key: {key}' {url}{settings.mount}/api/experiments/headline/results\n"
        f"The editor:   {url}/edit\n"
        "Press Ctrl-C to stop."
    )
