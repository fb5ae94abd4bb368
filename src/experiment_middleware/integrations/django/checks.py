"""The system check. It finds what it can without the store, as every management command runs it."""

import inspect
import sys
from collections.abc import Iterator
from typing import Any

from django.apps import apps
from django.conf import settings
from django.core.checks import CheckMessage, Error, Warning
from django.core.exceptions import ImproperlyConfigured

from ...catalog import declared
from ...model import config_file
from ...model.config_file import ConfigFile
from ...model.errors import ConfigError
from ...model.settings import Settings
from ...plugins import Plugins
from ...runtime.health import log
from . import conf, served_routes, shared_file


def check_settings(**_: Any) -> list[CheckMessage]:
    try:
        conf.check_order()
        options, locations = conf.located()
        source = options.pop("config")
        resolved = Settings.resolve(options)
        file = _checked_file(source, options["plugins"], resolved) if source else None
    except (ConfigError, ImproperlyConfigured) as error:
        return [Error(str(error), id="experiment_middleware.E001")]
    return [*_of_setup(resolved.database, locations.warnings), *(served_routes.warnings(file) if file else ())]


def log_warnings(database: object, file: ConfigFile | None, of_locations: list[str]) -> None:
    """A server runs no checks, and neither does a project that has not installed the app."""
    found = list(_of_setup(database, of_locations))
    urlconf = sys.modules.get(getattr(settings, "ROOT_URLCONF", ""))  # importing it early could change the site
    is_loaded = hasattr(urlconf, "urlpatterns") and not getattr(getattr(urlconf, "__spec__", None), "_initializing", 0)
    if file and is_loaded and apps.ready and not apps.is_installed(__package__):
        found += served_routes.warnings(file)
    for message in found:
        log.warning("%s", f"{message.msg}. {message.hint}" if message.hint else message.msg)


def _checked_file(source: config_file.ConfigSource, plugins: list[object], resolved: Settings) -> ConfigFile:
    """A check makes no plugin, so it cannot know which rules and algorithms a class would provide."""
    file = config_file.load(source)
    if not any(map(inspect.isclass, plugins)):
        declared.check_file(file, Plugins(plugins).registry(), resolved)
    return file


def _of_setup(database: object, of_locations: list[str]) -> Iterator[CheckMessage]:
    yield from (Warning(text, id="experiment_middleware.W001") for text in shared_file.warnings(database))
    for entry in conf.page_caches_above():
        message = f"in MIDDLEWARE, {entry} comes first, so the pages that it has stored bypass the experiments"
        yield Warning(message, f"Put {conf.OURS} before it.", id="experiment_middleware.W002")
    yield from (Warning(text, id="experiment_middleware.W005") for text in of_locations)
