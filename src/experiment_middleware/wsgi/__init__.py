"""Turns WSGI into calls on the core."""

from .middleware import WSGIMiddleware
from .reporting import WSGIReporting

__all__ = ["WSGIMiddleware", "WSGIReporting"]
