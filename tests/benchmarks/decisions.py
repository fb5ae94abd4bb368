"""How often the decision crowns a false winner, and how soon it finds a true one.

python -m tests.benchmarks.decisions [RUNS]
"""

import sys
from statistics import median

from tests.support.decisions import BETTER, EQUAL, first_winner, z_test_finds_a_winner


def main(runs):
    print(f"| {runs:,} runs | The decision finds a winner | A z test at every look does |\n|---|---|---|")
    for name, scenario in {**EQUAL, "5% against 6%": BETTER}.items():
        results = [first_winner(scenario, seed) for seed in range(runs)]
        usual = sum(z_test_finds_a_winner(scenario, seed) for seed in range(runs))
        if scenario is BETTER:  # a run that finds nothing, or the wrong arm, counts as never finishing
            needed = [result[1] if result and result[0] == 1 else float("inf") for result in results]
            ours = f"{sum(n != float('inf') for n in needed) / runs:.1%}, at a median of {median(needed):,.0f} an arm"
        else:
            ours = f"{sum(map(bool, results)) / runs:.1%}"
        print(f"| {name} | {ours} | {usual / runs:.1%} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 2000)
