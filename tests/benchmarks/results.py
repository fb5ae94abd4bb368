"""The time that results take at a million visitors, against a hundred thousand. Also the cost of storing them.

python -m tests.benchmarks.results
"""

import random
import tempfile
import time
from statistics import median

from experiment_middleware import Experiments
from experiment_middleware.assignment.hashing import random_visitor
from experiment_middleware.extension import ResultsQuery, as_json, results
from experiment_middleware.model.clock import DAY, now
from experiment_middleware.model.records import Held
from experiment_middleware.services.entries import Exposure, Happening

SIZES = {"small": 100_000, "large": 1_000_000}
DAYS = 30
BATCH = 2000


def fill(experiments, key, count):
    """Through the same code that writes the queue, spread over a month."""
    plan, chance, start = experiments.services.catalog.site("default").plan(key), random.Random(1), now() - DAYS * DAY
    for first in range(0, count, BATCH):
        entries = []
        for number in range(first, first + BATCH):
            visitor, variant_id, at = (
                random_visitor(),
                chance.choice(plan.split.ids),
                start + number * DAYS * DAY // count,
            )
            entries.append(
                Exposure(plan.id, visitor, None, Held(variant_id, 0, at), at, plan.split.probabilities, None)
            )
            if chance.random() < 0.05:
                entries.append(Happening("conversion", at + 1, visitor, variant_id, value=chance.uniform(5, 50)))
        experiments.services.recorder.write(plan, entries)


def main():
    config = {"experiments": {key: {"variants": [{"key": name} for name in "abc"]} for key in SIZES}}
    with (
        tempfile.TemporaryDirectory() as folder,
        Experiments(config, database=f"sqlite:///{folder}/a.db") as experiments,
    ):
        for key, count in SIZES.items():
            before = time.process_time()
            fill(experiments, key, count)
            print(f"Making and storing {count:,} visitors: {(time.process_time() - before) / count * 1e6:.0f} µs each")
        times = {key: [] for key in SIZES}
        for _ in range(100):
            for key, count in SIZES.items():
                before = time.perf_counter()
                answer = as_json(results(experiments.services, "default", key, ResultsQuery()))
                times[key].append(time.perf_counter() - before)
                assert sum(item["metrics"]["uniqueUsers"] for item in answer["variants"]) == count
    small, large = (median(values) for values in times.values())
    print(f"Results: {small * 1000:.1f} ms and {large * 1000:.1f} ms, a ratio of {large / small:.2f}")


if __name__ == "__main__":
    main()
