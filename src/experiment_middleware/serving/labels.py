"""The headers that say what a response is part of, and the attributes that tell the tracker, which cannot read them."""

from collections.abc import Sequence
from functools import lru_cache
from html import escape
from urllib.parse import quote

from ..catalog.plan import Version
from ..model.settings import Settings
from .head import Head, Headers, RawHeaders

_BUDGET = 3750  # nginx refuses a response whose headers pass 4 KB, and some are still to come
LEAST_LISTING = 120  # room for one entry
_MARKS = ("X-AI-Transform", "X-AI-Transform-Skip-Reason")
_OURS = (
    *("experiment-id", "variant-id", "variant-key", "experiment-profile", "assignment-id", "assignments"),
    *("experiment-key", "experiment-keys"),
)


def room_beside(headers: RawHeaders) -> int:
    return _BUDGET - sum(len(name) + len(value) + 4 for name, value in headers)


def _cut(listing: str, room: int) -> str:
    return listing if len(listing) <= room else listing[:room].rpartition(",")[0]


class Labels:
    def __init__(self, settings: Settings) -> None:
        prefix = settings.prefix
        self.inject_tracker = settings.inject_tracker
        self.assignment_id = f"x-{prefix}-assignment-id"
        self._settings = settings
        self._assignments = f"x-{prefix}-assignments"
        self._keys = f"x-{prefix}-experiment-keys"
        self._exposed = ", ".join([*(f"x-{prefix}-{name}" for name in _OURS), *_MARKS])
        self.data = f" data-{prefix}-"
        self._opening = lru_cache(maxsize=256)(self._make_opening)

    def listing(self, served: Sequence[Version], others: RawHeaders) -> Headers:
        """For several experiments. Both lists are cut short to fit beside the `others`, the keys first."""
        room = max(room_beside(others), LEAST_LISTING)
        listing = _cut(",".join(f"{item.experiment_id}:{item.id}:{item.variant.key}" for item in served), room)
        room -= len(listing) + len(self._assignments) + len(self._keys)
        keys = _cut(",".join(f"{item.experiment_id}:{item.experiment_key}" for item in served), max(room, 0))
        return [(self._assignments, listing), *([(self._keys, keys)] if keys else [])]

    @staticmethod
    def outcome(outcome: str) -> Headers:
        """`outcome` is "applied", or the reason for skipping."""
        if outcome == "applied":
            return [("x-ai-transform", "applied")]
        return [("x-ai-transform", "skipped"), ("x-ai-transform-skip-reason", outcome)]

    def expose(self, head: Head) -> None:
        head.merge("access-control-expose-headers", self._exposed)

    def tracked(self, served: Sequence[Version]) -> str:
        return f'{self.data}assignments="[{",".join(version.for_tracker for version in served)}]"'

    def tracker(self, root: str, tenant: str, tracked: str, assignment_id: str | None, ticket: str | None) -> str:
        """The attributes of its script tag. The two signed tokens are URL-safe, so they need no escaping."""
        text = self._opening(root, tenant) + tracked
        if assignment_id:
            text += f'{self.data}assignment-id="{assignment_id}"'
        return f'{text}{self.data}shown="{ticket}"' if ticket else text

    def _make_opening(self, root: str, tenant: str) -> str:
        root, data, settings = quote(root), self.data, self._settings
        endpoint = escape(root + settings.events_path)
        return f'src="{root}{settings.mount}/tracker.js"{data}tenant="{escape(tenant)}"{data}endpoint="{endpoint}"'
