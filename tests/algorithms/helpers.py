import numpy as np
import pytest

from experiment_middleware.algorithms import Arm, Lesson
from experiment_middleware.algorithms.bandits import experiments_algorithms

ALL = experiments_algorithms()
EPSILON, UCB, THOMPSON, LINEAR, NEURAL = ALL


def each(*algorithms):
    return pytest.mark.parametrize("algorithm", algorithms or ALL, ids=lambda algorithm: algorithm.name)


def arms_of(*weights):
    return [Arm(number, f"arm-{number}", weight) for number, weight in enumerate(weights, 1)]


ARMS = arms_of(1, 1, 1)


def visits(count, rate, context=lambda random: {}, *, arms=ARMS, price=lambda random: 1.0, seed=0):
    """Lessons as a rebuild gives them, from an even split. `rate` takes an arm's id and a context."""
    random, lessons = np.random.default_rng(seed), []
    for index in range(count):
        arm, seen = arms[index % len(arms)], context(random)
        reward = price(random) if random.random() < rate(arm.id, seen) else 0.0
        lessons.append(Lesson(arm.id, seen, 1, reward, reward**2))
    return lessons


def taught(algorithm, lessons, state=None, *, arms=ARMS, chunk=5000, config=None):
    for start in range(0, len(lessons), chunk):
        state = algorithm.learn(arms, config or {}, state, lessons[start : start + chunk])
    return state


def shares(algorithm, state, context=None, *, arms=ARMS, config=None):
    return list(algorithm.policy(arms, config or {}, state)(context or {}))


def flat(data, path=()):
    """Nested data as one level, which `pytest.approx` can compare."""
    if not isinstance(data, dict | list):
        return {path: data}
    items = data.items() if isinstance(data, dict) else enumerate(data)
    return {place: leaf for key, value in items for place, leaf in flat(value, (*path, key)).items()}


def late(lessons):
    """The same outcomes as they arrive live: every assignment first, then the conversions."""
    conversions = [lesson._replace(trials=0) for lesson in lessons if lesson.reward]
    return [lesson._replace(reward=0.0, reward_squares=0.0) for lesson in lessons] + conversions


def undone(lessons):
    return [Lesson(arm, context, -trials, -reward, -squares) for arm, context, trials, reward, squares in lessons]
