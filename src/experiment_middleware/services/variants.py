"""Adding, changing, closing and removing one variant. Callers have checked the role."""

from collections.abc import Mapping
from typing import Any

from ..model import closing
from ..model.access import Principal
from ..model.clock import utc_now
from ..model.definition import VariantSpec
from ..model.errors import Conflict, InvalidInput
from ..model.experiment import UNNUMBERED, Closure, Experiment, Variant
from ..model.names import TREATMENT, free_key, id_or_key
from .management import Management, Name


def keyed(fields: Mapping[str, Any], taken: list[str], experiment: Experiment | None = None) -> VariantSpec:
    """Makes a key from the name if there is none, and adds the key to `taken`.

    A key that nobody chose brings a removed variant back only if it shows the same.
    """
    key = fields.get("key") or free_key(fields.get("name") or "", taken, "variant")
    taken.append(key)
    new = VariantSpec.parse({**fields, "key": key})
    if fields.get("key") or experiment is None or any(variant.key == key for variant in experiment.variants):
        return new
    same = (old.id for old in reversed(experiment.retired) if _shown(old) == _shown(new))
    return Variant.model_construct(**dict(new), id=next(same, UNNUMBERED))


def _shown(variant: VariantSpec) -> object:
    return variant.key, variant.content, variant.profile, variant.metadata, variant.path, variant.redirect


def add_variant(
    management: Management, who: Principal, name: Name, fields: Mapping[str, Any], version: int | None = None
) -> tuple[Experiment, Variant]:
    def step(experiment: Experiment) -> tuple[Experiment, str]:
        new = keyed(fields, [variant.key for variant in experiment.variants], experiment)
        return _placed(management, who, experiment, len(experiment.variants), new), "add variant"

    changed = management.change(who, name, step, version)
    return changed, changed.variants[-1]


def change_variant(
    management: Management,
    who: Principal,
    name: Name,
    variant_name: Name,
    fields: Mapping[str, Any],
    version: int | None = None,
) -> tuple[Experiment, Variant]:
    """A new key makes it another variant: what was recorded under the old one leaves the reports."""
    old = management.get(who, name).variant(id_or_key(TREATMENT, variant_name))

    def step(experiment: Experiment) -> tuple[Experiment, str]:
        variant = experiment.variant(old.id)
        new = VariantSpec.parse(dict(variant.spec()) | dict(fields))
        if variant.control and not new.control:
            new = new.but(control=False)  # or it would stay the control
        return _placed(management, who, experiment, experiment.variants.index(variant), new), "change variant"

    def watch(experiment: Experiment) -> object:
        return [getattr(experiment.variant(old.id), field) for field in fields]

    changed = management.change(who, name, step, version, watch)
    return changed, changed.variant(fields.get("key", old.key))


def remove_variant(
    management: Management, who: Principal, name: Name, variant_name: Name, version: int | None = None
) -> tuple[Experiment, Variant]:
    before = management.get(who, name)
    old = before.variant(id_or_key(TREATMENT, variant_name))

    def step(experiment: Experiment) -> tuple[Experiment, str]:
        experiment.variant(old.id)
        rest = [variant.spec() for variant in experiment.variants if variant.id != old.id]
        try:
            return management.redefined(who, experiment, {"variants": rest}), "remove variant"
        except InvalidInput as error:
            raise Conflict(f"it cannot be removed while {experiment.status}: {error.problem}") from None

    management.change(who, name, step, version)
    return before, old


def close_variant(
    management: Management,
    who: Principal,
    name: Name,
    variant_name: Name,
    reason: str | None = None,
    version: int | None = None,
) -> Experiment:
    variant = management.get(who, name).variant(id_or_key(TREATMENT, variant_name))
    why = (reason or "").strip() or f"{variant.label} was closed by hand."

    def step(experiment: Experiment) -> tuple[Experiment, str]:
        closure = Closure(variant_id=variant.id, at=utc_now(), by=who.actor, cause="manual", reason=why)
        return closing.close(experiment, closure), closing.CLOSE

    return management.change(who, name, step, version)


def reopen_variant(
    management: Management, who: Principal, name: Name, variant_name: Name, version: int | None = None
) -> Experiment:
    variant = management.get(who, name).variant(id_or_key(TREATMENT, variant_name))

    def step(experiment: Experiment) -> tuple[Experiment, str]:
        return closing.reopen(experiment, experiment.variant(variant.id)), closing.REOPEN

    return management.change(who, name, step, version)


def _placed(management: Management, who: Principal, experiment: Experiment, index: int, new: VariantSpec) -> Experiment:
    """With `new` at `index`. If it is marked as the control, it takes over from the one that was."""
    others = [variant.spec() for position, variant in enumerate(experiment.variants) if position != index]
    if any(other.key == new.key for other in others):
        raise Conflict(f"a variant with the key {new.key!r} exists already")
    if new.control:
        others = [other.but(control=None) if other.control else other for other in others]
    try:
        return management.redefined(who, experiment, {"variants": [*others[:index], new, *others[index:]]})
    except InvalidInput as error:
        about_it = error.place[:2] == ("variants", index)
        raise (InvalidInput(error.problem, *error.place[2:]) if about_it else error) from None
