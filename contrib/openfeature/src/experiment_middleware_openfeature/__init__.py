"""An OpenFeature provider: each experiment is a flag."""

from .provider import ExperimentsProvider

__all__ = ["ExperimentsProvider"]
