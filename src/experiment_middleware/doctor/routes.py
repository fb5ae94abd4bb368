"""Checks that an experiment's routes, and its goal's, give pages."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from urllib.parse import unquote

from ..assignment.request import without_root
from ..diagnosis.answers import Miss, miss
from ..diagnosis.evidence import Evidence
from ..diagnosis.near import is_literal, matches, near_route, split_method, with_glob
from ..model import causes
from ..model.causes import Problem
from ..model.route_syntax import fixed_start, readings
from ..visitors.probe import Seen
from .checks import Check, failed, passed, warned
from .client import Answer, SafeMethod
from .delivery import check_cache
from .site import LiveSite
from .site_checks import moved

_MAX_LINKS = 500
_MAX_GUESSES = 2
_NOT_TO_TRY = re.compile(r"\.(?!html?$)[a-z]{2,4}$|(?:log|sign)[-_]?o(?:ut|ff)", re.I)  # files, and signing out


class Routes:
    def __init__(self, site: LiveSite, seen: Seen, samples: Sequence[str]) -> None:
        self._seen = seen
        self._site = site
        self._samples = samples

    @cached_property
    def _links(self) -> list[str]:
        """The paths that the first page leads to."""
        answer = self._site.probe(self._site.client.first_path).answer
        links = [answer.header("location")]
        with suppress(ValueError, OverflowError):
            if answer.content:
                links += [node.attributes["href"] or "" for node in answer.content.tree.css("a[href]")[:_MAX_LINKS]]
        return list(dict.fromkeys(filter(None, (self._site.own_path(link, answer) for link in links))))

    def paths(self, route: str) -> list[str]:
        """The route itself, or pages that it matches."""
        start = fixed_start(readings(route)[0]) or "/"
        if is_literal(route):
            return [start]
        if given := [path for path in self._samples if matches(route, path)]:
            return given
        # What is before the wildcard is usually a list of the pages, or nothing.
        found = ("/", *(path for path in self._links if path not in ("/", start)))
        return [path for path in found if matches(route, path) and not _NOT_TO_TRY.search(path)][:_MAX_GUESSES]

    def is_guess(self, route: str, path: str) -> bool:
        """Other pages of the route may differ from one that the doctor chose."""
        return not is_literal(route) and path not in self._samples

    def check_page(self, evidence: Evidence, route: str, path: str, answer: Answer) -> Check:
        if answer.is_page:
            return passed("route", f"`{path}` gives a page.")
        if answer.status in (400, 422) and answer.head.media() == "json":
            return warned("route", causes.NEEDS_QUERY.told(route=path, status=answer.status))
        why = self._miss(route, path, answer)
        if why.cause is causes.NEAR_PATH and why.detail in evidence.experiment.route:
            return passed("route", f"`{path}` leads to `{why.detail}`, which is listed too.")
        if why.cause is causes.REDIRECTS and why.detail.endswith(path) and (elsewhere := moved(self._site, answer)):
            return failed("route", elsewhere)
        # A page that visitors do get may be only for members, or for those with something in their basket.
        is_selective = why.cause in (causes.NEEDS_SIGN_IN, causes.REDIRECTS) and evidence.has_recent_exposures()
        problem = self._told(why, "route", route, path)
        return failed("route", problem, is_sure=not (is_selective or self.is_guess(route, path)))

    def check_goal(self, evidence: Evidence, written: str) -> Iterator[Check]:
        method, route = split_method(written)
        method = "" if method == "GET" else method
        if not (paths := self.paths(route)):
            yield warned("goal", causes.NO_SAMPLE.told(route=route))
        for path in paths:
            target = self._site.target(path)
            answer = self._site.probe(target, method="OPTIONS" if method else "GET").answer
            yield self._goal(evidence, method, written, path, answer)
            if answer.is_page and not method and self._seen.got_header:
                yield check_cache(self._site, path, self._seen, {})

    def _goal(self, evidence: Evidence, method: str, written: str, path: str, answer: Answer) -> Check:
        why = self._miss(route := split_method(written)[1], path, answer)
        if why.cause is causes.NEAR_PATH and with_glob(written, why.detail) in evidence.experiment.goal_route:
            return passed("goal", f"`{path}` leads to `{why.detail}`, which is listed too.")
        is_missing = why.cause in (causes.NEAR_PATH, causes.NOT_FOUND)
        if method and not is_missing:
            return passed("goal", f"`{path}` exists. No {method} was sent to it.")
        if 200 <= answer.status < 300 or answer.status == 405:  # any method counts, and this one may be for forms
            return passed("goal", f"`{path}` exists.")
        # A receipt may well turn away someone who has not bought.
        is_sure = why.cause is causes.NEAR_PATH or (
            (is_missing or answer.status >= 500) and not (evidence.has_goals() or self.is_guess(route, path))
        )
        return failed("goal", self._told(why, "goal_route", written, path), is_sure=is_sure)

    def _miss(self, route: str, path: str, answer: Answer) -> Miss:
        root, host = unquote(self._site.prefix), self._site.client.origin.partition("://")[2]
        return miss(route, path, root, answer.status, answer.header("location"), host)

    def _told(self, why: Miss, setting: str, route: str, path: str) -> Problem:
        if why.cause is causes.NEAR_PATH:
            return why._replace(detail=with_glob(route, why.detail)).told(setting, route)
        near = self._nearest(*split_method(route), path) if why.cause is causes.NOT_FOUND else ""
        return why.told(setting, path, near and with_glob(route, near))

    def _nearest(self, method: str, route: str, path: str) -> str:
        """A respelling that the site does serve."""
        root = unquote(self._site.prefix)
        other_slash = path.rstrip("/") if path.endswith("/") else f"{path}/"
        for other in dict.fromkeys((without_root(path, root), other_slash or "/", path.lower(), *self._links)):
            if near := near_route(route, other, root):
                safe: SafeMethod = "GET" if method in ("", "GET") else "OPTIONS"
                if self._site.probe(self._site.target(other), method=safe).answer.status in (200, 204, 405):
                    return near
        return ""
