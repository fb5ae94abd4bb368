"""Turns a draft into an experiment and a profile for each variant, through the use cases that the API has."""

from contextlib import ExitStack, suppress
from typing import Any, NamedTuple

import tomli_w

from ..catalog.checks import check_profile
from ..model.access import Principal
from ..model.definition import ExperimentSpec, ProfileSpec, VariantSpec
from ..model.errors import Conflict, ExperimentsError, InvalidInput
from ..model.experiment import Experiment, Profile, Variant
from ..model.names import free_key
from ..services.hub import Services
from .draft import Draft, DraftVariant, stored_profile


class _Write(NamedTuple):
    name: str
    spec: ProfileSpec
    replaces: Profile | None
    version: int | None


def is_declared(experiment: Experiment | None) -> bool:
    return experiment is not None and experiment.owner == "file" and not experiment.withdrawn_from


def own_goal(key: str) -> str:
    """An event counts in every experiment that has its name, so a goal that was pointed at gets its own."""
    return f"{key}.goal"


class Saving:
    """Works out all that the draft changes, and checks it, before anything is written."""

    def __init__(self, services: Services, who: Principal, draft: Draft, *, for_file: bool = False) -> None:
        self._services, self._who, self._draft, self._for_file = services, who, draft, for_file
        self._site = services.catalog.site(who.tenant)
        self._experiment = self._site.plan(draft.id).experiment if draft.id else None
        self._stored = {variant.key: variant for variant in (self._experiment.variants if self._experiment else ())}
        self._key = self._experiment.key if self._experiment else free_key(draft.name, self._site.by_key, "experiment")
        self._writes: list[_Write] = []
        self._kept: list[Profile] = []
        self._fields = self._changed_fields()
        self._spec = ExperimentSpec.parse((dict(self._experiment.spec()) if self._experiment else {}) | self._fields)

    def _changed_fields(self) -> dict[str, Any]:
        fields = self._draft.definition() | {"variants": tuple(map(self._variant, self._draft.variants))}
        if self._needs_goal_name():
            fields["goal"] = own_goal(self._key)
        if self._experiment is None:
            return fields
        present = dict(self._experiment.spec()) | {"name": self._experiment.label}
        return {name: value for name, value in fields.items() if value != present[name]}

    def _needs_goal_name(self) -> bool:
        stored = self._experiment
        is_unnamed = stored is None or not (stored.goal or stored.goal_click or stored.goal_route or stored.started_at)
        return is_unnamed and bool(self._draft.goal_click or self._draft.goal_route)

    def _variant(self, draft: DraftVariant) -> VariantSpec:
        stored = self._stored.get(draft.key)
        fields = dict(stored.spec()) if stored else {"key": draft.key, "control": draft.is_control or None}
        if stored is None or draft.name != stored.label:
            fields["name"] = draft.name
        if self._experiment and self._experiment.select is not None:
            fields["content"] = draft.content
        return VariantSpec.parse(fields | {"profile": self._profile_name(draft, stored)})

    def _profile_name(self, draft: DraftVariant, stored: Variant | None) -> str | None:
        profile = stored_profile(self._services, self._who, stored)
        if draft.rules == (profile.rules if profile else ()):
            self._kept += [profile] if profile else []
            return stored.profile if stored else None
        if stored and stored.profile and not profile and stored.profile in self._site.profiles:
            raise Conflict(f"{draft.name} uses a plugin's profile, which takes no rules; change another variant")
        if not draft.rules:
            return None
        # Another variant's profile is not changed from here, and the file's only in the file.
        is_own = profile and self._users(profile) == 1 and (self._for_file or profile.owner == "api")
        taken = {*self._site.profiles, *(write.name for write in self._writes)}
        name = profile.key if profile and is_own else free_key(f"{self._key[:32]} {draft.key}", taken, "profile")
        spec = ProfileSpec.parse({"rules": draft.rules, "description": profile and profile.description})
        check_profile(name, spec, self._services.registry)
        self._writes.append(_Write(name, spec, profile if is_own else None, draft.profile_version))
        return name

    def _users(self, profile: Profile) -> int:
        variants = (variant for plan in self._site.by_id.values() for variant in plan.experiment.variants)
        return sum(variant.profile == profile.key for variant in variants)

    def save(self) -> Experiment:
        """New profiles go first and are taken back if the experiment is refused. Visitors see none until then."""
        profiles, who = self._services.profiles, self._who
        self._check()
        with ExitStack() as undo:
            for write in self._writes:
                if not write.replaces:
                    undo.callback(self._take_back, profiles.create(who, write.name, write.spec))
            experiment = self._save_experiment()
            undo.pop_all()
        for write in self._writes:
            if write.replaces:
                profiles.update(who, write.replaces.id, {"rules": write.spec.rules}, write.version)
        return experiment

    def _check(self) -> None:
        if (experiment := self._experiment) is None:
            return
        if self._draft.version is None:
            raise InvalidInput("is required, so that nobody's change is lost", "version")
        experiment.at_version(self._draft.version)
        for write in self._writes:
            if write.replaces:
                write.replaces.at_version(write.version or 0)
        # Its definition may stay as it is while a profile of its own changes.
        owned = {variant.profile for variant in experiment.variants if variant.key in experiment.generated}
        if is_declared(experiment) and any(write.replaces and write.name not in owned for write in self._writes):
            raise Conflict(f"the TOML file owns {experiment.key!r}: copy it as TOML, and change it there")
        is_pointed_at = experiment.started_at and experiment.goal == own_goal(experiment.key)
        if is_pointed_at and not (self._draft.goal_click or self._draft.goal_route):
            raise InvalidInput("it has started, so it needs a goal; choose one, or nobody could convert")
        if experiment.status == "archived":
            raise Conflict("an experiment that is archived cannot be edited; reset it first")

    def _save_experiment(self) -> Experiment:
        management = self._services.management
        if self._experiment is None:
            return management.create(self._who, self._spec, self._key)
        return management.update(self._who, self._experiment.id, self._fields, self._draft.version)

    def _take_back(self, profile: Profile) -> None:
        with suppress(ExperimentsError):
            self._services.profiles.delete(self._who, profile.id)

    def as_toml(self) -> str:
        """Variants that a model wrote stay in the store, also in a file's experiment."""
        generated = self._experiment.generated if self._experiment and is_declared(self._experiment) else ()
        variants = [variant for variant in self._spec.variants if variant.key not in generated]
        definition = self._spec.but(variants=tuple(variants)).model_dump(mode="json", exclude_defaults=True)
        if self._spec.layer:
            definition["layer"] = self._spec.layer.model_dump(by_alias=True)
        specs = {profile.key: profile for profile in self._kept} | {write.name: write.spec for write in self._writes}
        profiles = {
            name: specs[name].model_dump(mode="json", include={"description", "rules"}, exclude_none=True)
            for variant in variants
            if (name := variant.profile) and name in specs
        }
        try:
            return tomli_w.dumps(
                {"experiments": {self._key: definition}} | ({"profiles": profiles} if profiles else {})
            )
        except TypeError:
            raise InvalidInput("the experiment holds a null, which TOML cannot") from None
