"""What each algorithm would make of given conversion rates, played out with the code that serves visitors."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field

from ..model.errors import InvalidInput, suggest
from ..model.validation import Value, printable
from .bandits import EpsilonGreedy, ThompsonSampling, Ucb1
from .fixed import Fixed
from .protocol import Algorithm, Arm, Lesson
from .regression import Floats
from .tuning import Tuning

# A live bandit learns every few seconds. Learning less often than that costs it a little, and saves minutes here.
ROUNDS = 100


class Outcome(NamedTuple):
    """Means over the runs."""

    algorithm: str
    conversions: float
    regret: float  # the conversions expected from always showing the best arm, less those expected from what was shown
    best_share: float  # of all visitors, from 0 to 1; arms that tie for best count together


class _Setup(Value):
    rates: Annotated[tuple[Annotated[float, Field(strict=True, ge=0, le=1)], ...], Field(min_length=2, max_length=50)]
    daily_traffic: Annotated[int, Field(strict=True, ge=1, le=10**9)]
    days: Annotated[int, Field(strict=True, ge=1, le=3650)]
    runs: Annotated[int, Field(strict=True, ge=1, le=10_000)]
    seed: Annotated[int, Field(strict=True, ge=0)]


def simulate(
    rates: Sequence[float],
    daily_traffic: int,
    days: int,
    *,
    runs: int = 50,
    algorithms: Sequence[Algorithm] | None = None,
    configs: Mapping[str, Mapping[str, Any]] | None = None,
    seed: int = 0,
) -> list[Outcome]:
    """An even FIXED split, then each algorithm: by default the bandits without context. `configs` is by name."""
    setup = _Setup.parse({"rates": rates, "daily_traffic": daily_traffic, "days": days, "runs": runs, "seed": seed})
    chosen = [EpsilonGreedy(), Ucb1(), ThompsonSampling()] if algorithms is None else algorithms
    by_name = {algorithm.name: algorithm for algorithm in (Fixed(), *chosen)}
    tunings = _tunings(by_name, configs or {})
    return [_outcome(algorithm, tunings[name], setup) for name, algorithm in by_name.items()]


def _tunings(algorithms: Mapping[str, Algorithm], configs: Mapping[str, Mapping[str, Any]]) -> dict[str, Tuning]:
    for name in sorted(configs.keys() - algorithms.keys()):
        raise InvalidInput(f"is not being simulated; {suggest(name, algorithms)}", "configs", printable(name))
    tunings = {}
    for name, algorithm in algorithms.items():
        try:
            tunings[name] = Tuning.read(algorithm, configs.get(name, {}))
        except InvalidInput as error:
            raise error.under("configs", name) from None
    return tunings


def _outcome(algorithm: Algorithm, tuning: Tuning, setup: _Setup) -> Outcome:
    runs = [_run(algorithm, tuning, setup, np.random.default_rng([setup.seed, run])) for run in range(setup.runs)]
    shown, converted = np.mean(runs, axis=0)
    gaps = max(setup.rates) - np.array(setup.rates)
    best_share = shown[gaps == 0].sum() / shown.sum()
    return Outcome(algorithm.name, float(converted.sum()), float(shown @ gaps), float(best_share))


def _run(algorithm: Algorithm, tuning: Tuning, setup: _Setup, random: np.random.Generator) -> Floats:
    """Each arm's visitors, and its conversions."""
    arms = [Arm(number, f"arm-{number}", 1) for number in range(1, len(setup.rates) + 1)]
    totals, state = np.zeros((2, len(arms))), None
    for visitors in _batches(setup.daily_traffic * setup.days):
        shown = random.multinomial(visitors, tuning.probabilities(algorithm.policy(arms, tuning.own, state), {}, arms))
        converted = random.binomial(shown, setup.rates)
        totals += shown, converted
        counts = zip(arms, shown.tolist(), converted.tolist(), strict=True)
        lessons = [Lesson(arm.id, {}, trials, float(won), float(won)) for arm, trials, won in counts if trials]
        state = algorithm.learn(arms, tuning.own, state, lessons)
    return totals


def _batches(visitors: int) -> list[int]:
    """Small at first, when each lesson changes the most."""
    ends = sorted({visitors * index**2 // ROUNDS**2 for index in range(ROUNDS + 1)})
    return [int(size) for size in np.diff(ends)]
