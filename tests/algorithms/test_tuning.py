import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from experiment_middleware.algorithms.fixed import Fixed
from experiment_middleware.algorithms.tuning import Tuning
from experiment_middleware.model.errors import InvalidInput
from tests.algorithms.helpers import ARMS, EPSILON, NEURAL, THOMPSON, UCB, arms_of


def floored(answer, floor, arms=ARMS):
    return Tuning(floor, "conversion", {}).probabilities(lambda context: answer, {}, arms)


def test_the_core_takes_its_keys_and_leaves_the_rest():
    assert Tuning.read(THOMPSON, {}) == Tuning(0.05, "conversion", {})
    config = {"explorationFloor": 0, "reward": "value", "hiddenUnits": 16}
    assert Tuning.read(NEURAL, config) == Tuning(0, "value", {"hiddenUnits": 16})
    assert Tuning.read(Fixed(), {}).floor == 0


@pytest.mark.parametrize(
    ("algorithm", "key", "value"),
    [
        (Fixed(), "exploration_floor", 0.1),
        (THOMPSON, "exploration_floor", 1.5),
        (THOMPSON, "exploration_floor", "0.1"),
        (THOMPSON, "reward", "clicks"),
        (THOMPSON, "epsilon", 0.1),
        (EPSILON, "epsilon", True),
        (UCB, "exploration", math.nan),
        (NEURAL, "hidden_units", 10**6),
    ],
)
def test_a_wrong_setting_is_named(algorithm, key, value):
    with pytest.raises(InvalidInput) as caught:
        Tuning.read(algorithm, {key: value})
    assert caught.value.place == (key,)


def test_a_misspelt_key_of_the_core_is_suggested():
    with pytest.raises(InvalidInput, match="did you mean 'exploration_floor'"):
        Tuning.read(EPSILON, {"exploration_flor": 0})


def test_the_floor_is_not_added_to_epsilon():
    assert floored([0.92, 0.04, 0.04], 0.06) == pytest.approx([0.92, 0.04, 0.04])
    assert floored([5, 0, 0], 0.06) == pytest.approx([0.96, 0.02, 0.02])
    assert floored([5, 0, 0], 0) == [1, 0, 0]


@given(st.lists(st.tuples(st.floats(0, 1e6), st.sampled_from([0, 1, 9])), max_size=8), st.floats(0, 1))
def test_every_arm_with_a_weight_gets_the_floor_and_the_others_nothing(pairs, floor):
    answer, weights = zip((1, 1), *pairs, strict=True)
    found = floored(answer, floor, arms_of(*weights))
    least = floor / sum(map(bool, weights)) - 1e-12
    assert sum(found) == pytest.approx(1)
    assert all(share >= least if weight else share == 0 for share, weight in zip(found, weights, strict=True))


@pytest.mark.parametrize("answer", [[1, 1], [0, 0, 0], [2, -1, 1], [math.nan, 1, 1], [math.inf, 1, 1], [0, 0, 1]])
def test_nonsense_is_refused(answer):
    with pytest.raises(ValueError, match="expected 3 probabilities"):
        floored(answer, 0.05, arms_of(1, 1, 0))
