"""reference.json holds values computed with SciPy, statsmodels and gbstats, which it names."""

import json
from pathlib import Path

import pytest

from experiment_middleware.stats import bayes, classical, sequential
from experiment_middleware.stats.classical import Sample

GROUPS = json.loads(Path(__file__).with_name("reference.json").read_text())["groups"]


def sample_size(baseline_rate, relative_mde, alpha, power):
    arguments = baseline_rate, relative_mde, alpha, power
    size = classical.sample_size(*arguments)
    return size and {"n": size, "n_exact": classical.exact_sample_size(*arguments)}


COMPUTE = {
    "wilson": classical.wilson,
    "two_proportion_z": classical.z_test,
    "welch": lambda **case: classical.welch(
        *(Sample(*(case[f"{name}_{arm}"] for name in Sample._fields)) for arm in "ab")
    ),
    "srm": classical.sample_ratio,
    "holm": lambda p_values: {"adjusted": classical.holm(p_values)},
    "bayes": bayes.posterior,
    "sample_size": sample_size,
    "gbstats_sequential": lambda **case: sequential.difference(
        *(sequential.of_rate(case[f"conversions_{arm}"], case[f"n_{arm}"]) for arm in "ab")
    ),
}


@pytest.mark.parametrize(
    ("group", "index"), [(name, n) for name, group in GROUPS.items() for n in range(len(group["cases"]))]
)
def test_a_reference_case(group, index):
    case, tolerance = GROUPS[group]["cases"][index], GROUPS[group]["tolerance"]
    result = COMPUTE[group](**case["input"])
    if case["expected"] is None:
        assert result is None
        return
    for name, expected in case["expected"].items():
        got = result[name] if isinstance(result, dict) else getattr(result, name)
        pairs = zip(got, expected, strict=True) if isinstance(expected, list) else [(got, expected)]
        for ours, theirs in pairs:
            assert abs(ours - theirs) <= tolerance["abs"] + tolerance["rel"] * abs(theirs), name
