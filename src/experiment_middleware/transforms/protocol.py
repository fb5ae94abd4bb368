"""What a transform plugin implements."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Final, Literal

from ..model.errors import ExperimentsError

Media = Literal["html", "json"]

# HTML: changes the selectolax node that it is given. JSON: returns the new value, or REMOVE.
Edit = Callable[[Any], Any]
REMOVE: Final = object()

# A whole profile in code: the body's text and its kind in, the new text or None out.
ProfileFunction = Callable[[str, Media], str | None]


class Pending(ExperimentsError):
    """Raised by an edit whose result is not ready. The visitor gets the original."""


@dataclass(frozen=True)
class RuleKind:
    """One thing that a rule can do, named by its key in the rule: `text`, `remove` and so on.

    `build` gets the rule's table and returns the edit, or raises `InvalidInput(problem, key)`.
    Results are remembered by body, so an edit must depend on nothing but its argument.
    """

    name: str
    media: Media
    build: Callable[[Mapping[str, Any]], Edit]
    options: tuple[str, ...] = ()  # the other keys that it reads
