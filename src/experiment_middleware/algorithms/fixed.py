"""The fixed split: the variants' weights are the probabilities."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..model.errors import InvalidInput
from ..model.plugin import hookimpl
from ..model.validation import printable
from .protocol import Algorithm, Arm, Policy


class Fixed(Algorithm):
    name = "FIXED"
    adaptive = False

    def check(self, config: Mapping[str, Any]) -> None:
        for key in config:
            raise InvalidInput("FIXED has no settings; set each variant's weight instead", printable(key))

    def policy(self, arms: Sequence[Arm], config: Mapping[str, Any], state: Any) -> Policy:
        weights = [arm.weight for arm in arms]
        return lambda context: weights


@hookimpl
def experiments_algorithms() -> list[Algorithm]:
    return [Fixed()]
