"""Rewriting HTML and JSON bodies by rule."""

from .protocol import REMOVE, Edit, Media, Pending, ProfileFunction, RuleKind

__all__ = ["REMOVE", "Edit", "Media", "Pending", "ProfileFunction", "RuleKind"]
