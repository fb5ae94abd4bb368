import pytest


@pytest.fixture
def shop(open_shop):
    return open_shop()


@pytest.fixture
def api(shop):
    return shop.api
