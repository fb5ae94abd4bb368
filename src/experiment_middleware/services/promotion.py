"""Promotes a winner by itself: in the background, once, and only on evidence that holds at every look."""

import time
from typing import Any

from ..model import lifecycle
from ..model.clock import now, utc_now
from ..model.errors import Stale
from ..model.experiment import Experiment, Variant
from .catalog import Catalog
from .figures import Figures
from .health import Health
from .library import Library
from .recorder import Recorder
from .registry import Registry
from .repository import differences
from .significance import days_run
from .verdict import Judgement, judge

MIN_VISITORS = 100  # for each variant
ACTOR = "auto-promote"
_AFTER_WRITE_SECONDS = 1.0
_QUIET_SECONDS = 10.0  # time alone closes conversion windows and ends the minimum run


class Promotion:
    def __init__(
        self, library: Library, catalog: Catalog, recorder: Recorder, registry: Registry, health: Health
    ) -> None:
        self._library = library
        self._catalog = catalog
        self._recorder = recorder
        self._hooks = registry.hooks
        self._health = health
        self._checked: dict[int, float] = {}

    def due(self) -> list[int]:
        """The ids of the experiments worth a look. No I/O."""
        moment, due = time.time(), []
        for id, plan in self._catalog.snapshot.plans.items():
            if plan.experiment.auto_promote and plan.experiment.status == "active":
                checked = self._checked.get(id, 0)
                wait = _AFTER_WRITE_SECONDS if self._recorder.written_at.get(id, 0) >= checked else _QUIET_SECONDS
                if moment - checked >= wait:
                    due.append(id)
        return due

    def run(self, experiment_id: int) -> None:
        self._checked[experiment_id] = time.time()
        plan = self._catalog.snapshot.plans.get(experiment_id)
        if plan is None or not (plan.experiment.auto_promote and plan.experiment.status == "active"):
            return
        figures = Figures.read(plan.experiment, self._library.store.ledger(experiment_id), None, now())
        if _has_run_enough(figures) and (judgement := judge(figures)).decision.winner_id:
            self._promote(
                plan.experiment, plan.experiment.variant(judgement.decision.winner_id), _evidence(figures, judgement)
            )

    def _promote(self, before: Experiment, winner: Variant, evidence: dict[str, Any]) -> None:
        moment = utc_now()
        after = lifecycle.move(before, "promote", moment, winner.id).but(updated_at=moment)
        try:
            saved = self._library.experiments.save(
                after, ACTOR, "promote", differences(before, after) | {"evidence": evidence}
            )
        except Stale:
            return  # another worker was first, or somebody changed the experiment that was judged
        self._catalog.publish()
        arguments = {"experiment": saved, "winner": winner, "evidence": evidence}
        for listener in self._hooks.experiments_auto_promoted.get_hookimpls():
            try:
                listener.function(*(arguments[name] for name in listener.argnames))
            except Exception as error:
                self._health.fault("callback_errors", f"plugin {listener.plugin_name!r} failed on a promotion", error)


def _has_run_enough(figures: Figures) -> bool:
    enough = all(figures.settled_visitors(id) >= MIN_VISITORS for id in figures.arms)
    return enough and days_run(figures) >= figures.experiment.min_runtime_days


def _evidence(figures: Figures, judgement: Judgement) -> dict[str, Any]:
    experiment = figures.experiment
    return {
        "goal": figures.goal,
        "pValue": judgement.decision.p_value,
        "confidenceThreshold": experiment.confidence_threshold,
        "reason": judgement.decision.reason,
        "sampleRatioPValue": judgement.ratio.p_value,
        "variants": {
            experiment.variant(id).key: {"visitors": arm.visitors, "conversions": arm.conversions}
            for id, arm in figures.arms.items()
        },
    }
