from typing import Annotated

import pytest
from fastapi import Depends, FastAPI
from fastapi.testclient import TestClient

from experiment_middleware import ASGIMiddleware, Choice, ConfigError
from experiment_middleware.integrations.fastapi import init_app, variant
from tests.integrations.support import totals
from tests.support.shop import in_code


@pytest.fixture
def app():
    app = FastAPI()

    @app.get("/price")
    def price(choice: Annotated[Choice, Depends(variant("price"))], amount: int = 1):
        return choice.content

    return app


def test_the_dependency_in_a_mounted_app(app, open_experiments):
    outer, experiments = FastAPI(), open_experiments({"price": in_code()})
    outer.mount("/shop", app)
    init_app(outer, experiments)
    client = TestClient(outer)
    answer = client.get("/shop/price")
    assert answer.json() == answer.headers["x-cachely-variant-key"].upper()
    assert client.get("/shop/price?amount=many").status_code == 422
    assert totals(experiments, "price") == (1, 2, 0)
    assert [item["name"] for item in app.openapi()["paths"]["/price"]["get"]["parameters"]] == ["amount"]


def test_the_dependency_can_be_overridden(app):
    app.dependency_overrides[variant("price")] = lambda: Choice("lower", 39)
    assert TestClient(app).get("/price").json() == 39


def test_the_middleware_is_needed_exactly_once(app, open_experiments):
    experiments = open_experiments()
    app.add_middleware(ASGIMiddleware, experiments=experiments)
    with pytest.raises(ConfigError, match="twice"):
        init_app(app, experiments)
    with pytest.raises(ConfigError, match="first"):
        TestClient(app).get("/price")
