"""From the estimates of the arms to their probabilities, for the bandits without context."""

import math
from collections.abc import Callable, Sequence

from .protocol import Arm, Policy
from .tallies import Estimate, Pool, Tallies, by_arm, estimate

Rule = Callable[[Sequence[Estimate]], Sequence[float]]

# Epsilon-greedy credits each arm with this many rewards, or a good arm that starts unluckily stays behind for long.
HEAD_START = 4


def by_weight(arms: Sequence[Arm]) -> Policy:
    total = sum(arm.weight for arm in arms) or 1
    shares = tuple(arm.weight / total for arm in arms)
    return lambda context: shares


def by_rule(arms: Sequence[Arm], tallies: Tallies | None, rule: Rule) -> Policy:
    sums = by_arm(arms, tallies)
    pool = Pool.of(sums)
    if pool is None or not any(arm.weight for arm in arms):
        return by_weight(arms)
    answers = iter(rule([estimate(tally, pool) for arm, tally in zip(arms, sums, strict=True) if arm.weight]))
    shares = tuple(next(answers) if arm.weight else 0.0 for arm in arms)
    return lambda context: shares


def epsilon_greedy(estimates: Sequence[Estimate], epsilon: float) -> list[float]:
    leaders = _leaders(estimates, [one.mean + HEAD_START * one.step for one in estimates])
    return [epsilon / len(estimates) + (1 - epsilon) * share for share in leaders]


def upper_bound(estimates: Sequence[Estimate], exploration: float) -> list[float]:
    """UCB1, with the measured standard error where the textbook assumes rewards that fill 0 to 1."""
    reach = exploration * math.sqrt(2 * math.log(1 + sum(one.trials for one in estimates)))
    return _leaders(estimates, [one.mean + reach * one.error for one in estimates])


def _leaders(estimates: Sequence[Estimate], scores: Sequence[float]) -> list[float]:
    """Even shares for the arms with the top score, and for any that has never been tried."""
    top = max(scores)
    leads = [math.isclose(score, top) or not one.trials for one, score in zip(estimates, scores, strict=True)]
    count = sum(leads)
    return [lead / count for lead in leads]
