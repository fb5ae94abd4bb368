"""The store suite, on every SQL database."""

import pytest

from experiment_middleware.testing import StoreSuite


class TestSQLStore(StoreSuite):
    @pytest.fixture
    def database(self, each_database):
        return each_database
