"""Turns ASGI into calls on the core."""

from .middleware import ASGIMiddleware
from .reporting import ASGIReporting

__all__ = ["ASGIMiddleware", "ASGIReporting"]
