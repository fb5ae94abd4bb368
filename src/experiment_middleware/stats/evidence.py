"""The always-valid test between variants. It holds at every look, and while the split and the rates move.

Take the visitors who were given A or B, each with q, their chance of B between the two, and s, their outcome
less the rate m of the visitors before them. If the variants are alike, then for any d

    exp(sum of d * s * [got B] - ln(1 - q + q * exp(d * s)))

is a martingale with mean 1, as is its mean over a grid of d. By Ville's inequality, it ever reaches 1 / alpha
with a chance of at most alpha.

The logarithm is a Bernoulli cumulant function. Its series, and an m that is constant within a block of
visitors, turn the sum into a few running totals for each pair and block, whatever the goal.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from statistics import NormalDist

ORDERS = 7  # the count, and six cumulants; |d * s| < 0.6, so the next term is under 1e-6 for a visitor

Pair = tuple[int, int]  # the lower variant id, then the higher
Sums = defaultdict[Pair, defaultdict[int, list[float]]]  # by pair, block and order

_GRID = [0.25 * NormalDist().inv_cdf(0.5 + (step + 0.5) / 40) for step in range(20)]
_FACTORIALS = [math.factorial(order) for order in range(ORDERS)]
_FIRST_BLOCK = 16


def block_of(earlier_visitors: int, *, fine: bool = False) -> int:
    """Each block doubles the visitors. Fine ones, for a test that waits for blocks to close, add a fifth."""
    if earlier_visitors < _FIRST_BLOCK:
        return 0
    return (earlier_visitors**4).bit_length() - 1 if fine else 4 * (earlier_visitors.bit_length() - 1)


def terms(variant: int, probabilities: Mapping[int, float]) -> Iterator[tuple[Pair, tuple[float, ...]]]:
    """What one visitor of this variant adds to each of its pairs."""
    own = probabilities.get(variant, 0)
    for other, theirs in probabilities.items():
        if other != variant and own > 0 and theirs > 0:
            got_higher = variant > other
            q = (own if got_higher else theirs) / (own + theirs)
            v, skew = q * (1 - q), 1 - 2 * q
            cumulants = v, v * skew, v * (1 - 6 * v), v * skew * (1 - 12 * v), v * (1 - 30 * v + 120 * v * v)
            yield (min(variant, other), max(variant, other)), (1, got_higher - q, *cumulants)


def _sums() -> Sums:
    return defaultdict(lambda: defaultdict(lambda: [0.0] * ORDERS))


class Evidence:
    """For one goal."""

    def __init__(self) -> None:
        self.visitors = _sums()
        self.converters = _sums()

    def add(self, variant: int, probabilities: Mapping[int, float], block: int, visitors: int, converters: int) -> None:
        for pair, values in terms(variant, probabilities):
            everyone, converted = self.visitors[pair][block], self.converters[pair][block]
            for order, value in enumerate(values):
                everyone[order] += visitors * value
                converted[order] += converters * value

    def log_evidence(self, pair: Pair) -> tuple[float, float]:
        """That the lower id's rate is the greater, and that the higher id's is."""
        series = [0.0] * ORDERS
        seen = hits = 0.0
        for block, everyone in sorted(self.visitors[pair].items()):
            converted, rate = self.converters[pair][block], (hits + 1) / (seen + 2)
            for order in range(1, ORDERS):
                others = everyone[order] - converted[order]
                series[order] += (1 - rate) ** order * converted[order] + (-rate) ** order * others
            seen, hits = seen + everyone[0], hits + converted[0]
        coefficients = [(value if order == 1 else -value) / _FACTORIALS[order] for order, value in enumerate(series)]
        return _log_mean(coefficients, -1), _log_mean(coefficients, 1)

    def p_values(self, arms: Sequence[int]) -> dict[tuple[int, int], float]:
        """For "the first has the greater rate", each corrected for the number of arms."""
        found = {}
        for low, high in ((a, b) for a in arms for b in arms if a < b):
            for key, log_e in zip(((low, high), (high, low)), self.log_evidence((low, high)), strict=True):
                found[key] = math.exp(min(0, math.log(len(arms)) - log_e))
        return found


def best_claim(p_values: Mapping[tuple[int, int], float]) -> tuple[int, float]:
    """The arm with the best claim to beat every other, and that claim's p-value. Needs two arms."""
    claims: dict[int, float] = {}
    for (arm, _), p_value in p_values.items():
        claims[arm] = max(claims.get(arm, 0), p_value)
    best = min(claims, key=claims.__getitem__)
    return best, claims[best]


def _log_mean(coefficients: Sequence[float], sign: int) -> float:
    _, c1, c2, c3, c4, c5, c6 = coefficients
    logs = [d * (c1 + d * (c2 + d * (c3 + d * (c4 + d * (c5 + d * c6))))) for d in (sign * d for d in _GRID)]
    top = max(logs)
    return top + math.log(sum(math.exp(value - top) for value in logs) / len(logs))
