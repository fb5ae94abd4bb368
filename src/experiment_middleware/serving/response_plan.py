"""What becomes of a response, as far as that is the same for every visitor of a variant. Worked out once."""

from dataclasses import dataclass, field

from ..catalog.plan import Version
from ..catalog.snapshot import Match
from ..transforms import Media
from ..transforms.ai import has_ai
from ..transforms.rules import Transform
from .compression import CODINGS
from .head import VALIDATORS, Head, HostHead, RawHeaders, encoded
from .labels import Labels
from .overrides import Override


@dataclass(frozen=True, slots=True)
class Edit:
    """What is done to the body."""

    media: Media
    transforms: tuple[Transform, ...]
    idle_reason: str | None  # reported when nothing is rewritten; None: the response carries no marker
    tracked: str | None  # the assignments, as the tracker's tag lists them; None: no tracker
    streams: bool = False  # no variant has rules for this page, so none has to wait for all of it
    data: str = ""  # what each of the tag's attributes starts with
    has_ai: bool = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "has_ai", any(map(has_ai, self.transforms)))


@dataclass(frozen=True, slots=True)
class ResponsePlan:
    kept: tuple[bool, ...] | None  # for each of the host's headers; None: all, as they are
    added: RawHeaders
    private: bool  # it depends on the visitor, and may carry their cookie and assignment id
    edit: Edit | None
    is_skipped: bool  # a variant's rewrite is not even tried


def plan_response(
    labels: Labels,
    host: HostHead,
    match: Match,
    served: tuple[Version, ...],
    reason: str | None,
    private: bool,
    ticket: bool,
    is_page: bool,
    is_head: bool,
    too_large: bool,
) -> ResponsePlan:
    """`reason` is why nothing is served. `ticket`: the page was prefetched, and counts only once it is shown."""
    head, media = Head(list(host.headers)), host.media if is_page else None
    routed = match.plans if media else ()
    promoted = tuple(plan.winner for plan in routed if plan.winner)
    if private:
        head.make_private()
    if match.forks:  # two pages share the address
        head.drop(VALIDATORS)
    if described := served or promoted:
        head.headers += described[0].headers
        reason = described[0].idle_reason
    if not served and len(promoted) > 1:
        head.headers += labels.listing(promoted, head.headers)
    tracks = media == "html" and labels.inject_tracker
    tracked = labels.tracked(served) if tracks and (served or ticket) else None
    rewrites = bool(routed) and match.rewrites
    if media is None or not (rewrites or tracked or (tracks and routed)):
        return _without_edit(labels, host, head, private, reason, is_skipped=False)
    head.drop(VALIDATORS)
    transforms = _transforms(promoted + served, match, media)
    edit = Edit(media, transforms, reason, tracked, not (routed and _has_rules(match, media)), labels.data)
    return _with_edit(labels, host, head, private, edit, is_head, too_large)


def plan_override(
    labels: Labels, host: HostHead, override: Override, is_page: bool, is_head: bool, too_large: bool
) -> ResponsePlan:
    head, media = Head(list(host.headers)), host.media if is_page else None
    if media or override.version or override.probe:
        head.make_private(store=False)
    if media is None:
        return _without_edit(labels, host, head, False, None, is_skipped=False)
    head.drop(VALIDATORS)
    if override.version:
        head.headers += override.version.headers[3:]  # without the ids, no client can report an event
    transforms = (override.transform,) if override.transform and override.transform.handles(media) else ()
    # The doctor checks the tag that a visitor would get.
    tracked = labels.tracked(()) if override.probe and media == "html" and labels.inject_tracker else None
    edit = Edit(media, transforms, override.idle_reason, tracked)
    return _with_edit(labels, host, head, False, edit, is_head, too_large)


def _transforms(versions: tuple[Version, ...], match: Match, media: Media) -> tuple[Transform, ...]:
    """A profile belongs to its route, even if its variant is also asked for elsewhere."""
    routed = {plan.id for plan in match.plans}
    found = (version.transform for version in versions if version.experiment_id in routed)
    return tuple(transform for transform in found if transform and transform.handles(media))


def _has_rules(match: Match, media: Media) -> bool:
    """In any arm: a control that arrived sooner than the variants would have an advantage."""
    shown = ((plan.winner,) if plan.winner else tuple(plan.versions.values()) for plan in match.plans)
    return any(_transforms(versions, match, media) for versions in shown)


def _with_edit(
    labels: Labels, host: HostHead, head: Head, private: bool, edit: Edit, is_head: bool, too_large: bool
) -> ResponsePlan:
    if not (edit.transforms or edit.tracked):
        return _without_edit(labels, host, head, private, edit.idle_reason, is_skipped=True)
    if obstacle := _obstacle(host, too_large):
        reason = obstacle if edit.transforms else edit.idle_reason
        return _without_edit(labels, host, head, private, reason, is_skipped=True)
    if is_head:
        head.drop(("content-length",))
        return _without_edit(labels, host, head, private, "applied" if edit.transforms else edit.idle_reason, False)
    if edit.idle_reason is not None:
        labels.expose(head)
    return _finished(host, head, private, edit, False)


def _obstacle(host: HostHead, too_large: bool) -> str | None:
    if "no-transform" in host.head.fields.get("cache-control", "").lower():
        return "no-transform"
    if host.coding and host.coding not in CODINGS:
        return "encoded"
    return "too-large" if too_large else None


def _without_edit(
    labels: Labels, host: HostHead, head: Head, private: bool, outcome: str | None, is_skipped: bool
) -> ResponsePlan:
    if outcome is not None:
        head.headers += labels.outcome(outcome)
        labels.expose(head)
    return _finished(host, head, private, None, is_skipped)


def _finished(host: HostHead, head: Head, private: bool, edit: Edit | None, is_skipped: bool) -> ResponsePlan:
    """Edits only drop headers and append them, so they can be made to every response of this shape."""
    remaining = set(map(id, head.headers))
    kept = tuple(id(header) in remaining for header in host.headers)
    added = encoded(head.headers[sum(kept) :], host.binary)
    return ResponsePlan(None if all(kept) and not host.renames else kept, added, private, edit, is_skipped)
