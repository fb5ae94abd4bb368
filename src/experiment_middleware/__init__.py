"""A/B tests for an existing ASGI or WSGI application, with no service to run."""

from .asgi import ASGIMiddleware
from .experiments import Experiments
from .model.errors import (
    ConfigError,
    ExperimentsError,
    InvalidInput,
    ModelFailed,
    Stale,
    StoreRefused,
    StoreUnavailable,
)
from .model.plugin import hookimpl
from .services.plan import Choice
from .wsgi import WSGIMiddleware

__all__ = [
    "ASGIMiddleware",
    "Choice",
    "ConfigError",
    "Experiments",
    "ExperimentsError",
    "InvalidInput",
    "ModelFailed",
    "Stale",
    "StoreRefused",
    "StoreUnavailable",
    "WSGIMiddleware",
    "hookimpl",
]
