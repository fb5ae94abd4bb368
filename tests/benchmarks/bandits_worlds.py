"""The problems that the bandit benchmark poses. Each maps a seed to a stream that every player meets alike."""

import csv
from collections import defaultdict
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

STEPS, BATCH = 20_000, 100
DEVICES = {"mobile": (4, -1, -1), "desktop": (-1, 4, -1), "tablet": (0, 0, 3)}
COUNTRIES = {"US": (8, 5, 5), "GB": (7, 8, 5), "DE": (6, 8, 6), "BR": (4, 5, 10), "IN": (5, 4, 10)}
GRID = [{"device": device, "country": country} for device, country in product(DEVICES, COUNTRIES)]


class Stream(NamedTuple):
    contexts: list  # the distinct ones
    rates: np.ndarray  # by context and arm
    visits: np.ndarray  # the context of each step
    luck: np.ndarray  # a step converts if this is below the rate
    first: np.ndarray  # the arms of the first batch, since MABWiser cannot choose before it has learned
    prices: np.ndarray  # the mean order of each arm
    baskets: np.ndarray  # each step's order, as a multiple of that


def stream(contexts, rates, seed, steps=STEPS, prices=None):
    rates, random = np.array(rates), np.random.default_rng(seed)
    visits, luck = random.integers(len(contexts), size=steps), random.random(steps)
    first = random.integers(rates.shape[1], size=BATCH)
    baskets = random.lognormal(-0.32, 0.8, steps) if prices else np.ones(steps)
    return Stream(contexts, rates, visits, luck, first, np.array(prices or [1] * rates.shape[1]), baskets)


def plain(rates, **options):
    return partial(stream, [{}], [rates], **options)


def additive(seed):
    return stream(GRID, [np.add(DEVICES[row["device"]], COUNTRIES[row["country"]]) / 100 for row in GRID], seed)


def interacting(seed):
    pairs = product(range(len(DEVICES)), range(len(COUNTRIES)))
    return stream(GRID, [[0.12 if arm == sum(pair) % 3 else 0.04 for arm in range(3)] for pair in pairs], seed)


def random_table(seed):
    """New effects for each seed, at lower rates, with four arms and a key that means nothing."""
    random = np.random.default_rng([seed, 1])
    plans, members = random.normal(0, 0.45, (4, 4)), random.normal(0, 0.45, (2, 4))
    cells = list(product(range(4), range(2), range(5)))
    contexts = [{"plan": f"p{plan}", "member": bool(member), "day": f"d{day}"} for plan, member, day in cells]
    return stream(contexts, [0.03 * np.exp(plans[plan] + members[member]) for plan, member, _ in cells], seed)


def numbers(seed):
    """Unscaled numbers and an id. One arm suits the young, one the old, and one does not care."""
    random = np.random.default_rng([seed, 2])
    ages, incomes = random.uniform(18, 80, STEPS // 2), random.lognormal(25, 2, STEPS // 2)
    contexts = [{"age": age, "income": incomes[n].item(), "id": f"u{n}"} for n, age in enumerate(ages.tolist())]
    old = (ages - 18) / 62
    return stream(contexts, np.c_[0.12 - 0.1 * old, 0.02 + 0.1 * old, 0.06 + 0 * old], seed, STEPS // 2)


def wide(seed):
    """For timing: the most keys that a context may have, a fifth of them numbers."""
    random = np.random.default_rng([seed, 4])
    contexts = [
        {f"key{n}": f"v{random.integers(3)}" if n % 5 else random.lognormal(5, 2) for n in range(50)}
        for _ in range(5000)
    ]
    return stream(contexts, np.full((len(contexts), 3), 0.05), seed, 5000)


def upworthy(path):
    """One test for each seed, at its measured click rates and its own number of impressions."""
    tests = defaultdict(list)
    with open(path, newline="") as file:
        for row in csv.DictReader(file):
            tests[row["test_id"]].append((int(row["clicks"]), int(row["impressions"])))
    usable = [arms for arms in tests.values() if len(arms) > 1 and all(shown >= BATCH for _, shown in arms)]
    order = np.random.default_rng(0).permutation(len(usable))

    def world(seed):
        # The file lists the best headline first, which would favour a player that breaks ties by position.
        clicks, shown = np.random.default_rng([seed, 3]).permutation(usable[order[seed]]).T
        return stream([{}], [clicks / shown], seed, int(shown.sum()))

    return world


def mushroom(path):
    """The arms are "edible" and "poisonous", and the right one earns 1. So regret counts mistakes."""
    with open(path, newline="") as file:
        rows = list(csv.DictReader(file))
    rates = [[0.0, 1.0] if row.pop("poisonous") == "p" else [1.0, 0.0] for row in rows]
    return partial(stream, rows, rates, steps=5000)
