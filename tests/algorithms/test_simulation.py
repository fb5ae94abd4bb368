import pytest

from experiment_middleware.algorithms.simulation import simulate
from experiment_middleware.model.errors import InvalidInput
from tests.algorithms.helpers import LINEAR, NEURAL, THOMPSON


def test_bandits_lose_less_than_an_even_split():
    fixed, *bandits = simulate([0.03, 0.06], 1000, 20, runs=5)
    assert fixed == ("FIXED", pytest.approx(900, rel=0.05), pytest.approx(300, rel=0.02), pytest.approx(0.5, abs=0.01))
    assert [one.algorithm for one in bandits] == ["EPSILON_GREEDY", "UCB1", "THOMPSON_SAMPLING"]
    for one in bandits:
        assert one.best_share > 0.85
        assert one.conversions + one.regret == pytest.approx(1200, rel=0.05)


def test_the_seed_fixes_the_answer():
    first, again, other = (simulate([0.1, 0.2], 50, 2, runs=1, seed=seed) for seed in (1, 1, 2))
    assert first == again != other


def test_configs_reach_the_algorithm():
    configs = {"THOMPSON_SAMPLING": {"explorationFloor": 1}}
    fixed, floored = simulate([0.0, 0.5], 1000, 1, runs=2, algorithms=[THOMPSON], configs=configs)
    assert floored.best_share == pytest.approx(fixed.best_share, abs=0.03)


def test_tied_arms_have_no_regret_and_a_handful_of_visitors_is_enough():
    outcomes = simulate([1, 1], 3, 1, runs=1, algorithms=[LINEAR, NEURAL])
    assert [one[1:] for one in outcomes] == [(3, 0, 1)] * 3


@pytest.mark.parametrize(
    ("change", "place"),
    [
        ({"rates": [0.1]}, ("rates",)),
        ({"rates": [0.1, 5]}, ("rates", 1)),
        ({"daily_traffic": 0}, ("daily_traffic",)),
        ({"days": 1.5}, ("days",)),
        ({"runs": 0}, ("runs",)),
        ({"seed": -1}, ("seed",)),
        ({"configs": {"UCB": {}}}, ("configs", "UCB")),
        ({"configs": {"UCB1": {"epsilon": 1}}}, ("configs", "UCB1", "epsilon")),
    ],
)
def test_wrong_input_is_named(change, place):
    with pytest.raises(InvalidInput) as caught:
        simulate(**{"rates": [0.1, 0.2], "daily_traffic": 10, "days": 1, **change})
    assert caught.value.place == place
