"""Turns ASGI into calls on the core."""

from .middleware import ASGIMiddleware

__all__ = ["ASGIMiddleware"]
