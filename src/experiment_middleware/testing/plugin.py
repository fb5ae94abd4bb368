"""The pytest plugin for a host's own tests. Opt in with `-p experiment_middleware.testing.plugin`."""

import gc
from functools import wraps
from typing import Any
from weakref import WeakKeyDictionary

import pytest

from ..experiments import Experiments
from .lab import Lab
from .sandbox import Sandbox

_patch = pytest.MonkeyPatch()
_sandboxes: WeakKeyDictionary[Experiments, Sandbox] = WeakKeyDictionary()


def pytest_addoption() -> None:
    """The only hook that runs as the plugin is loaded, so before a conftest.py or Django's settings import the host."""
    if any(issubclass(type(item), Experiments) for item in gc.get_objects()):
        raise pytest.UsageError(
            f"an Experiments was made before {__name__} was loaded, so it uses its real database; "
            f'put "-p {__name__}" in addopts, or import the application inside a fixture'
        )
    construct = Experiments.__init__

    @wraps(construct)
    def construct_in_sandbox(self: Experiments, config: Any = None, **options: Any) -> None:
        sandbox = Sandbox()
        construct(self, config, **sandbox.options(options))
        _sandboxes[self] = sandbox

    _patch.setattr(Experiments, "__init__", construct_in_sandbox)


def pytest_unconfigure() -> None:
    _patch.undo()
    _sandboxes.clear()


@pytest.fixture(autouse=True)
def experiments_lab() -> Lab:
    """Forces variants, and reads exposures and events. Every test starts empty, whether it asks for this or not."""
    for experiments, sandbox in list(_sandboxes.items()):
        sandbox.reset(experiments)
    return Lab(_sandboxes)
