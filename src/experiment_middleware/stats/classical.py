"""Intervals and tests that are right for one planned look."""

import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

_quantile = NormalDist().inv_cdf


class Interval(NamedTuple):
    lower: float
    upper: float


class Sample(NamedTuple):
    """`variance` is that of one observation, with n - 1 in the denominator."""

    n: int
    mean: float
    variance: float

    @classmethod
    def of_sums(cls, n: int, total: float, squares: float) -> "Sample":
        spread = squares - total * total / n if n > 1 else 0
        # What is left of two nearly equal sums is rounding, not variance.
        return cls(n, total / n if n else 0, spread / (n - 1) if spread > 1e-12 * squares else 0)


class ZTest(NamedTuple):
    z: float
    p_value: float


class Welch(NamedTuple):
    t: float
    df: float
    p_value: float
    lower: float
    upper: float


class ChiSquare(NamedTuple):
    chi2: float
    p_value: float


def wilson(conversions: int, n: int, confidence: float = 0.95) -> Interval | None:
    if n <= 0:
        return None
    z, rate = _quantile(0.5 + confidence / 2), conversions / n
    centre = (rate + z * z / (2 * n)) / (1 + z * z / n)
    half = z * math.sqrt(rate * (1 - rate) / n + z * z / (4 * n * n)) / (1 + z * z / n)
    return Interval(max(0, min(centre - half, rate)), min(1, max(centre + half, rate)))


def z_test(conversions_a: int, n_a: int, conversions_b: int, n_b: int) -> ZTest | None:
    """Pooled and two-sided. z is positive when b is higher."""
    if n_a <= 0 or n_b <= 0 or not 0 < conversions_a + conversions_b < n_a + n_b:
        return None
    pooled = (conversions_a + conversions_b) / (n_a + n_b)
    z = (conversions_b / n_b - conversions_a / n_a) / math.sqrt(pooled * (1 - pooled) * (1 / n_a + 1 / n_b))
    return ZTest(z, math.erfc(abs(z) / math.sqrt(2)))


def welch(a: Sample, b: Sample, confidence: float = 0.95) -> Welch | None:
    """Two-sided, with the interval of b - a."""
    if a.n < 2 or b.n < 2 or (variance := a.variance / a.n + b.variance / b.n) <= 0:
        return None
    from scipy.special import stdtr, stdtrit

    df = 1 / sum((sample.variance / sample.n / variance) ** 2 / (sample.n - 1) for sample in (a, b))
    difference, error = b.mean - a.mean, math.sqrt(variance)
    half = float(stdtrit(df, 0.5 + confidence / 2)) * error
    p_value = 2 * float(stdtr(df, -abs(difference) / error))
    return Welch(difference / error, df, p_value, difference - half, difference + half)


def holm(p_values: Sequence[float]) -> list[float]:
    """Adjusted for their number, in the order given."""
    adjusted, highest = [0.0] * len(p_values), 0.0
    for rank, index in enumerate(sorted(range(len(p_values)), key=p_values.__getitem__)):
        adjusted[index] = highest = max(highest, min(1, (len(p_values) - rank) * p_values[index]))
    return adjusted


def sample_ratio(counts: Sequence[int], weights: Sequence[float]) -> ChiSquare | None:
    """Whether the counts fit the weights. Arms without weight are left out."""
    arms = [(count, weight) for count, weight in zip(counts, weights, strict=True) if weight > 0]
    total, whole = sum(count for count, _ in arms), sum(weight for _, weight in arms)
    if len(arms) < 2 or total <= 0:
        return None
    from scipy.special import chdtrc

    chi2 = sum((count - total * weight / whole) ** 2 / (total * weight / whole) for count, weight in arms)
    return ChiSquare(chi2, float(chdtrc(len(arms) - 1, chi2)))


def rarest_count(counts: Sequence[int], weights: Sequence[float]) -> float:
    """The exact chance of the most surprising arm's count. Chi-square overstates it when few are expected."""
    from scipy.special import bdtr, bdtrc

    total, whole = sum(counts), sum(weights)
    shares = [(count, weight / whole) for count, weight in zip(counts, weights, strict=True) if weight > 0]
    return min(float(min(bdtr(count, total, share), bdtrc(count - 1, total, share))) for count, share in shares)


def exact_sample_size(baseline: float, effect: float, alpha: float = 0.05, power: float = 0.8) -> float | None:
    """Visitors for each variant, to find a relative `effect` with the two-sided z test."""
    other = baseline * (1 + effect)
    if not (0 < baseline < 1 and 0 < other < 1) or other == baseline:
        return None
    pooled = (baseline + other) / 2
    null = _quantile(1 - alpha / 2) * math.sqrt(2 * pooled * (1 - pooled))
    alternative = _quantile(power) * math.sqrt(baseline * (1 - baseline) + other * (1 - other))
    return (max(null + alternative, 0) / (other - baseline)) ** 2


def sample_size(baseline: float, effect: float, alpha: float = 0.05, power: float = 0.8) -> int | None:
    exact = exact_sample_size(baseline, effect, alpha, power)
    return None if exact is None else max(1, math.ceil(exact))
