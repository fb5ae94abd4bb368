"""The running site, once the middleware has been found in it."""

import secrets
from collections.abc import Mapping
from typing import NamedTuple
from urllib.parse import quote, unquote, urljoin, urlsplit

from ..assignment.signing import Keys
from ..visitors.preview import PREVIEW_PARAMETER, with_parameter
from ..visitors.probe import HEADER, Probe, Seen
from .client import Answer, Client, SafeMethod


class Probed(NamedTuple):
    answer: Answer
    seen: Seen | None  # None if something other than the middleware answered, or an old copy came


class LiveSite:
    def __init__(self, client: Client, keys: Keys) -> None:
        self.client = client
        self.keys = keys
        self.prefix = client.first_path.rstrip("/")  # quoted, as browsers have it
        self.queries: dict[str, str] = {}  # that a target is asked with

    def settle_prefix(self, asked: str, seen: Seen) -> None:
        """The URL may have named a page, and not only the prefix."""
        public, own = unquote(asked).rstrip("/"), seen.path.rstrip("/")
        if public.endswith(own):
            self.prefix = quote(public.removesuffix(own))

    def target(self, path: str) -> str:
        """For a path as routes have it."""
        return self.prefix + quote(path)

    def own_path(self, link: str, base: Answer) -> str | None:
        """As routes have it, if the link stays within the site."""
        try:
            url = urlsplit(urljoin(base.url, link))
        except ValueError:
            return None
        path, prefix = unquote(url.path), unquote(self.prefix)
        is_ours = f"{url.scheme}://{url.netloc.lower()}" == self.client.origin and f"{path}/".startswith(f"{prefix}/")
        return path.removeprefix(prefix) or "/" if is_ours else None

    def probe(
        self,
        target: str,
        probe: Probe | None = None,
        headers: Mapping[str, str] | None = None,
        source: str | None = None,
        method: SafeMethod = "GET",
    ) -> Probed:
        """Each has an address of its own, so a cache that keeps it shows it to no visitor."""
        probe = (probe or Probe())._replace(nonce=secrets.token_hex(8))
        target = with_parameter(self._with_query(target), f"{PREVIEW_PARAMETER}={probe.token(self.keys)}")
        answer = self.client.ask(target, {HEADER: "1", **(headers or {})}, method, source)
        seen = Seen.read(answer.header(HEADER))
        return Probed(answer, seen if seen and seen.nonce in ("", probe.nonce) else None)

    def visit(self, target: str, headers: Mapping[str, str]) -> Probed:
        """At the very address that visitors use."""
        answer = self.client.ask(self._with_query(target), {HEADER: "1", **headers})
        return Probed(answer, Seen.read(answer.header(HEADER)))

    def _with_query(self, target: str) -> str:
        return f"{target}?{query}" if (query := self.queries.get(target)) else target
