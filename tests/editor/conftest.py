from tests.reporting.conftest import reader, shop  # noqa: F401
