"""Every exception that the package raises on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches

Place = tuple[str | int, ...]


class ExperimentsError(Exception):
    """The base of all of them."""


class ConfigError(ExperimentsError, ValueError):
    """An option, the TOML file or a plugin is wrong. Raised at start-up."""


class InvalidInput(ExperimentsError, ValueError):
    """A value breaks a rule. `place` is the path to it."""

    def __init__(self, problem: str, *place: str | int) -> None:
        super().__init__(f"{dotted(place)}: {problem}" if place else problem)
        self.problem = problem
        self.place: Place = place

    def under(self, *parents: str | int) -> "InvalidInput":
        return InvalidInput(self.problem, *parents, *self.place)


class TooLarge(ExperimentsError):
    """A request body is over its limit."""


class NotFound(ExperimentsError, LookupError):
    """No such object in this tenant."""


class Conflict(ExperimentsError):
    """The object's present state does not allow the change."""


class Stale(Conflict):
    """Someone else stored the object first."""


class Unauthorized(ExperimentsError):
    """No valid credentials."""


class Forbidden(ExperimentsError):
    """The caller's role is too low."""


class RateLimited(ExperimentsError):
    def __init__(self, retry_after: int) -> None:
        super().__init__(f"too many requests; try again in {retry_after} s")
        self.retry_after = retry_after


class StoreUnavailable(ExperimentsError):
    """The store cannot be used now. The same call may succeed later."""


class StoreRefused(ExperimentsError):
    """The store will never accept this data, so retrying is pointless."""


class ModelFailed(ExperimentsError):
    """The language model gave no usable answer. `retry_after` is in seconds."""

    def __init__(self, problem: str, retry_after: float | None = None) -> None:
        super().__init__(problem)
        self.retry_after = retry_after


class ModelUnavailable(ModelFailed):
    """It was not asked: there is none, the budget is spent, or it is being given a rest."""


def dotted(place: Place) -> str:
    """("variants", 1, "key") as `variants[1].key`."""
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in place).lstrip(".")


def suggest(word: str, valid: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest valid one, or else all of them."""
    names = sorted(valid)
    if nearest := get_close_matches(word[:100].lower(), [name.lower() for name in names], n=1, cutoff=0.5):
        return f"did you mean {next(name for name in names if name.lower() == nearest[0])!r}?"
    return f"expected one of: {', '.join(names)}" if names else "none is defined"
