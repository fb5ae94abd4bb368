"""An experiment compiled for serving: all that can be worked out before a request comes."""

import json
from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from html import escape
from typing import Any

from ..assignment.routes import MAX_PATH_LENGTH, compile_glob, for_javascript
from ..assignment.targeting import Attributes, compile_targeting
from ..model.clock import SECOND
from ..model.definition import VariantSpec
from ..model.experiment import HOLDOUT, Experiment, Variant
from ..model.records import Held
from ..runtime.health import Health
from ..runtime.observations import Observations
from ..runtime.registry import Registry
from ..transforms.rules import Transform
from .checks import content_transform
from .destinations import Destination
from .loops import Fork
from .split import Model, Split, Strategy, Teaching


@dataclass(frozen=True)
class Choice:
    """What `Experiments.variant()` returns."""

    key: str
    content: Any = None
    metadata: Mapping[str, Any] = field(default_factory=dict)
    enrolled: bool = False

    @classmethod
    def of(cls, variant: VariantSpec, *, enrolled: bool) -> "Choice":
        # Copies, so that a view which changes them changes nothing for the next visitor.
        metadata = deepcopy(variant.metadata) if variant.metadata else {}
        return cls(variant.key, deepcopy(variant.content), metadata, enrolled)

    def __str__(self) -> str:
        return self.key


@dataclass(frozen=True, slots=True, eq=False)
class Version:
    """A variant compiled for serving."""

    experiment_id: int
    experiment_key: str
    id: int
    variant: Variant
    transform: Transform | None
    headers: tuple[tuple[str, str], ...]
    idle_reason: str  # why nothing is rewritten, when there is no transform or it matches nothing
    for_tracker: str  # JSON, escaped for an attribute
    destination: Destination | None = None  # if it is another page

    @property
    def changes(self) -> bool:
        """Whether it is meant to, though its profile may be missing."""
        return self.transform is not None or self.variant.profile is not None


class Plan:
    def __init__(
        self, experiment: Experiment, profiles: Mapping[str, Transform], registry: Registry, health: Health, prefix: str
    ) -> None:
        self.experiment = experiment
        self.id, self.salt, self.layer = experiment.id, experiment.salt, experiment.layer
        self.recording, self.paused = experiment.recording, experiment.status == "paused"
        self.created_at = int(experiment.created_at.timestamp() * SECOND)
        self.holdout = experiment.holdout_percentage / 100
        self.retired = frozenset(variant.id for variant in experiment.retired)
        # The variant that each closed one's visitors are shown. A closed control's have nowhere to go.
        control = experiment.control.id if experiment.control else HOLDOUT
        closed = {closure.variant_id for closure in experiment.closed} - {control, *self.retired}
        self.closed = dict.fromkeys(closed, control)
        self.stored_attributes = tuple(filter(None, (*experiment.segments, experiment.covariate)))
        self.admits: Callable[[Attributes], bool] | None = (
            compile_targeting(experiment.targeting) if experiment.targeting else None
        )
        self.rivals: tuple[Plan, ...] = ()  # the running experiments of its layer
        self.versions = {
            variant.id: _version(experiment, variant, profiles, registry, prefix) for variant in experiment.variants
        }
        self.rewrites = any(version.changes for version in self.versions.values())
        self.winner = None if experiment.withdrawn_from else self.versions.get(experiment.winner_id or HOLDOUT)
        self.fork = self._fork()  # if it may serve another page
        self.observed = Observations()
        self._health = health
        self.algorithm = registry.algorithms.get(experiment.algorithm)
        self.adaptive = self.algorithm is not None and self.algorithm.adaptive
        self.learns = self.adaptive and self.recording
        self.teaches = Teaching.of(experiment) if self.adaptive else None
        expires = self.adaptive and experiment.assignment_ttl
        self.ttl = max(experiment.assignment_ttl, experiment.conversion_window or 0) * SECOND if expires else 0
        # An earlier visitor's variant cannot be told from the hash alone.
        self.unsettled = self.recording and (experiment.split_moved or self.paused or self.adaptive)
        self.model_revision = 0
        self.is_untaught = True
        self.strategy = Strategy(experiment, self.algorithm, None, health)

    def _fork(self) -> Fork | None:
        """It stays one while its other pages are closed, so that its visitors count as they did before."""
        served = [self.winner] if self.winner else list(self.versions.values())
        if not any(version.destination for version in served):
            return None
        open_ones = (version for version in served if self.winner or version.id not in self.closed)
        return Fork(self.experiment.key, [version.destination for version in open_ones if version.destination])

    def adopt(self, model: Model, revision: int) -> None:
        """The one change that a plan sees, so that learning does not rebuild every route table."""
        self.is_untaught = model.epoch != self.experiment.learning_epoch
        if not self.is_untaught:
            self.strategy = Strategy(self.experiment, self.algorithm, model.state, self._health)
        self.model_revision = revision

    @property
    def split(self) -> Split:
        return self.strategy.split

    def has_removed(self, held: Held) -> bool:
        """Whether the place that a visitor was given is gone."""
        return held.at < self.experiment.replaced_at if held.variant_id == HOLDOUT else held.variant_id in self.retired

    def is_on(self, path: str) -> bool:
        """Whatever its status. Requests use the site's route table instead."""
        globs = self.experiment.route if len(path) <= MAX_PATH_LENGTH else ()
        return any(compile_glob(glob).fullmatch(path) for glob in globs)

    def fallback(self) -> Choice:
        """For a visitor who is not enrolled."""
        variant = self.winner.variant if self.winner else self.experiment.control
        return Choice.of(variant, enrolled=False) if variant else Choice("control")


def _version(
    experiment: Experiment, variant: Variant, profiles: Mapping[str, Transform], registry: Registry, prefix: str
) -> Version:
    is_control = variant is experiment.control
    content = content_transform(experiment, variant, registry)
    transform = content if content.html or content.json else None
    if profile := profiles.get(variant.profile or ""):
        transform = profile + content
    if variant.profile and not profile:
        transform, reason = None, "unknown-profile"
    else:
        idle = "whole-page" if variant.target else "no-profile"
        reason = "experiment-control" if is_control else "no-match" if transform else idle
    unchanged = is_control and transform is None and not variant.target
    is_empty = variant.content is None and not variant.target
    label = variant.profile or ("control" if unchanged else "none" if is_empty else variant.key)
    headers = (
        (f"x-{prefix}-experiment-id", str(experiment.id)),
        (f"x-{prefix}-variant-id", str(variant.id)),
        (f"x-{prefix}-experiment-key", experiment.key),
        (f"x-{prefix}-variant-key", variant.key),
        (f"x-{prefix}-experiment-profile", label),
    )
    described = {"experimentId": experiment.id, "variantId": variant.id, "variantKey": variant.key}
    described["experimentKey"] = experiment.key
    clicks = {"goal": experiment.goal_name, "click": experiment.goal_click} if experiment.goal_click else {}
    if clicks and experiment.route:
        clicks["route"] = for_javascript(experiment.route)
    for_tracker = escape(json.dumps(described | clicks, separators=(",", ":")))
    target = Destination(experiment.route, variant) if variant.target else None
    return Version(experiment.id, experiment.key, variant.id, variant, transform, headers, reason, for_tracker, target)
