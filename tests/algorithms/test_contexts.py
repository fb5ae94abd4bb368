import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from experiment_middleware.algorithms import Lesson, network, replay
from experiment_middleware.algorithms.columns import Columns, entries
from experiment_middleware.algorithms.features import terms
from experiment_middleware.algorithms.tallies import Pool
from tests.algorithms.helpers import ARMS, LINEAR, NEURAL, arms_of, each, late, shares, taught, visits

VALUES = st.text(st.characters(), max_size=4) | st.booleans() | st.floats() | st.integers() | st.just(10**400)
CONTEXTS = st.dictionaries(st.sampled_from("abcd") | st.text(st.characters(), max_size=2), VALUES, max_size=6)


@given(CONTEXTS)
def test_terms_are_small_and_ignore_the_order_of_keys(context):
    found = terms(context)
    assert found == terms(dict(reversed(context.items())))
    assert all(abs(number) < 50 for _, number in found.numbers)


def test_values_that_look_alike_are_told_apart():
    assert len({repr(terms({"k": value})) for value in (True, "True", 1, "1", 0, False, "")}) == 7
    assert terms({"k": 1}) == terms({"k": 1.0})
    assert terms({"k": math.nan}) == terms({"k": None}) == terms({})


@given(st.lists(CONTEXTS, max_size=25), st.integers(3, 30), st.randoms(use_true_random=False))
def test_columns_fit_their_room_and_do_not_depend_on_the_order(contexts, room, random):
    rows = [[name for name, _ in entries(terms(context))] for context in contexts]
    columns = Columns()
    for row in random.sample(rows, len(rows)):
        columns = columns.including(row, room)
    assert len(columns.names) <= room
    assert columns == Columns().including([name for row in rows for name in row], room)


@each(LINEAR, NEURAL)
@settings(max_examples=30)
@given(st.lists(st.tuples(st.integers(1, 4), CONTEXTS, st.floats(-1e15, 1e15)), min_size=1, max_size=8), CONTEXTS)
def test_any_context_gives_storable_state_and_probabilities(algorithm, outcomes, context):
    state = taught(algorithm, [Lesson(arm, seen, 1, reward, reward**2) for arm, seen, reward in outcomes])
    found = shares(algorithm, json.loads(json.dumps(state, allow_nan=False)), context)
    assert sum(found) == pytest.approx(1)


@each(LINEAR, NEURAL)
@pytest.mark.parametrize(("low", "high"), [(0.0001, 0.0009), (2020, 2026), (-50, 50), (1e14, 1e15)])
def test_numbers_need_no_scaling(algorithm, low, high):
    def context(random):
        return {"n": float(random.choice(np.linspace(low, high, 8)))} if random.random() < 0.8 else {}

    def rate(arm, seen):
        return 0.3 if seen and arm == (1 if seen["n"] < (low + high) / 2 else 2) else 0.05

    state = taught(algorithm, visits(2400, rate, context))
    assert shares(algorithm, state, {"n": low})[0] > 0.9
    assert shares(algorithm, state, {"n": high, "unseen": "value"})[1] > 0.9


def with_id(random):
    return {"member": bool(random.integers(2)), "id": f"u{random.integers(10**9)}"}


def by_membership(arm, context):
    return 0.15 if arm == 1 + context["member"] else 0.04


@each(LINEAR, NEURAL)
def test_an_id_in_the_context_does_not_drown_a_useful_key(algorithm):
    state = taught(algorithm, late(visits(9000, by_membership, with_id)), chunk=3000)
    assert shares(algorithm, state, {"member": False, "id": "new"})[0] > 0.9
    assert shares(algorithm, state, {"member": True, "id": "new"})[1] > 0.9


def test_folding_columns_gives_the_sums_of_a_rebuild():
    lessons, arms = visits(400, by_membership, with_id), arms_of(*[1] * 20)
    live = taught(LINEAR, lessons[:200], chunk=50)
    live = taught(LINEAR, lessons[200:], live, arms=arms)
    assert live["linear"]["buckets"] < 100
    assert live == taught(LINEAR, lessons[::-1], arms=arms)


@each(LINEAR, NEURAL)
@pytest.mark.parametrize(("count", "keys"), [(2, 100), (50, 10**6)])
def test_state_stays_under_a_megabyte(algorithm, count, keys):
    def context(random):
        return {f"k{key}": random.normal() if key % 9 else "x" * 200 + str(key) for key in random.choice(keys, 50)}

    arms = arms_of(*[1] * count)
    lessons = visits(1000, lambda *_: 0.3, context, arms=arms, price=lambda random: random.random())
    assert len(json.dumps(taught(algorithm, lessons, arms=arms))) < 1_000_000


def test_thinning_the_memory_keeps_each_arms_sums():
    lessons, rows = visits(15_000, lambda arm, _: 0.03 * arm, with_id), {}
    live = late(lessons)
    for start in range(0, len(live), 2000):
        rows = replay.remembered(ARMS, rows, live[start : start + 2000], seed=start)
    assert len(rows) <= replay.MAX_ROWS + 1
    for arm in ARMS:
        kept = np.sum([sums[:2] for name, sums in rows.items() if name.startswith(f"{arm.id}|")], axis=0)
        assert kept == pytest.approx([5000, sum(one.reward for one in lessons if one.arm_id == arm.id)], rel=0.02)


def test_the_network_learns_an_interaction():
    cells = [{"a": a, "b": b} for a in (False, True) for b in (False, True)]
    wins = [(arm, cell, 40 if (arm == 1) == (cell["a"] == cell["b"]) else 15) for arm in (1, 2) for cell in cells]
    arms = arms_of(1, 1)
    state = taught(NEURAL, [Lesson(arm, cell, 400, won, won) for arm, cell, won in wins], arms=arms)
    assert [shares(NEURAL, state, cell, arms=arms)[0] for cell in cells] == pytest.approx([1, 0, 0, 1], abs=0.05)


def test_a_new_width_starts_a_new_network_from_the_same_memory():
    state = taught(NEURAL, visits(900, by_membership, lambda random: {"member": bool(random.integers(2))}))
    narrow = {"hidden_units": 16}
    retrained = NEURAL.learn(ARMS, narrow, state, [])
    assert {len(line) for line in retrained["neural"]["weights"].values()} == {16}
    assert all(shares(NEURAL, one, {"member": True}, config=narrow)[1] > 0.9 for one in (state, retrained))


def test_training_lowers_the_error_along_the_true_gradient():
    random = np.random.default_rng(0)
    x, start = random.normal(size=(300, 3)), random.normal(size=(3, 8))
    rewards = np.abs(x[:, 0] * x[:, 1])
    pool = Pool.of([(300, rewards.sum(), rewards @ rewards)])
    examples = network.Examples(x, np.ones(300), rewards, [slice(300)], pool)

    def output(weights):
        return network.outputs(network.hidden(x, weights), examples).coefficients

    def error(weights, coefficients):
        misses = network.hidden(x, weights) @ coefficients[0] - (rewards - pool.mean) / pool.variance**0.5
        return misses @ misses / 2

    first, nudge = output(start), random.normal(size=start.shape) * 1e-7
    slope = network.gradient(network.hidden(x, start), first, examples)
    assert error(start + nudge, first) - error(start, first) == pytest.approx((slope * nudge).sum(), rel=1e-3)
    trained = network.trained(start, start, examples, 100)
    assert error(trained, output(trained)) < 0.75 * error(start, first)
