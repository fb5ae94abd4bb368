"""What the proxy is told about one tenant."""

import re
from contextlib import suppress

from yarl import URL

from experiment_middleware import ConfigError, Experiments
from experiment_middleware.model.settings import Settings

HOST = re.compile(r"(?:[A-Za-z0-9_.-]{1,253}|\[[0-9A-Fa-f:.]{2,45}\])(?::[0-9]{1,5})?")
_PATH = re.compile(r"(?:/[A-Za-z0-9_.~%@:+-]+)*/?")


class Upstream:
    """The server at `url`, and the experiments to run on it. Its tenant is theirs. Without any, it is only proxied.

    `public_url` is where visitors reach the proxy, if a request does not say. `keep_host` sends the visitor's `Host`.
    """

    def __init__(
        self, url: str, experiments: Experiments | None, *, public_url: str | None = None, keep_host: bool = False
    ) -> None:
        self.url = check_url(url, "the upstream")
        self.public_url = check_url(public_url, "the public URL") if public_url else None
        self.experiments = experiments
        self.keep_host = keep_host
        self.settings = experiments.settings if experiments else Settings()
        if callable(self.settings.tenant):
            raise ConfigError("the proxy picks the tenant, so `tenant` cannot be a function; give each an Upstream")
        self.tenant = self.settings.home_tenant
        self.base = self.url.raw_path.rstrip("/")
        self.hosts = _hosts(self.url)


def check_url(text: str, role: str) -> URL:
    """The error does not quote it, as it may hold a password."""
    with suppress(ValueError):
        url = URL(text.strip())
        is_plain = not (url.user or url.password or url.query_string or url.fragment) and _PATH.fullmatch(url.raw_path)
        if url.scheme in ("http", "https") and url.port and HOST.fullmatch(authority(url)) and is_plain:
            return url
    raise ConfigError(f"{role} must be a URL such as https://shop.example, with no user, password or query")


def authority(url: URL) -> str:
    return url.host_port_subcomponent or ""


def _hosts(url: URL) -> tuple[str, ...]:
    """How its links may name it. A Prismic repository has one host behind its CDN, and one beside it."""
    host = authority(url)
    found = re.fullmatch(r"([^.]+)(?:\.cdn)?\.prismic\.io", host)
    hosts = (f"{found[1]}.cdn.prismic.io", f"{found[1]}.prismic.io") if found else (host,)
    return (*hosts, *(f"{name}:{url.port}" for name in hosts)) if url.is_default_port() else hosts
