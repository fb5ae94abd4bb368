"""Follows targets from one experiment to the next. A definition is checked with samples, and a request by its path."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from .destinations import Destination, Origin, other_slash

MAX_HOPS = 8  # browsers follow 20 redirects, and the host may add its own


class Fork(NamedTuple):
    """An experiment, and the targets that it may send a visitor to."""

    key: str
    destinations: Sequence[Destination]


class Hop(NamedTuple):
    key: str
    destination: Destination
    start: str
    end: str


class Loops:
    """For one search."""

    def __init__(self, forks_at: Callable[[str], Iterable[Fork]], origin: Origin) -> None:
        self._forks_at = forks_at
        self._origin = origin
        self._followed: set[tuple[str, str]] = set()

    def find(self, fork: Fork, path: str, before: tuple[Hop, ...] = ()) -> tuple[Hop, ...]:
        """The hops that lead from `path` back to an experiment on the way. Empty if every way ends."""
        if (fork.key, path) in self._followed:
            return ()
        self._followed.add((fork.key, path))
        for destination in fork.destinations:
            if not destination.redirects and destination.query:
                continue  # the same view with other parameters, which the browser never asks for
            sent = destination.path_from(path)
            end = sent and destination.own_path(sent, self._origin)
            if end and (loop := self._beyond((*before, Hop(fork.key, destination, path, end)))):
                return loop
        return ()

    def _beyond(self, hops: tuple[Hop, ...]) -> tuple[Hop, ...]:
        end = hops[-1].end
        # Many hosts redirect to a path's other spelling.
        if len(hops) > MAX_HOPS or any(hop.start == other_slash(end) for hop in hops):
            return hops
        forks = list(self._forks_at(end))
        if any(fork.key == hop.key for fork in forks for hop in hops):
            return hops
        return next(filter(None, (self.find(fork, end, hops) for fork in forks)), ())
