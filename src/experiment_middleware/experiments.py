"""`Experiments`: wires the parts together, and is the Python API."""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from contextvars import ContextVar
from dataclasses import replace
from typing import Any, Self, Unpack

from . import editor, reporting
from .api import doctor, json_api, tracker
from .api.app import Application
from .catalog import declared
from .catalog.plan import Choice
from .jobs.worker import FLUSH_SECONDS
from .model import config_file
from .model.config_file import ConfigSource
from .model.settings import Options, Settings, from_environment
from .plugins import Plugins
from .runtime.health import log
from .services.calls import Calls
from .services.hub import Services
from .services.people import Erased
from .serving.dispatch import Dispatcher, Exchange
from .serving.probes import Probes
from .serving.response import Responder
from .serving.sampling import Sampler
from .transforms.rewriter import Rewriter
from .visitors.preview import PREVIEW_SECONDS, preview_url


class Experiments:
    """Make one for each application, and give it to `ASGIMiddleware` or `WSGIMiddleware`.

    `config` is the path of a TOML file, or the same as a mapping ("" for none, whatever the environment
    says). A wrong file, option or plugin raises
    `ConfigError`. A store that is down does not: requests pass through until it is back.
    """

    def __init__(self, config: ConfigSource | None = None, **options: Unpack[Options]) -> None:
        self.settings = Settings.resolve(options)
        self.plugins = Plugins(self.settings.plugins)
        registry = replace(self.plugins.registry(), language_model=self.plugins.language_model(self.settings))
        source = from_environment("config") if config is None else config
        file = None if source is None or source == "" else config_file.load(source)
        if file:
            declared.check_file(file, registry, self.settings)
            for warning in declared.warnings(file, has_model=registry.language_model is not None):
                log.warning("%s", warning)
        self.services = Services(self.settings, file, registry, self.plugins.store(self.settings.database))
        self.application = self._application(self.settings.mount, pages=self.settings.reporting)
        self._current: ContextVar[Exchange | None] = ContextVar("experiment_middleware", default=None)
        self._wire_requests()
        self.plugins.announce(self)
        self.services.load()

    def _wire_requests(self) -> None:
        services, settings = self.services, self.settings
        catalog, participation, worker, health = (
            services.catalog,
            services.participation,
            services.worker,
            services.health,
        )
        sampler, probes = (
            Sampler(settings, services.identity),
            Probes(settings, services.identity),
        )
        responder = Responder(settings, Rewriter(lambda: services.rewrite_cache.generation), sampler, probes, health)
        self.dispatcher = Dispatcher(
            settings, catalog, participation, responder, worker, self.application, self._current, health
        )
        self._calls = Calls(
            settings,
            services.file,
            catalog,
            participation,
            self.dispatcher,
            services.recorder,
            worker,
            services.people,
            health,
        )

    @property
    def desk(self) -> Dispatcher:
        """The first release's name."""
        return self.dispatcher

    def _application(self, mount: str, *, pages: bool) -> Application:
        own = [
            *tracker.routes(self.settings),
            *doctor.ROUTES,
            *json_api.routes(),
            *(reporting.routes() if pages else ()),
        ]
        # The editor's come last, as a plugin may have had one of their paths first.
        routes = [*own, *self.plugins.routes(own), *editor.routes(self.settings.site_url, pages=pages)]
        return Application(self.services, routes, mount)

    def standalone(self) -> Application:
        """The pages and the JSON API at the root, for `ASGIReporting` and `WSGIReporting`."""
        return self._application("", pages=True)

    def variant(
        self,
        key: str,
        *,
        user_id: object = None,
        attributes: Mapping[str, Any] | None = None,
        tenant: str | None = None,
    ) -> Choice:
        """This visitor's variant, recording the exposure. Whoever is not enrolled gets the control.

        Outside a request, name the user, and give their `attributes` if the experiment is targeted. The exposure
        is then stored before this returns.
        """
        self.services.worker.start_for_job()
        choice = self._calls.variant(key, user_id, attributes, tenant)
        self._calls.store_if_job()
        return choice

    def track(
        self,
        name: str,
        value: object = None,
        *,
        metadata: object = None,
        event_id: object = None,
        user_id: object = None,
        tenant: str | None = None,
    ) -> None:
        """An event, for every experiment that this visitor is in. A repeated `event_id` is stored once.

        Outside a request, name the user. The event is then stored before this returns.
        """
        self.services.worker.start_for_job()
        self._calls.track({"name": name, "value": value, "metadata": metadata, "event_id": event_id}, user_id, tenant)
        self._calls.store_if_job()

    def batch(self) -> AbstractContextManager[None]:
        """For a job of many calls: within `with experiments.batch():` they share commits, the last at its end."""
        return self._calls.batch()

    def identify(self, user_id: object) -> None:
        """The visitor is this user from now on. They keep their variants, and count once."""
        self._calls.identify(user_id)

    def export(
        self, user_id: object = None, *, visitor: str | None = None, tenant: str | None = None
    ) -> dict[str, Any]:
        """All that is stored about a user or a visitor, across experiments, as JSON data. Waits for the store."""
        self.services.process.check()
        return self._calls.export(user_id, visitor, tenant)

    def forget(self, user_id: object = None, *, visitor: str | None = None, tenant: str | None = None) -> Erased:
        """Erases a user or a visitor from every experiment, and from the results. Waits for the store.

        In that person's own request, it also removes their cookie.
        """
        self.services.process.check()
        return self._calls.forget(user_id, visitor, tenant)

    def preview_url(
        self,
        key: str,
        variant: str,
        url: str | None = None,
        *,
        expires_in: float = PREVIEW_SECONDS,
        tenant: str | None = None,
    ) -> str:
        """`url` with a signed parameter that forces this variant and records nothing. Reads the store."""
        self.services.process.check()
        site = self.services.catalog.site(tenant or self.settings.home_tenant)
        return ("" if url else self.settings.site_url or "") + preview_url(
            site, site.plan(key), variant, url, expires_in
        )

    def health(self) -> dict[str, Any]:
        """This process's queue, and its counts of what was written, dropped or failed."""
        return self.services.condition()

    def flush(self, timeout: float = FLUSH_SECONDS) -> bool:
        """Waits until the queue is stored. False if the store did not take it in time."""
        return self.services.flush(timeout)

    def close(self, timeout: float = FLUSH_SECONDS) -> None:
        """Stores the queue and stops. Later requests pass through."""
        self.services.close(timeout)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
