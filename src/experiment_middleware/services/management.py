"""Creating and changing experiments while the application runs. Callers have checked the role."""

from collections.abc import Callable, Container, Mapping
from typing import Any

from ..catalog.checks import check_experiment, check_layer
from ..catalog.documents import Documents
from ..catalog.refresh import Catalog
from ..catalog.repository import differences, retried
from ..catalog.target_checks import check_targets
from ..catalog.warnings import doubts
from ..model import lifecycle
from ..model.access import Principal
from ..model.clock import utc_now
from ..model.definition import ExperimentSpec, Status
from ..model.errors import Conflict, InvalidInput
from ..model.experiment import Experiment, check_runnable, control_index
from ..model.lifecycle import Action
from ..model.names import TREATMENT, free_key, id_or_key, looks_like_id
from ..model.settings import Settings
from ..runtime.health import log
from ..runtime.registry import Registry
from ..storage import Change
from .whole_pages import check_may_serve, with_targets

Name = int | str
Step = Callable[[Experiment], tuple[Experiment, str]]  # the changed experiment, and the action's name

_OVER = ("completed", "archived")


class Management:
    def __init__(self, documents: Documents, catalog: Catalog, registry: Registry, settings: Settings) -> None:
        self._documents = documents
        self._catalog = catalog
        self._registry = registry
        self._settings = settings

    def all(self, who: Principal) -> list[Experiment]:
        return [plan.experiment for plan in self._catalog.site(who.tenant).by_id.values()]

    def get(self, who: Principal, name: Name) -> Experiment:
        return self._catalog.site(who.tenant).plan(name).experiment

    def history(self, who: Principal, name: Name) -> list[Change]:
        return self._documents.experiments.history(self.get(who, name))

    def create(self, who: Principal, spec: ExperimentSpec, key: str | None = None) -> Experiment:
        """Without a key, one is made from the name. A draft, unless `spec` has a status."""
        if key and looks_like_id(key):
            raise InvalidInput("must not look like an id", "key")

        def attempt() -> Experiment:
            taken = {other.key for other in self.all(who)}
            if key in taken:
                raise Conflict(f"an experiment with the key {key!r} exists already")
            chosen = key or free_key(spec.name or "", taken, "experiment")
            check_may_serve(who, spec, None)
            self._check_definition(who, chosen, spec)
            draft = self._documents.new_experiment(who.tenant, chosen, spec)
            experiment = _toward(draft, spec.status)[0]
            self._check_layer(who, experiment)
            return self._documents.experiments.save(experiment, who.actor, "create")

        return self._published(retried(attempt))

    def update(
        self, who: Principal, name: Name, changes: Mapping[str, Any], version: int | None = None, *, fresh: bool = False
    ) -> Experiment:
        """`changes` are fields of `ExperimentSpec`. `fresh` gives every variant a new id."""

        def step(experiment: Experiment) -> tuple[Experiment, str]:
            fields = {field: value for field, value in changes.items() if field != "status"}
            return _toward(self.redefined(who, experiment, fields, fresh=fresh), changes.get("status"))

        watched = [field for field in changes if field != "status"]
        return self.change(who, name, step, version, lambda found: [getattr(found, field) for field in watched])

    def act(
        self,
        who: Principal,
        name: Name,
        action: Action,
        *,
        winner: Name | None = None,
        times: Mapping[str, Any] | None = None,
        version: int | None = None,
    ) -> Experiment:
        """`winner` is for promote, and `times` (`start_at`, `end_at`) for schedule."""

        def step(experiment: Experiment) -> tuple[Experiment, str]:
            winner_id = None if winner is None else experiment.variant(id_or_key(TREATMENT, winner)).id
            lifecycle.check(experiment, action)
            if times:
                spec = ExperimentSpec.parse(dict(experiment.spec()) | dict(times))
                experiment = experiment.but(start_at=spec.start_at, end_at=spec.end_at)
            return lifecycle.move(experiment, action, utc_now(), winner_id), action

        return self.change(who, name, step, version)

    def delete(self, who: Principal, name: Name, version: int | None = None) -> Experiment:
        def attempt() -> Experiment:
            experiment = self.get(who, name).at_version(version)
            lifecycle.check(experiment, "delete")
            _check_not_declared(experiment, "take it out of the file and deploy, then delete it")
            self._documents.experiments.delete(experiment, who.actor)
            return experiment

        deleted = self._published(retried(attempt))
        self._documents.store.drop_ledger(deleted.id)
        self._documents.models(deleted.id).discard(self._documents.model(deleted))
        self._documents.notebooks.discard(self._documents.notebook(deleted))
        self._documents.outboxes.discard(self._documents.outbox(deleted))
        if signs := self._documents.signs.find(deleted.tenant, deleted.id):
            self._documents.signs.discard(signs)
        return deleted

    def change(
        self,
        who: Principal,
        name: Name,
        step: Step,
        version: int | None = None,
        watch: Callable[[Experiment], object] = lambda experiment: None,
    ) -> Experiment:
        """After a clash the step is tried again, unless the other editor changed what `watch` returns."""
        first = self.get(who, name)

        def attempt() -> Experiment:
            before = self.get(who, first.id).at_version(version)
            if watch(before) != watch(first):
                raise Conflict("someone else changed the same thing just now; read it again")
            after, action = step(before)
            if not (changes := differences(before, after)):
                return before
            if after.status not in _OVER:
                self._check_layer(who, after, as_conflict=after.layer == before.layer)
            if after.withdrawn_from and after.status not in (before.status, "archived"):
                after = after.but(owner="api", withdrawn_from=None, declared={})  # started again without the file
            return self._documents.experiments.save(after.but(updated_at=utc_now()), who.actor, action, changes)

        return self._published(retried(attempt))

    def redefined(
        self, who: Principal, experiment: Experiment, fields: Mapping[str, Any], *, fresh: bool = False
    ) -> Experiment:
        """The experiment with other values for fields of its definition, checked but not stored."""
        spec = ExperimentSpec.parse(dict(experiment.spec()) | dict(fields))
        if _meaning(spec) == _meaning(experiment.spec()) and not fresh:
            return experiment
        if _meaning(spec, experiment.generated) != _meaning(experiment.spec(), experiment.generated):
            _check_not_declared(experiment, "edit it there and deploy. Its status can be changed here")
        if experiment.status == "archived":
            raise Conflict("an experiment that is archived cannot be edited; reset it first")
        check_may_serve(who, spec, experiment.spec())
        self._check_definition(who, experiment.key, spec)
        changed = experiment.redefined(spec, self._documents.new_variant_id, fresh=fresh)
        if changed.winner_id != experiment.winner_id:
            raise Conflict("the promoted winner cannot be removed or given another key; reset the experiment first")
        if experiment.status not in ("draft", *_OVER):
            check_runnable(changed)
        if experiment.status == "scheduled" and changed.start_at is None:
            raise InvalidInput("is required while the experiment is scheduled", "start_at")
        return changed

    def _check_definition(self, who: Principal, key: str, spec: ExperimentSpec) -> None:
        check_experiment(spec, self._registry, self._catalog.site(who.tenant).profiles)
        check_targets(key, spec, with_targets(self.all(who)), self._settings)
        for doubt in doubts(spec):
            log.warning("experiment %r: %s", spec.name, doubt)

    def _check_layer(self, who: Principal, experiment: Experiment, *, as_conflict: bool = False) -> None:
        others = [other for other in self.all(who) if other.id != experiment.id and other.status not in _OVER]
        try:
            check_layer(experiment.layer, {other.key: other.layer for other in others})
        except InvalidInput as error:
            raise (Conflict(str(error)) if as_conflict else error) from None

    def _published(self, experiment: Experiment) -> Experiment:
        """In force in this process on return. The others follow within a second."""
        self._catalog.publish()
        return experiment


def _meaning(spec: ExperimentSpec, ignored: Container[str] = ()) -> object:
    """A client may send back what it read, in which the defaults are spelt out."""
    control = spec.variants[control_index(spec.variants)].key if spec.variants else None
    variants = [variant.but(control=None, name=variant.name or variant.key) for variant in spec.variants]
    listed = [variant.model_dump(exclude={"id"}) for variant in variants if variant.key not in ignored]
    return spec.definition(), listed, control


def _toward(experiment: Experiment, status: Status | None) -> tuple[Experiment, str]:
    action = lifecycle.action_toward(experiment, status) if status else None
    return (lifecycle.move(experiment, action, utc_now()), action) if action else (experiment, "update")


def _check_not_declared(experiment: Experiment, fix: str) -> None:
    if experiment.owner == "file" and not experiment.withdrawn_from:
        raise Conflict(f"the TOML file owns the definition of {experiment.key!r}: {fix}")
