"""Regret of the bandits beside MABWiser's on the same streams, and the cost of a decision.

pip install mabwiser
python -m tests.benchmarks.bandits --upworthy upworthy_arms.csv --mushroom mushroom.csv
"""

import argparse
import json
import platform
import time
from functools import partial
from statistics import mean, median, stdev

import numpy as np

from tests.benchmarks import bandits_worlds as worlds
from tests.benchmarks.bandits_players import Ours, Peer, regret, uniform_regret

LINEAR, NEURAL = "LINEAR_CONTEXTUAL", "NEURAL_CONTEXTUAL"
PLAIN = ["EPSILON_GREEDY", "UCB1", "THOMPSON_SAMPLING"]
VALUE_PEERS = [("EpsilonGreedy", {"epsilon": 0.1}), ("UCB1", {}), ("UCB1", {"alpha": 0.1})]
PLAIN_PEERS = [*VALUE_PEERS, ("ThompsonSampling", {})]  # its Thompson sampling takes only yes or no
CONTEXT_PEERS = [("LinUCB", {}), ("LinTS", {})]
MARKS = {
    ("a", "EPSILON_GREEDY"): 78,
    ("a", "UCB1"): 60,
    ("a", "THOMPSON_SAMPLING"): 60,
    ("b", LINEAR): 75,
    ("c", NEURAL): 190,
}


def scenarios(options):
    """Each one's streams, number of seeds, algorithms and peers."""
    plain, contextual = (PLAIN, PLAIN_PEERS), ([LINEAR, NEURAL], CONTEXT_PEERS)
    found = {
        "a": (worlds.plain([0.04, 0.05, 0.06, 0.07]), 200, *plain),
        "b": (worlds.additive, 20, *contextual),
        "c": (worlds.interacting, 20, *contextual),
        "rare": (worlds.plain([0.004, 0.005, 0.008]), 50, *plain),
        "common": (worlds.plain([0.45, 0.5, 0.55]), 50, *plain),
        "needle": (worlds.plain([0.02] * 11 + [0.035]), 50, *plain),
        "revenue": (worlds.plain([0.05, 0.04, 0.03], prices=[40, 55, 100]), 50, PLAIN, VALUE_PEERS),
        "tables": (worlds.random_table, 10, *contextual),
        "numbers": (worlds.numbers, 4, *contextual),
    }
    if options.upworthy:
        found["upworthy"] = (worlds.upworthy(options.upworthy), 100, *plain)
    if options.mushroom:
        found["mushroom"] = (worlds.mushroom(options.mushroom), 4, *contextual)
    return found


def compare(title, world, seeds, algorithms, peers):
    """Prints mean regret and its standard error. Returns the marks missed."""
    streams, missed = [world(seed) for seed in range(seeds)], []

    def play(player):
        return [regret(player(stream, seed), stream) for seed, stream in enumerate(streams)]

    print(f"\n{title}, {seeds} seeds: an even split loses {mean(map(uniform_regret, streams)):.1f}")
    for name in algorithms:
        off, on = (play(partial(Ours, name, config)) for config in ({"exploration_floor": 0}, {}))
        print(f"  {name:<44} {summary(off)}   with the floor {summary(on)}", flush=True)
        if mean(off) > MARKS.get((title, name), np.inf):
            missed.append(f"{name} in {title}: {mean(off):.1f} is over {MARKS[title, name]}")
    for name, settings in peers:
        print(f"  {f'MABWiser {name} {settings}':<44} {summary(play(partial(Peer, name, settings)))}", flush=True)
    return missed


def summary(values):
    return f"{mean(values):8.1f} ± {stdev(values) / len(values) ** 0.5:5.1f}"


def costs(title, stream):
    """Ours includes encoding the context and the floor. MABWiser is handed a ready vector."""
    peer = Peer("LinUCB", {}, stream, 0)
    ours = {name: Ours(name, {}, stream, 0) for name in (LINEAR, NEURAL)}
    arms = np.random.default_rng(0).integers(stream.rates.shape[1], size=len(stream.visits))
    for player in peer, *ours.values():
        player.learn(stream.visits, arms, 1.0 * (stream.luck < stream.rates[stream.visits, arms]))
    calls = {"peer": partial(peer.bandit.predict, peer.features[:1])}
    for name, one in ours.items():
        calls[name] = partial(one.tuning.probabilities, one.policy(), stream.contexts[0], one.arms)
    rounds = [{name: seconds(call, 100) for name, call in calls.items()} for _ in range(15)]
    cost = {name: median(times[name] for times in rounds) * 1e6 for name in calls}
    print(f"\none decision in {title}: MABWiser's LinUCB predict takes {cost['peer']:.0f} µs")
    for name, one in ours.items():
        built, size = median(seconds(one.policy, 1) for _ in range(5)) * 1e3, len(json.dumps(one.state)) / 1e3
        print(f"  {name:<20} {cost[name]:4.0f} µs; policy built in {built:.1f} ms from {size:.0f} kB")
    allowed = {LINEAR: cost["peer"], NEURAL: 3 * cost["peer"]}
    return [f"{name} in {title}: {cost[name]:.0f} µs is too slow" for name in ours if cost[name] > allowed[name]]


def seconds(call, times):
    start = time.thread_time()
    for _ in range(times):
        call()
    return (time.thread_time() - start) / times


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--upworthy", help="a CSV file with test_id, impressions and clicks for each headline")
    parser.add_argument("--mushroom", help="the UCI data as a CSV file, with the class in a column named poisonous")
    parser.add_argument("--only", nargs="+", metavar="NAME", help="scenarios to run; 'cost' is the timing")
    options = parser.parse_args()
    known, missed = scenarios(options), []
    names = options.only or [*known, "cost"]
    if unknown := set(names) - {*known, "cost"}:
        parser.error(f"no scenario {', '.join(sorted(unknown))}; there are {', '.join(known)} and cost")
    print(f"Python {platform.python_version()}, numpy {np.__version__}, {platform.machine()}")
    for name in names:
        if name != "cost":
            missed += compare(name, *known[name])
            continue
        for title in [title for title in ("c", "numbers", "mushroom") if title in known]:
            missed += costs(title, known[title][0](0))
        missed += costs("wide", worlds.wide(0))
    if missed:
        raise SystemExit("Missed:\n" + "\n".join(missed))


if __name__ == "__main__":
    main()
