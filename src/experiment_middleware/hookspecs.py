"""Every hook. All are called at start-up, never for a host request."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pluggy

from .algorithms import Algorithm
from .model.plugin import PROJECT
from .storage import Store
from .transforms import ProfileFunction, RuleKind

hookspec = pluggy.HookspecMarker(PROJECT)


@hookspec(firstresult=True)
def experiments_store(database: object) -> Store | None:
    """A store for the `database` option, or None to leave it to others. It must not connect yet."""


@hookspec
def experiments_rule_kinds() -> Iterable[RuleKind] | None:
    """More things that a profile's rules can do."""


@hookspec
def experiments_profiles() -> Mapping[str, Sequence[Mapping[str, Any]] | ProfileFunction] | None:
    """Profiles by name, for every tenant. Each is a list of rules, or a function."""


@hookspec
def experiments_algorithms() -> Iterable[Algorithm] | None:
    """More values for an experiment's `algorithm`."""
