"""Django: one `MIDDLEWARE` entry and the `EXPERIMENTS` setting, then `experiments` in views."""

from .instance import experiments
from .lifespan import with_lifespan
from .middleware import ExperimentsMiddleware

__all__ = ["ExperimentsMiddleware", "experiments", "with_lifespan"]
