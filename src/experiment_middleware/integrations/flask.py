"""Flask: `init_app(app)`, then `experiments` in views and templates."""

from typing import cast

from flask import Flask, current_app
from werkzeug.local import LocalProxy

from ..experiments import Experiments
from ..model.errors import ConfigError
from ..wsgi import WSGIMiddleware

__all__ = ["experiments", "init_app"]

_NAME = "experiments"


def init_app(app: Flask, experiments: Experiments | None = None) -> Experiments:
    """Adds the middleware and the Jinja global. Without `experiments`, the options are `app.config["EXPERIMENTS"]`."""
    if _NAME in app.extensions:
        raise ConfigError("init_app() was called twice for this app, which would count every visit twice")
    if experiments is None:
        experiments = Experiments(**app.config.get("EXPERIMENTS", {}))
    app.extensions[_NAME] = experiments
    app.jinja_env.globals[_NAME] = experiments
    app.wsgi_app = WSGIMiddleware(app.wsgi_app, experiments)  # type: ignore[method-assign]
    return experiments


def _current() -> Experiments:
    if (found := current_app.extensions.get(_NAME)) is None:
        raise ConfigError("call experiment_middleware.integrations.flask.init_app(app) first")
    return cast(Experiments, found)


experiments = cast(Experiments, LocalProxy(_current))
"""The current app's `Experiments`."""
