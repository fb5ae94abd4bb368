"""Paywall experiments, addressed by campaign and audience."""

from experiment_middleware import hookimpl
from experiment_middleware.extension import Route

from .routes import ENDPOINTS


@hookimpl
def experiments_routes() -> list[Route]:
    return [endpoint.route() for endpoint in ENDPOINTS]
