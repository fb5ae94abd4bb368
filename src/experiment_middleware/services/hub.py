"""The services of one `Experiments`, wired together."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

from ..catalog.documents import Documents
from ..catalog.model_budget import ModelBudget
from ..catalog.refresh import Catalog
from ..catalog.rewrite_cache import RewriteCache
from ..jobs.learning import Learning
from ..jobs.notifying import Notifying
from ..jobs.observing import Observing
from ..jobs.promotion import Promotion
from ..jobs.restored_variants import RestoredVariants
from ..jobs.retention import Retention
from ..jobs.revenue_totals import RevenueTotals
from ..jobs.rewriting import Rewriting
from ..jobs.schedule import run_schedule
from ..jobs.worker import Worker
from ..model.config_file import ConfigFile
from ..model.settings import Settings
from ..recording.commits import Commits
from ..recording.pruning import Pruning
from ..recording.queue import Recorder
from ..runtime.health import Health
from ..runtime.limiter import Limiter
from ..runtime.listeners import Listeners
from ..runtime.process import Process
from ..runtime.registry import Registry
from ..runtime.slow_work import Pace, SlowWork
from ..serving.participation import Participation
from ..storage import Store
from ..visitors.identity import Identity
from ..visitors.lookup import Lookup
from .access import Access
from .assignments import Assignments
from .events import Events
from .funnels import Funnels
from .generation import Generation
from .management import Management
from .people import People
from .profiles import Profiles
from .upkeep import Upkeep


class Services:
    def __init__(self, settings: Settings, file: ConfigFile | None, registry: Registry, store: Store) -> None:
        self.settings = settings
        self.file = file
        self.registry = registry
        self.store = store
        self.forced: dict[str, str] = {}  # variant keys by experiment key, for a host's own tests
        self.health = health = Health()
        self.listeners = Listeners(registry.hooks, health, background=settings.background)
        self.documents = Documents(store, self.listeners)
        self.model_budget = ModelBudget(registry.language_model, self.documents, settings, health)
        self.rewrite_cache = RewriteCache(
            self.documents, health, has_model=self.model_budget.has_model, needs_approval=settings.ai_require_approval
        )
        self.catalog = Catalog(self.documents, settings, file, registry, self.rewrite_cache, health)
        self.identity = Identity(settings, self.catalog, health)
        self.recorder = Recorder(store, self.catalog, self.listeners, health, settings.queue_size)
        self.commits = Commits(self.recorder, background=settings.background)
        self.lookup = Lookup(store, health, settings.lookup_timeout, background=settings.background)
        self.participation = Participation(self.identity, self.recorder, self.lookup, self.forced)
        self.event_limiter = Limiter("rate_limit", settings.rate_limit, settings.rate_limit_storage, health)
        self.access = Access(settings, self.documents, self.catalog, self.identity, registry, health)
        self.management = Management(self.documents, self.catalog, registry, settings)
        self.profiles = Profiles(self.documents, self.catalog, registry)
        self.assignments = Assignments(store, self.catalog, self.commits, self.lookup)
        self.events = Events(store, self.catalog, self.commits)
        self.funnels = Funnels(self.documents, self.catalog, self.commits)
        self.pruning = Pruning(self.documents, self.catalog)
        self.promotion = Promotion(self.documents, self.catalog, Pace(self.recorder.written_at), self.listeners)
        self.learning = Learning(self.documents, self.catalog, Pace(self.recorder.written_at), health)
        self.revenue_totals = RevenueTotals(store, self.catalog, Pace(self.recorder.written_at))
        self._slow_work = SlowWork(
            [RestoredVariants(self.documents, self.catalog), self.revenue_totals, self.learning, self.promotion],
            health,
            background=settings.background,
        )
        self.generation = Generation(store, self.management, self.model_budget)
        self.rewriting = Rewriting(
            self.documents, self.catalog, self.rewrite_cache, self.model_budget, settings.ai_timeout, health
        )
        # Apart, so that a slow model does not hold up learning or a promotion.
        self._model_work = SlowWork([self.rewriting] if settings.background else [], health, background=True)
        retention = Retention(store, self.catalog, self.pruning, settings)
        self._retention_work = SlowWork([retention], health, background=settings.background)  # a prune may take minutes
        self.notifying = Notifying(
            self.documents, self.catalog, Pace(self.recorder.written_at), self.listeners, settings, health
        )
        self._notify_work = SlowWork([self.notifying], health, background=settings.background)  # apart, likewise
        self._rewrites_on_flush = not settings.background
        tasks: list[Callable[[], None]] = [
            partial(run_schedule, self.catalog, self.documents),
            self._slow_work.start_due,
            self._model_work.start_due,
            self._notify_work.start_due,
            self._retention_work.start_due,
        ]
        self.observing = Observing(self.documents, self.catalog)
        self.process = Process(self.forked, self._patched)
        self.worker = Worker(
            self.catalog,
            self.recorder,
            self.observing,
            self.listeners,
            health,
            self.process,
            tasks,
            background=settings.background,
        )
        self.people = People(self.documents, self.catalog, self.worker, self.recorder, self.lookup)
        self.upkeep = Upkeep(store, self.people, self.pruning)
        self._store_calls = (self.catalog.store_calls, self.commits.store_calls, self.lookup.store_calls)

    @property
    def recall(self) -> Lookup:
        """The first release's name."""
        return self.lookup

    def load(self) -> None:
        """The first snapshot. No thread starts and no connection stays open, as a server may fork next."""
        try:
            self.catalog.refresh(wait=True)
            run_schedule(self.catalog, self.documents)
        except Exception as error:
            self.health.fault("store_errors", "the store is unavailable; requests pass through until it is back", error)
        self._release()

    def condition(self) -> dict[str, Any]:
        self.process.check()
        return {
            "ready": self.catalog.snapshot.keys is not None,
            "queued": self.recorder.waiting,
            "rewrites_waiting": self.rewrite_cache.backlog,
            "last_write": self.recorder.last_write,
            **self.health.counters,
        }

    def flush(self, timeout: float) -> bool:
        """Without a background thread, the model gets the time that storing leaves."""
        deadline = time.monotonic() + timeout
        stored = self.worker.flush(timeout)
        if stored and self._rewrites_on_flush:
            self.rewriting.work_until(deadline)
        return stored

    def close(self, timeout: float) -> None:
        deadline = time.monotonic() + timeout
        self.worker.close(timeout)
        if self._rewrites_on_flush:
            self._rewrites_on_flush = False
            self.rewriting.work_until(deadline)
        self._slow_work.close(timeout)
        self._model_work.close(min(timeout, 2))
        self._notify_work.close(min(timeout, 2))
        self._retention_work.close(min(timeout, 2))
        self.catalog.close()
        for store_calls in self._store_calls:
            store_calls.close()
        self._release()

    def forked(self) -> None:
        self.recorder.forked()
        self.observing.forked()
        self._renew()

    def _patched(self) -> None:
        """A lock from before gevent's patch would block every greenlet. One that a thread is using has to stay."""
        if not self.worker.started:
            self._release()
            self._renew()

    def _renew(self) -> None:
        self._release(forked=True)
        for part in (
            self.catalog,
            self.event_limiter,
            self.access.failures,
            self._slow_work,
            self._model_work,
            self._notify_work,
            self._retention_work,
            self.rewriting,
            self.listeners,
            self.worker,
        ):
            part.forked()
        for store_calls in self._store_calls:
            store_calls.forked()

    def _release(self, *, forked: bool = False) -> None:
        try:
            self.store.release(forked=forked)
        except Exception as error:
            self.health.fault("store_errors", "the store's connections could not be released", error)
