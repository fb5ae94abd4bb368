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

    key = secrets.token_urlsafe(18)
    with (
        _listen(port) as listener,
        TemporaryDirectory(prefix="experiments-demo-") as folder,
        Experiments(CONFIG, database=f"sqlite:///{folder}/demo.db", admin_key=key) as experiments,
    ):
        url = f"http://{_LOOPBACK}:{listener.getsockname()[1]}"
        click.echo(_welcome(url, key, experiments.settings))
        server = uvicorn.Server(uvicorn.Config(Shop(experiments).application(), log_level="warning"))
        with suppress(KeyboardInterrupt):
            server.run([listener])


def _listen(port: int | None) -> socket.socket:
    try:
        return socket.create_server((_LOOPBACK, _USUAL_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return _listen(0)
        raise click.ClickException(f"port {port} cannot be used: {error.strerror}") from None


def _welcome(url: str, key: str, settings: Settings) -> str:
    exposures = f"{url}{settings.api_root}/tenants/{settings.home_tenant}/ai-experiments/headline/exposures"
    return (
        f"The shop:    {url}/\n"
        f"Its counts:  {url}/counts\n"
        f"As JSON:     curl -H 'x-api-key: {key}' {exposures}\n"
        "Press Ctrl-C to stop."
    )
