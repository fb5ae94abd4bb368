"""Picks a request's upstream. A request can choose among those that were given, and no further."""

from collections.abc import Sequence

from experiment_middleware import ConfigError
from experiment_middleware.asgi.request import ASGIRequest
from experiment_middleware.assignment.request import without_root

from .failures import Failure
from .upstream import Upstream

_SHARED = ("prefix", "mount", "api_root")  # they are needed before the tenant is known


class Tenants:
    def __init__(self, upstreams: Sequence[Upstream]) -> None:
        _check(upstreams)
        self._first = upstreams[0]
        self._by_name = {item.tenant: item for item in upstreams}
        self._by_label = {item.tenant.lower(): item for item in upstreams}
        hosts = [(item.public_url.raw_host, item) for item in upstreams if item.public_url]
        self._by_host = {host: item for host, item in hosts if [name for name, _ in hosts].count(host) == 1}
        self.header = f"x-{self._first.settings.prefix}-tenant"
        self.are_several = len(upstreams) > 1

    def pick(self, request: ASGIRequest) -> Upstream:
        if name := request.header(self.header):
            return self._named(name)
        if not self.are_several:
            return self._first
        host = request.header("host").lower().partition(":")[0].rstrip(".")
        if found := self._by_host.get(host) or self._by_label.get(host) or self._by_label.get(host.partition(".")[0]):
            return found
        if is_ours(self._first, request):  # an event names its tenant in its body, and so does a key
            return self._first
        raise Failure(400, "unknown_tenant", f"the host {host[:80]!r} is no tenant's; name one in {self.header}")

    def _named(self, name: str) -> Upstream:
        if found := self._by_name.get(name):
            return found
        fix = "" if self.are_several else f"; it serves {self._first.tenant!r}, unless started with another --tenant"
        raise Failure(400, "unknown_tenant", f"this proxy has no tenant {name[:64]!r}{fix}")


def is_ours(upstream: Upstream, request: ASGIRequest) -> bool:
    """Whether the middleware answers it: the pages, the API, the tracker and its events."""
    if (experiments := upstream.experiments) is None:
        return False
    path = without_root(request.path, upstream.public_url.path.rstrip("/")) if upstream.public_url else request.path
    return path.startswith(experiments.application.prefixes) and experiments.application.claims(path)


def _check(upstreams: Sequence[Upstream]) -> None:
    if not upstreams:
        raise ConfigError("the proxy needs an upstream")
    names = [item.tenant.lower() for item in upstreams]
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise ConfigError(f"the tenant {twice!r} has more than one upstream")
    for option in _SHARED:
        if len({getattr(item.settings, option) for item in upstreams}) > 1:
            raise ConfigError(f"all tenants of one proxy must have the same `{option}`")
