"""What each variant of an experiment is worth as a flag of some type."""

from typing import Any

from openfeature.exception import TypeMismatchError
from openfeature.flag_evaluation import FlagType

from experiment_middleware import Choice
from experiment_middleware.extension import Experiment

_TYPES: dict[FlagType, tuple[type, ...]] = {
    FlagType.BOOLEAN: (bool,),
    FlagType.STRING: (str,),
    FlagType.INTEGER: (int,),
    FlagType.FLOAT: (float, int),
    FlagType.OBJECT: (dict, list),
}


def check_type(experiment: Experiment, kind: FlagType) -> None:
    """All variants, before any is drawn: a mismatch in one arm would count visitors who never saw it."""
    if _is_bare(experiment) and kind not in (FlagType.BOOLEAN, FlagType.STRING):
        raise TypeMismatchError(f"no variant of {experiment.key!r} has content; ask for a string or a boolean")
    for variant in experiment.variants:
        if variant.content is not None and type(variant.content) not in _TYPES[kind]:
            raise TypeMismatchError(f"the content of variant {variant.key!r} is not of type {kind.value.lower()}")


def value_of(experiment: Experiment, choice: Choice, kind: FlagType, default: Any) -> Any:
    if _is_bare(experiment):
        control = experiment.control
        return choice.key if kind is FlagType.STRING else control is not None and choice.key != control.key
    if choice.content is None:  # as on a page, it changes nothing
        return default
    return float(choice.content) if kind is FlagType.FLOAT else choice.content


def _is_bare(experiment: Experiment) -> bool:
    return all(variant.content is None for variant in experiment.variants)
