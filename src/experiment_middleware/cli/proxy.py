"""`experiment-middleware proxy`. The proxy itself is the package in contrib/proxy."""

import re
from collections.abc import Collection, Sequence
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import click

from ..experiments import Experiments
from ..model.fields import KEY
from ..model.settings import DEFAULT_TENANT, from_environment
from .demo import listen
from .session import reported

_MISSING = (
    "the proxy is a package of its own, which is not on PyPI. Install it from a clone of experiment-middleware:\n"
    "  pip install path/to/experiment-middleware/contrib/proxy\n"
    "or from its git URL:\n"
    '  pip install "git+URL#subdirectory=contrib/proxy"'
)
_FOR_A_TENANT = re.compile(rf"({KEY.pattern})=(.*)", re.S)
_USUAL_FILE = "experiments.toml"


@click.command()
@click.option("--upstream", "upstreams", multiple=True, metavar="[TENANT=]URL", help="The server to stand in front of.")
@click.option("--config", "configs", multiple=True, metavar="[TENANT=]FILE", help=f"Default: {_USUAL_FILE}, if there.")
@click.option("--host", default="127.0.0.1", show_default=True, help="Anywhere else, put HTTPS in front of it.")
@click.option("--port", type=click.IntRange(0, 65535), default=8080, show_default=True)
@click.option("--database", help="A database URL. Default: experiments.db in this folder.")
@click.option("--tenant", envvar="EXPERIMENTS_TENANT", default=DEFAULT_TENANT, help="That of an unnamed upstream.")
@click.option("--public-url", "public_urls", multiple=True, metavar="[TENANT=]URL", help="Where visitors reach it.")
@click.option("--site-url", "site_urls", multiple=True, metavar="[TENANT=]URL", help="Where preview links lead.")
@click.option("--client-ip-header", metavar="NAME", help="Behind another proxy: its header for the client's address.")
@click.option("--keep-host", is_flag=True, help="Send the visitor's Host header in place of the upstream's own.")
@click.option("--allow-origin", "origins", multiple=True, metavar="ORIGIN", help="For CORS. Default: any.")
@click.option("--timeout", type=click.FloatRange(0.1, 86_400), default=30, show_default=True, help="Silent seconds.")
@click.option("--prefix", help="The word in the x-cachely-* headers.")
@click.option(
    "--reporting/--no-reporting", envvar="EXPERIMENTS_REPORTING", default=True, help="The pages. Default: on."
)
def proxy(
    upstreams: tuple[str, ...],
    configs: tuple[str, ...],
    public_urls: tuple[str, ...],
    site_urls: tuple[str, ...],
    origins: tuple[str, ...],
    tenant: str,
    host: str,
    port: int,
    keep_host: bool,
    timeout: float,
    **options: Any,
) -> None:
    """Run experiments in front of another server: a headless CMS, or a site in any language.

    For several tenants, repeat --upstream TENANT=URL. Any other option comes from EXPERIMENTS_<NAME>.
    """
    if not find_spec("experiment_middleware_proxy"):
        raise click.ClickException(_MISSING)
    from experiment_middleware_proxy import Proxy, Upstream, check_url, serve

    urls = _upstreams(upstreams, tenant)
    files = _for_each(urls, configs, "--config")
    public, sites = _for_each(urls, public_urls, "--public-url"), _for_each(urls, site_urls, "--site-url")
    options["transform_param"] = None if from_environment("transform_param") else "live"
    with reported(), ExitStack() as stack:
        listener, served = stack.enter_context(listen(host, port)), []
        for name, url in urls.items():
            check_url(url, "--upstream")
            experiments = Experiments(files[name] or _usual_file(), tenant=name, site_url=sites[name], **options)
            served.append(Upstream(url, stack.enter_context(experiments), public_url=public[name], keep_host=keep_host))
        app = Proxy(*served, timeout=timeout, allow_origins=origins or ("*",))
        shown = f"[{host}]" if ":" in host else host
        click.echo(_welcome(f"http://{shown}:{listener.getsockname()[1]}", urls, experiments))
        serve(app, listener)


def _upstreams(values: Sequence[str], tenant: str) -> dict[str, str]:
    if not values:
        raise click.UsageError("give the server to stand in front of, as in --upstream https://my-repo.cdn.prismic.io")
    urls = _by_tenant(values, "--upstream")
    if "" in urls and len(urls) > 1:
        raise click.BadParameter("write each of several as TENANT=URL", param_hint="--upstream")
    return {name or tenant: url for name, url in urls.items()}


def _for_each(tenants: Collection[str], values: Sequence[str], flag: str) -> dict[str, str | None]:
    """A value without a tenant is for all that have none of their own."""
    given = _by_tenant(values, flag)
    if unknown := next((name for name in given if name and name not in tenants), None):
        raise click.BadParameter(f"the tenant {unknown!r} has no --upstream", param_hint=flag)
    return {name: given.get(name, given.get("")) for name in tenants}


def _by_tenant(values: Sequence[str], flag: str) -> dict[str, str]:
    given: dict[str, str] = {}
    for text in values:
        name, value = found.groups() if (found := _FOR_A_TENANT.fullmatch(text)) else ("", text)
        if name in given:
            problem = f"the tenant {name!r} is given twice" if name else "write each of several as TENANT=..."
            raise click.BadParameter(problem, param_hint=flag)
        given[name] = value
    return given


def _usual_file() -> str | None:
    return _USUAL_FILE if not from_environment("config") and Path(_USUAL_FILE).exists() else None


def _welcome(address: str, urls: dict[str, str], experiments: Experiments) -> str:
    lines = [f"The proxy: {address}/", *(f"  tenant {name}: {url}" for name, url in urls.items())]
    if experiments.settings.reporting:
        lines.append(f"The pages: {address}{experiments.settings.mount}/ (sign in with: keys create NAME --role admin)")
    return "\n".join([*lines, "Press Ctrl-C to stop."])
