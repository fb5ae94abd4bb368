"""The built-in algorithms and kinds of rule, through the suites that plugins inherit."""

from experiment_middleware.plugins import Plugins
from experiment_middleware.testing import AlgorithmSuite, Example, TransformSuite

PAGE = '<p>a</p><a href="/">b <i>c</i></a>'
DATA = '{"items": [{"n": 1}, {"n": 2}], "title": "Old"}'


class TestFixed(AlgorithmSuite):
    name, seeks_reward, bad_configs = "FIXED", False, ({"epsilon": 0.1},)


class TestEpsilonGreedy(AlgorithmSuite):
    name, bad_configs = "EPSILON_GREEDY", ({"epsilon": 2}, {"epsilon": "0.1"})


class TestUcb1(AlgorithmSuite):
    name, bad_configs = "UCB1", ({"exploration": 0},)


class TestThompsonSampling(AlgorithmSuite):
    name, bad_configs = "THOMPSON_SAMPLING", ({"epsilon": 0.1},)


class TestLinearContextual(AlgorithmSuite):
    name, bad_configs = "LINEAR_CONTEXTUAL", ({"exploration": -1},)


class TestNeuralContextual(AlgorithmSuite):
    name, bad_configs = "NEURAL_CONTEXTUAL", ({"hidden_units": 1},)


class TestRuleKinds(TransformSuite):
    examples = (
        Example("html", {"select": "a", "text": "č <"}, PAGE, '<p>a</p><a href="/">č &lt;</a>'),
        Example("html", {"select": "a", "text": "/x", "attribute": "href"}, PAGE, PAGE.replace('"/"', '"/x"')),
        Example("html", {"select": "p", "html": "<b>x</b>"}, PAGE, PAGE.replace(">a<", "><b>x</b><")),
        Example("html", {"select": "a", "remove": True}, PAGE, "<p>a</p>"),
        Example("html", {"select": "p", "ai": "shorten", "max_length": 5}, PAGE, PAGE),
        Example("json", {"field": "items[*].n", "value": [0]}, DATA, DATA.replace("1", "[0]").replace("2", "[0]")),
        Example("json", {"field": "items", "remove": True}, DATA, '{"title": "Old"}'),
        Example("json", {"field": "title", "ai": "translate", "language": "cs"}, DATA, DATA),
    )
    bad_rules = ({"select": "a", "text": 1}, {"field": "a", "remove": False}, {"field": "a", "ai": "translate"})


def test_no_built_in_is_left_out():
    registry = Plugins([]).registry()
    assert set(registry.algorithms) == {suite.name for suite in AlgorithmSuite.__subclasses__() if is_here(suite)}
    assert set(registry.rule_kinds) <= {(item.media, key) for item in TestRuleKinds.examples for key in item.rule}


def is_here(suite):
    return suite.__module__ == __name__
