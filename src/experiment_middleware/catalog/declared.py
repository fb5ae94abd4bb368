"""The TOML file's experiments and profiles: checks them, and makes the store agree with them.

The file owns a definition and the store owns its state, so syncing is safe to repeat from any process.
"""

from functools import partial

from ..model import lifecycle
from ..model.clock import utc_now
from ..model.config_file import ConfigFile
from ..model.definition import ExperimentSpec, ProfileSpec, Status
from ..model.errors import Conflict, InvalidInput
from ..model.experiment import Experiment, Profile, check_runnable, control_index
from ..model.settings import Settings
from ..runtime.health import log
from ..runtime.registry import Registry
from .checks import check_experiment, check_layer, check_profile
from .documents import Documents
from .model_budget import NO_MODEL
from .repository import differences, retried
from .target_checks import check_targets
from .warnings import doubts

ACTOR = "file"
_OVER = ("completed", "archived")
_ALSO_STATE = {"start_at", "end_at", "auto_promote"}  # scheduling and resetting change these


def check_file(file: ConfigFile, registry: Registry, settings: Settings | None = None) -> None:
    """Raises `ConfigError`. Needs no store, so a wrong file stops start-up even while the store is down."""
    for name, profile in file.config.profiles.items():
        with file.blamed("profiles", name):
            check_profile(name, profile, registry)
    earlier: dict[str, ExperimentSpec] = {}  # that are not over
    for key, spec in file.config.experiments.items():
        with file.blamed("experiments", key):
            check_runnable(spec)
            check_experiment(spec, registry, file.config.profiles)
            if spec.status == "scheduled" and spec.start_at is None:
                raise InvalidInput('is required by status = "scheduled"', "start_at")
            check_targets(key, spec, {} if spec.status in _OVER else earlier, settings or Settings())
            if spec.status not in _OVER:
                check_layer(spec.layer, {name: other.layer for name, other in earlier.items()})
                earlier[key] = spec


def warnings(file: ConfigFile, *, has_model: bool) -> list[str]:
    """What is allowed but probably not meant."""
    found = [
        f"profiles.{name} has `ai` rules, but {NO_MODEL}"
        for name, profile in file.config.profiles.items()
        if not has_model and any(key.lower() == "ai" for rule in profile.rules for key in rule)
    ]
    if not (file.config.experiments or file.config.profiles):
        found.append("it declares nothing, so the experiments that it declared before are stopped")
    for key, spec in file.config.experiments.items():
        if spec.route and not (spec.select or spec.field) and any(item.content for item in spec.variants):
            found.append(f"experiments.{key} has content but no `select` or `field`, so only code can show it")
        found += [f"experiments.{key}.{doubt}" for doubt in doubts(spec)]
    return [f"{file.name}: {warning}" for warning in found]


def sync(documents: Documents, file: ConfigFile, tenant: str) -> None:
    config = file.config
    for name, profile in config.profiles.items():
        retried(partial(_sync_profile, documents, tenant, name, profile))
    for key, spec in config.experiments.items():
        retried(partial(_sync_experiment, documents, tenant, key, spec))
    retried(partial(_withdraw_missing, documents, file, tenant))
    for name, profile in config.profiles.items():  # a worker of another release may just have withdrawn it as unused
        retried(partial(_restore_profile, documents, tenant, name, profile))


def _restore_profile(documents: Documents, tenant: str, name: str, spec: ProfileSpec) -> None:
    if documents.profiles.find(tenant, name) is None:
        _sync_profile(documents, tenant, name, spec)


def _sync_profile(documents: Documents, tenant: str, name: str, spec: ProfileSpec) -> None:
    stored = documents.profiles.find(tenant, name)
    if stored is None:
        profile = Profile(id=documents.profiles.new_id(), tenant=tenant, key=name, owner="file", **dict(spec))
        documents.profiles.save(profile, ACTOR, "create")
    elif (wanted := stored.but(**dict(spec), owner="file")) != stored:
        documents.profiles.save(wanted, ACTOR, "update", differences(stored, wanted))


def _sync_experiment(documents: Documents, tenant: str, key: str, spec: ExperimentSpec) -> None:
    stored = documents.experiments.find(tenant, key)
    status = spec.status or ("scheduled" if spec.start_at else "active")
    declared = spec.model_dump(mode="json", include=_ALSO_STATE) | {"status": status}
    if stored is None:
        draft = documents.new_experiment(tenant, key, spec).but(owner="file", declared=declared)
        documents.experiments.save(_first_status(draft, status), ACTOR, "create")
        return
    generated = {
        key: angle for key, angle in stored.generated.items() if all(key != item.key for item in spec.variants)
    }
    variants = spec.variants + tuple(item.spec() for item in stored.variants if item.key in generated)
    if stored.winner_id and (winner := stored.variant(stored.winner_id)).key not in {item.key for item in variants}:
        log.warning("experiments.%s: %r is promoted, so it stays although the file lacks it", key, winner.key)
        variants += (winner.spec(),)
    wanted = stored.redefined(spec.but(variants=variants), documents.new_variant_id)
    if (control := wanted.control) and control.key != variants[control_index(variants)].key:
        log.warning("experiments.%s: %r stays the control; `control = true` says so, or moves it", key, control.key)
    wanted = wanted.but(owner="file", declared=declared, generated=generated)
    unedited = {name for name, value in stored.declared.items() if declared.get(name) == value}
    wanted = wanted.but(**{name: getattr(stored, name) for name in unedited & _ALSO_STATE})
    if stored.withdrawn_from:
        wanted = _restored(wanted, stored.withdrawn_from)
    if "status" not in unedited:
        wanted = _moved(wanted, status)
    if changes := differences(stored, wanted):
        documents.experiments.save(wanted.but(updated_at=utc_now()), ACTOR, "update", changes)


def _first_status(draft: Experiment, status: Status) -> Experiment:
    moment = utc_now()
    if status in ("active", "paused", "completed"):
        draft = lifecycle.move(draft, "start", moment)
    experiment = _moved(draft, status)
    while action := lifecycle.action_due(experiment, moment):
        experiment = lifecycle.move(experiment, action, moment)
    return experiment


def _moved(experiment: Experiment, status: Status) -> Experiment:
    try:
        action = lifecycle.action_toward(experiment, status)
    except Conflict as error:
        log.warning("experiments.%s: the file's status is not applied: %s", experiment.key, error)
        return experiment
    return lifecycle.move(experiment, action, utc_now()) if action else experiment


def _restored(experiment: Experiment, status: Status) -> Experiment:
    """A deploy that is rolled back brings the experiment back as it was."""
    if experiment.status != "completed":
        return experiment.but(withdrawn_from=None)
    ended_at = experiment.ended_at if status == "completed" else None
    return experiment.but(status=status, withdrawn_from=None, ended_at=ended_at)


def _withdraw_missing(documents: Documents, file: ConfigFile, tenant: str) -> None:
    moment = utc_now()
    experiments = documents.experiments.all(tenant)
    for stored in experiments:
        if stored.owner == "file" and not stored.withdrawn_from and stored.key not in file.config.experiments:
            status = stored.status if stored.status in ("draft", "archived") else "completed"
            stopped = stored.but(withdrawn_from=stored.status, status=status, updated_at=moment)
            if status != stored.status:
                stopped = stopped.but(ended_at=moment)
            documents.experiments.save(stopped, ACTOR, "withdraw", differences(stored, stopped))
    # A declared experiment may have a variant that the file lacks: its promoted winner.
    staying = (item for item in experiments if item.owner == "api" or item.key in file.config.experiments)
    used = {variant.profile for item in staying for variant in item.variants}
    for profile in documents.profiles.all(tenant):
        if profile.owner == "file" and profile.key not in file.config.profiles:
            if profile.key in used:
                documents.profiles.save(profile.but(owner="api"), ACTOR, "withdraw")
            else:
                documents.profiles.delete(profile, ACTOR)
