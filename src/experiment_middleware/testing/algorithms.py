"""The contract suite for algorithms."""

import json
from collections.abc import Mapping, Sequence
from copy import deepcopy
from typing import Any

import pytest

from ..algorithms import Algorithm, Arm, Lesson, Policy
from ..algorithms.protocol import normalised
from ..algorithms.tuning import Tuning
from ..model.errors import InvalidInput
from ..model.records import Context
from ..plugins import Plugins
from .host import Host, together

_ARMS = [Arm(7, "control", 1), Arm(3, "bold", 1), Arm(12, "calm", 1)]  # ids are not positions
_PHONE: Context = {"device": "mobile"}
_CONTEXTS: list[Context] = [{}, _PHONE, {"device": 3.5, "age": -1e9, "new": True}, {"č 😀": "x" * 200}]
_CLOSE = 0.15  # an algorithm may sample, so probabilities are compared loosely


class Learner:
    """An algorithm, called as the core calls it."""

    def __init__(self, algorithm: Algorithm, config: Mapping[str, Any]) -> None:
        self.algorithm = algorithm
        self.config = Tuning.read(algorithm, config).own
        self.context = _PHONE if algorithm.contextual else {}

    def lessons(self, best: int, sign: int = 1) -> list[Lesson]:
        """Six in ten convert on the best arm, and one in ten on the others."""
        wins = {arm.id: sign * (300 if arm.id == best else 50) for arm in _ARMS}
        return [Lesson(id, self.context, sign * 500, won, won) for id, won in wins.items()]

    def learn(self, state: Any, lessons: Sequence[Lesson]) -> Any:
        return json.loads(json.dumps(self.algorithm.learn(_ARMS, self.config, state, lessons), allow_nan=False))

    def policy(self, state: Any, arms: Sequence[Arm] = _ARMS) -> Policy:
        return self.algorithm.policy(arms, self.config, state)

    def shares(self, state: Any) -> list[float]:
        return self.average(self.policy(state), self.context)

    def average(self, policy: Policy, context: Context) -> list[float]:
        answers = [normalised(policy(context), len(_ARMS)) for _ in range(300)]
        return [sum(column) / len(answers) for column in zip(*answers, strict=True)]

    def check(self, state: Any, arms: Sequence[Arm] = _ARMS) -> None:
        """Raises unless every answer can be drawn from."""
        policy = self.policy(state, arms)
        for context in _CONTEXTS if self.algorithm.contextual else [{}]:
            normalised(policy(context), len(arms))


class AlgorithmSuite:
    """Inherit it in a class named `Test…`. Set `name`, and `plugins` unless an entry point provides it."""

    name: str
    plugins: Sequence[object] = ()
    config: Mapping[str, Any] = {}
    bad_configs: Sequence[Mapping[str, Any]] = ()
    seeks_reward = True  # False for one that is not meant to favour the arm that converts best

    @pytest.fixture
    def learner(self) -> Learner:
        return Learner(Plugins(self.plugins).registry().algorithms[self.name.upper()], self.config)

    def test_a_wrong_config_is_invalid_input(self, learner: Learner) -> None:
        for config in self.bad_configs:
            with pytest.raises(InvalidInput):
                Tuning.read(learner.algorithm, config)

    @pytest.mark.parametrize("count", [2, 3, 20])
    def test_it_answers_before_it_has_learned(self, learner: Learner, count: int) -> None:
        learner.check(None, [Arm(100 - id, f"v{id}", 1) for id in range(count)])

    def test_it_favours_the_best_arm_if_it_seeks_reward(self, learner: Learner) -> None:
        for position, arm in enumerate(_ARMS):
            shares = learner.shares(learner.learn(None, learner.lessons(arm.id)))
            assert shares[position] > 0.5 or not self.seeks_reward

    def test_a_retry_teaches_nothing_twice(self, learner: Learner) -> None:
        state, lessons = learner.learn(None, learner.lessons(3)), learner.lessons(12)
        before = deepcopy((state, lessons))
        first, second = (learner.shares(learner.learn(state, lessons)) for _ in range(2))
        learner.check(state)
        assert (state, lessons) == before, "its arguments were changed"
        assert second == pytest.approx(first, abs=_CLOSE)

    def test_late_outcomes_teach_what_a_recount_does(self, learner: Learner) -> None:
        lessons = learner.lessons(3)
        trials = [lesson._replace(reward=0, reward_squares=0) for lesson in lessons]
        outcomes = [lesson._replace(trials=0) for lesson in lessons]
        recounted = learner.shares(learner.learn(None, lessons))
        for first, second in [(trials, outcomes), (outcomes, trials)]:
            learner.check(state := learner.learn(None, first))
            assert learner.shares(learner.learn(state, second)) == pytest.approx(recounted, abs=_CLOSE)

    def test_every_visitor_can_be_erased(self, learner: Learner) -> None:
        learner.check(learner.learn(learner.learn(None, learner.lessons(3)), learner.lessons(3, sign=-1)))

    def test_odd_lessons(self, learner: Learner) -> None:
        removed_arm, large_sale = Lesson(99, learner.context, 5, 1, 1), Lesson(7, learner.context, 1, 1e9, 1e18)
        for lessons in ([], [removed_arm], [large_sale]):
            learner.check(learner.learn(None, lessons))

    def test_arms_can_come_and_go(self, learner: Learner) -> None:
        state = learner.learn(None, learner.lessons(3))
        learner.check(state, [_ARMS[2], _ARMS[0]])
        learner.check(state, [*_ARMS, Arm(13, "new", 1)])

    def test_experiments_and_tenants_share_nothing(self, learner: Learner) -> None:
        """One object serves them all, so all that it learns must be in the state."""
        untaught, mine = learner.shares(None), learner.learn(None, learner.lessons(3))
        taught = learner.shares(mine)
        learner.shares(learner.learn(None, learner.lessons(12) * 5))
        assert learner.shares(None) == pytest.approx(untaught, abs=_CLOSE)
        assert learner.shares(mine) == pytest.approx(taught, abs=_CLOSE)
        assert learner.shares(learner.learn(None, learner.lessons(3))) == pytest.approx(taught, abs=_CLOSE)

    def test_threads_can_share_a_policy(self, learner: Learner) -> None:
        policy = learner.policy(learner.learn(None, learner.lessons(3)))
        contexts = (_CONTEXTS if learner.algorithm.contextual else [{}] * 4)[:4]
        for context, shares in zip(contexts, together(lambda one: learner.average(policy, one), contexts), strict=True):
            assert shares == pytest.approx(learner.average(policy, context), abs=_CLOSE)

    def test_the_state_does_not_grow_with_the_traffic(self, learner: Learner) -> None:
        lessons = [Lesson(arm.id, learner.context, 1, won, won) for arm in _ARMS for won in (0, 1)] * 1000
        state, sizes = None, []
        for _ in range(6):
            state = learner.learn(state, lessons)
            sizes.append(len(json.dumps(state)))
        assert sizes[5] <= 1.5 * sizes[2] + 100

    def test_it_runs_in_the_product(self) -> None:
        variants = [{"key": arm.key} for arm in _ARMS]
        hero = {"goal": "buy", "algorithm": self.name, "algorithm_config": dict(self.config), "variants": variants}
        with Host({"experiments": {"hero": hero}}, plugins=self.plugins) as host:
            for user in range(30):
                if host.experiments.variant("hero", user_id=user, attributes=_PHONE).key == "bold":
                    host.experiments.track("buy", 5, user_id=user)
            assert host.experiments.flush()
            host.api("POST", "/experiments/hero/refresh")
            host.api("POST", "/assignments", {"experimentId": "hero", "userId": "ada", "context": _PHONE})
            assert host.total("hero", "uniqueUsers") == 31
