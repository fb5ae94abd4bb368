"""Contract suites for plugin authors, and the types of the fixtures in `testing.plugin`. Needs pytest."""

import pytest

# Before they are imported, so that a failed assertion in a suite shows its values.
pytest.register_assert_rewrite(*(f"{__name__}.{name}" for name in ("algorithms", "host", "stores", "transforms")))

from .algorithms import AlgorithmSuite  # noqa: E402
from .lab import Lab, SeenEvent, SeenExposure  # noqa: E402
from .stores import StoreSuite  # noqa: E402
from .transforms import Example, TransformSuite  # noqa: E402

__all__ = ["AlgorithmSuite", "Example", "Lab", "SeenEvent", "SeenExposure", "StoreSuite", "TransformSuite"]
