"""Turns WSGI into calls on the core."""

from .middleware import WSGIMiddleware

__all__ = ["WSGIMiddleware"]
