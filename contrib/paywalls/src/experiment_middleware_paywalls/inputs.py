"""What the routes take, and what it means for an ordinary experiment."""

import json
import math
from hashlib import sha256
from typing import Annotated, Any

from pydantic import Field

from experiment_middleware.extension import Flag, InvalidInput, Name, Percentage, Value, free_key, one_of

MAX_ID_LENGTH = 90  # two of them fit in the experiment's name


def experiment_key(campaign: str, audience: str) -> str:
    """The callers' strings may be anything, and a key may not."""
    for name, value in (("campaign", campaign), ("audience", audience)):
        if len(value) > MAX_ID_LENGTH or "\0" in value:
            raise InvalidInput(f"must be at most {MAX_ID_LENGTH} characters, none of them NUL", name)
    return f"paywall-{sha256(json.dumps([campaign, audience]).encode()).hexdigest()[:24]}"


class PaywallVariant(Value):
    paywall_id: Name
    traffic_percentage: Percentage


_Variants = Annotated[tuple[PaywallVariant, ...], Field(min_length=1, max_length=50)]


class Changes(Value):
    variants: _Variants = ()
    confidence_threshold: Annotated[float, Field(strict=True)] = 0.95
    auto_promote: Flag = False
    status: Annotated[str, one_of(["active", "paused", "completed"], running="active")] = "active"
    version: Annotated[int, Field(strict=True)] | None = None

    def fields(self) -> dict[str, Any]:
        """Those that were given, as an experiment's definition names them."""
        fields = {name: getattr(self, name) for name in self.model_fields_set - {"variants", "version"}}
        return fields | (self._split() if self.variants else {})

    def _split(self) -> dict[str, Any]:
        total = round(math.fsum(variant.traffic_percentage for variant in self.variants), 9)
        if total > 100:
            raise InvalidInput(f"traffic_percentage adds up to {total:g}, and may be at most 100", "variants")
        variants: dict[str, dict[str, Any]] = {}
        for variant in self.variants:
            key = free_key(variant.paywall_id, variants, "paywall")
            paywall, weight = variant.paywall_id, variant.traffic_percentage
            variants[key] = {"key": key, "name": paywall, "content": paywall, "weight": weight, "control": not variants}
        return {"variants": list(variants.values()), "holdout_percentage": round(100 - total, 9)}


class NewExperiment(Changes):
    variants: _Variants
    status: Annotated[str, one_of(["active", "draft"], running="active")] = "active"
