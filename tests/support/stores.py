"""The real SQL store behind a plugin that can watch it, hold it up or break it."""

import threading

from experiment_middleware import StoreUnavailable, hookimpl
from experiment_middleware.storage.sql import plugin as sql


class Watched:
    def __init__(self):
        self.calls = []  # method and thread names
        self.failure = None
        self.running = threading.Event()
        self.running.set()
        self.before = self.after = lambda name, arguments: None

    @hookimpl
    def experiments_store(self, database):
        return _Proxy(sql.experiments_store(database), self)

    def go_down(self, error=None):
        self.failure = error or StoreUnavailable("down for a test")

    def come_back(self):
        self.failure = None
        self.running.set()

    def lookups(self):
        return sum(thread == "experiments-lookup" for _, thread in self.calls)


class _Proxy:
    def __init__(self, store, watched):
        self._store, self._watched = store, watched

    def __getattr__(self, name):
        watched = self._watched

        def call(*arguments, **keywords):
            if name != "release":
                watched.calls.append((name, threading.current_thread().name))
                watched.running.wait(30)
                if watched.failure:
                    raise watched.failure
                watched.before(name, arguments)
            result = getattr(self._store, name)(*arguments, **keywords)
            watched.after(name, arguments)
            return result

        return call
