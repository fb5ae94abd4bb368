import pytest

from tests.support.reader import Reader


@pytest.fixture
def shop(open_shop):
    return open_shop(reporting=True)


@pytest.fixture
def reader(shop):
    return Reader(shop).sign_in()
