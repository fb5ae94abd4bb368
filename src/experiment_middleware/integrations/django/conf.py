"""Reads Django's settings."""

import inspect
from collections.abc import Mapping
from contextlib import suppress
from importlib import import_module
from typing import Any

from django.conf import settings
from django.core.exceptions import ImproperlyConfigured
from django.utils.module_loading import import_string

from .users import StaffLogin, user_id

_FUNCTIONS = ("user_id", "attributes", "consent")
_OURS = "experiment_middleware.integrations.django.ExperimentsMiddleware"
_AUTHENTICATION = "django.contrib.auth.middleware.AuthenticationMiddleware"


def options() -> dict[str, Any]:
    """The setting, with its defaults. A settings file cannot import models, so code may be named by dotted path."""
    given = getattr(settings, "EXPERIMENTS", {})
    if not isinstance(given, Mapping):
        raise ImproperlyConfigured("EXPERIMENTS must be a dict of options, such as {'config': 'experiments.toml'}")
    found = {"user_id": user_id, **{str(name).lower(): value for name, value in given.items()}}
    found |= {name: _imported(name, found[name]) for name in _FUNCTIONS if name in found}
    found["plugins"] = [*(_imported("plugins", plugin) for plugin in found.get("plugins") or ()), StaffLogin]
    return found


def arguments() -> dict[str, Any]:
    """Those of `Experiments`. Plugin classes are called only here: a check must not register what they register."""
    found = options()
    return found | {"plugins": [plugin() if inspect.isclass(plugin) else plugin for plugin in found["plugins"]]}


def _imported(option: str, value: object) -> Any:
    if not isinstance(value, str):
        return value
    try:
        if option == "plugins":
            with suppress(ModuleNotFoundError):
                return import_module(value)
        return import_string(value)
    except (ImportError, TypeError, ValueError) as error:
        raise ImproperlyConfigured(f"EXPERIMENTS: option {option}: {error}") from error


def check_order() -> None:
    """Above the authentication middleware, every user would silently be a stranger."""
    entries = list(settings.MIDDLEWARE)
    if _OURS in entries and _AUTHENTICATION in entries[entries.index(_OURS) :]:
        raise ImproperlyConfigured(f"in MIDDLEWARE, put {_OURS} after {_AUTHENTICATION}")
