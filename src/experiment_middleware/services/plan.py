"""An experiment compiled for serving: all that can be worked out before a request comes."""

from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from itertools import accumulate
from typing import Any, NamedTuple

from ..algorithms import Arm, Policy
from ..algorithms.protocol import normalised
from ..assignment.routes import MAX_PATH_LENGTH, compile_glob
from ..assignment.targeting import Attributes, compile_targeting
from ..model.clock import SECOND
from ..model.definition import VariantSpec
from ..model.experiment import HOLDOUT, Experiment, Variant
from ..model.records import Context, Probabilities
from ..transforms.rules import Transform
from .checks import content_transform
from .health import Health
from .registry import Registry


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


class Version(NamedTuple):
    """A variant compiled for serving."""

    id: int
    variant: Variant
    transform: Transform | None
    headers: tuple[tuple[str, str], ...]
    idle_reason: str  # why nothing is rewritten, when there is no transform or it matches nothing


class Split(NamedTuple):
    probabilities: Probabilities
    ids: Sequence[int]  # of the variants that can be drawn
    bounds: Sequence[float]  # where each but the last ends, in [0, 1]

    @classmethod
    def of(cls, probabilities: Probabilities) -> "Split":
        drawable = {id: probability for id, probability in probabilities.items() if probability > 0}
        return cls(probabilities, list(drawable), list(accumulate(drawable.values()))[:-1])


class Plan:
    def __init__(
        self, experiment: Experiment, profiles: Mapping[str, Transform], registry: Registry, health: Health, prefix: str
    ) -> None:
        self.experiment = experiment
        self.id, self.salt, self.layer = experiment.id, experiment.salt, experiment.layer
        self.recording, self.paused = experiment.recording, experiment.status == "paused"
        self.holdout = experiment.holdout_percentage / 100
        self.retired = frozenset(variant.id for variant in experiment.retired)
        self.admits: Callable[[Attributes], bool] | None = (
            compile_targeting(experiment.targeting) if experiment.targeting else None
        )
        self.rivals: tuple[Plan, ...] = ()  # the running experiments of its layer
        self.versions = {
            variant.id: _version(experiment, variant, profiles, registry, prefix) for variant in experiment.variants
        }
        self.rewrites = any(version.transform for version in self.versions.values())
        promoted = experiment.status == "completed" and not experiment.withdrawn_from
        self.winner = self.versions.get(experiment.winner_id or HOLDOUT) if promoted else None
        self._health = health
        self._use_algorithm(registry)

    def _use_algorithm(self, registry: Registry) -> None:
        experiment = self.experiment
        algorithm = registry.algorithms.get(experiment.algorithm)
        self.adaptive = adaptive = algorithm is not None and algorithm.adaptive
        self.ttl = experiment.assignment_ttl * SECOND if adaptive else 0
        # An earlier visitor's variant cannot be told from the hash alone.
        self.unsettled = self.recording and (experiment.split_moved or self.paused or adaptive)
        self.split = Split.of(experiment.shares())
        self.policy: Policy | None = None
        if not (self.recording and self.split.ids):
            return
        try:
            if algorithm is None:
                raise LookupError("no plugin provides it")
            arms = [Arm(variant.id, variant.key, variant.weight) for variant in experiment.variants]
            policy = algorithm.policy(arms, experiment.algorithm_config, None)
            if algorithm.contextual:
                self.policy = policy
            else:
                self.split = self._ask(policy, {})
        except Exception as error:
            self._fall_back(error)

    def split_for(self, context: Context) -> Split:
        try:
            return self._ask(self.policy, context) if self.policy else self.split
        except Exception as error:
            self._fall_back(error)
            return self.split

    def _ask(self, policy: Policy, context: Context) -> Split:
        return Split.of(dict(zip(self.versions, normalised(policy(context), len(self.versions)), strict=True)))

    def _fall_back(self, error: Exception) -> None:
        experiment = self.experiment
        message = f"algorithm {experiment.algorithm} failed, so experiment {experiment.key!r} uses its weights"
        self._health.fault("algorithm_errors", message, error)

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
        reason = "experiment-control" if is_control else "no-match" if transform else "no-profile"
    unchanged = is_control and transform is None
    label = variant.profile or ("control" if unchanged else "none" if variant.content is None else variant.key)
    headers = (
        (f"x-{prefix}-experiment-id", str(experiment.id)),
        (f"x-{prefix}-variant-id", str(variant.id)),
        (f"x-{prefix}-variant-key", variant.key),
        (f"x-{prefix}-experiment-profile", label),
    )
    return Version(variant.id, variant, transform, headers, reason)
