"""Our algorithms and MABWiser's behind one interface, and the loop that plays them."""

import numpy as np

from experiment_middleware.algorithms import Arm, Lesson
from experiment_middleware.algorithms.bandits import experiments_algorithms
from experiment_middleware.algorithms.tuning import Tuning
from tests.benchmarks.bandits_worlds import BATCH

ALGORITHMS = {algorithm.name: algorithm for algorithm in experiments_algorithms()}


class Ours:
    def __init__(self, name, config, stream, seed):
        self.algorithm, self.contexts, self.state = ALGORITHMS[name], stream.contexts, None
        self.tuning = Tuning.read(self.algorithm, config)
        self.arms = [Arm(index, str(index), 1) for index in range(stream.rates.shape[1])]
        self.random = np.random.default_rng([seed, 99])

    def policy(self):
        return self.algorithm.policy(self.arms, self.tuning.own, self.state)

    def choose(self, visits):
        policy = self.policy()
        rows, places = np.unique(visits, return_inverse=True)
        bounds = np.cumsum([self.tuning.probabilities(policy, self.contexts[row], self.arms) for row in rows], axis=1)
        return (self.random.random(len(visits))[:, None] >= bounds[places, :-1]).sum(axis=1)

    def learn(self, visits, arms, rewards):
        sums = {}
        for visit, arm, reward in zip(visits.tolist(), arms.tolist(), rewards.tolist(), strict=True):
            trials, total, squares = sums.get((visit, arm), (0, 0.0, 0.0))
            sums[visit, arm] = trials + 1, total + reward, squares + reward**2
        lessons = [Lesson(arm, self.contexts[visit], *three) for (visit, arm), three in sums.items()]
        self.state = self.algorithm.learn(self.arms, self.tuning.own, self.state, lessons)


class Peer:
    def __init__(self, name, options, stream, seed):
        from mabwiser.mab import MAB, LearningPolicy

        self.bandit = MAB(list(range(stream.rates.shape[1])), getattr(LearningPolicy, name)(**options), seed=seed)
        self.features = encoded(stream.contexts) if name.startswith("Lin") else None

    def choose(self, visits):
        # Without context, MABWiser takes the rows only as the number of choices to make.
        rows = np.zeros((len(visits), 1)) if self.features is None else self.features[visits]
        return np.atleast_1d(self.bandit.predict(rows))

    def learn(self, visits, arms, rewards):
        self.bandit.partial_fit(arms, rewards, None if self.features is None else self.features[visits])


def encoded(contexts):
    """What a careful user of MABWiser would do first: one-hot labels, no ids, standardised logarithms of numbers."""
    columns = []
    for key in contexts[0]:
        values = [context[key] for context in contexts]
        if isinstance(values[0], float):
            logs = np.log(values)
            columns += [(logs - logs.mean()) / logs.std(), np.ones(len(logs))]
        elif len(labels := sorted(set(values))) < 100:
            columns += [np.array(values) == label for label in labels]
    return np.array(columns, dtype=float).T


def regret(player, stream):
    total = 0.0
    for start in range(0, len(stream.visits), BATCH):
        batch = slice(start, start + BATCH)
        visits = stream.visits[batch]
        arms = player.choose(visits) if start else stream.first
        worth = stream.rates[visits] * stream.prices
        total += (worth.max(axis=1) - worth[np.arange(len(visits)), arms]).sum()
        converted = stream.luck[batch] < stream.rates[visits, arms]
        player.learn(visits, arms, converted * stream.prices[arms] * stream.baskets[batch])
    return total


def uniform_regret(stream):
    worth = stream.rates[stream.visits] * stream.prices
    return (worth.max(axis=1) - worth.mean(axis=1)).sum()
