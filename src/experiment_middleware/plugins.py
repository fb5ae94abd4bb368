"""Loads the plugins of one `Experiments`, and gathers what they provide."""

import inspect
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from importlib.metadata import entry_points
from typing import Any, TypeVar

import pluggy

from . import hookspecs
from .algorithms import bandits, fixed
from .api.call import Route
from .language import LanguageModel, openai
from .model.errors import ConfigError, suggest
from .model.fields import KEY
from .model.plugin import PROJECT
from .model.settings import Settings
from .services.registry import Registry
from .storage import Store
from .storage.sql import plugin as sql
from .transforms import builtin
from .transforms.rules import RuleKinds, Transform, compile_rules

Name = TypeVar("Name", bound=Hashable)

_BUILT_IN = {"sql-store": sql, "rules": builtin, "fixed-split": fixed, "bandits": bandits, "openai": openai}
_HOOKS = [name for name in vars(hookspecs) if name.startswith("experiments_")]


class Plugins:
    def __init__(self, given: Iterable[object]) -> None:
        self.manager = pluggy.PluginManager(PROJECT)
        self.manager.add_hookspecs(hookspecs)
        for name, module in _BUILT_IN.items():
            self._register(name, module)
        for plugin in given:
            self._register(_name_of(plugin), plugin)
        for entry_point in entry_points(group=PROJECT):
            with _blamed(entry_point.name):
                plugin = entry_point.load()
            self._register(entry_point.name, plugin)

    def _register(self, name: str, plugin: object) -> None:
        if self.manager.is_registered(plugin):
            return
        while self.manager.has_plugin(name):
            name += "'"
        with _blamed(name):
            if inspect.isclass(plugin):
                raise TypeError("it is a class; pass an instance")
            self.manager.register(plugin, name)
            callers = self.manager.get_hookcallers(plugin) or []
            if not callers:
                raise TypeError("it implements no hook; mark each with @hookimpl")
            for caller in callers:
                _check_hook(caller, plugin)

    def hooks_by_plugin(self) -> dict[str, list[str]]:
        return {
            name: [caller.name for caller in self.manager.get_hookcallers(plugin) or ()]
            for name, plugin in self.manager.list_name_plugin()
        }

    def announce(self, experiments: object) -> None:
        for implementation in self.manager.hook.experiments_configured.get_hookimpls():
            with _blamed(implementation.plugin_name):
                implementation.function(*[experiments] * len(implementation.argnames))

    def store(self, database: object) -> Store:
        try:
            store: Store | None = self.manager.hook.experiments_store(database=database)
        except ConfigError:
            raise
        except Exception as error:
            raise ConfigError(f"option database: a storage plugin failed: {error!r}") from error
        if store is None:
            what = f"{database.partition(':')[0][:40]!r}" if isinstance(database, str) else type(database).__name__
            fix = "use a sqlite:///, postgresql:// or mysql:// URL, or install a plugin for it"
            raise ConfigError(f"option database: no storage plugin claims {what}; {fix}")
        return store

    def language_model(self, settings: Settings) -> LanguageModel | None:
        with _blamed("language model"):
            model: LanguageModel | None = self.manager.hook.experiments_language_model(settings=settings)
        return model

    def registry(self) -> Registry:
        kinds = self._gather("rule_kinds", lambda found: (((kind.media, kind.name), kind) for kind in found))
        algorithms = self._gather("algorithms", lambda found: ((item.name.upper(), item) for item in found))
        profiles = self._gather("profiles", lambda found: (_profile(name, item, kinds) for name, item in found.items()))
        return Registry(algorithms, kinds, profiles, self.manager.hook, self.hooks_by_plugin())

    def routes(self) -> list[Route]:
        return list(self._gather("routes", lambda found: (((item.method, item.path), item) for item in found)).values())

    def _gather(self, hook: str, named: Callable[[Any], Iterable[tuple[Name, Any]]]) -> dict[Name, Any]:
        """One plugin at a time, so that a failure or a clash can be named."""
        gathered: dict[Name, Any] = {}
        owners: dict[Name, str] = {}
        for implementation in getattr(self.manager.hook, f"experiments_{hook}").get_hookimpls():
            with _blamed(implementation.plugin_name):
                found = implementation.function()
                for name, item in named(found) if found else ():
                    if name in owners:
                        raise ValueError(f"{name!r} is already provided by plugin {owners[name]!r}")
                    gathered[name], owners[name] = item, implementation.plugin_name
        return gathered


def _name_of(plugin: object) -> str:
    return str(getattr(plugin, "__name__", type(plugin).__name__))


def _check_hook(caller: pluggy.HookCaller, plugin: object) -> None:
    """pluggy is silent about both of these."""
    for implementation in caller.get_hookimpls():
        if implementation.plugin is not plugin:
            continue
        if not caller.has_spec() and not implementation.optionalhook:
            raise NameError(f"there is no hook {caller.name!r}; {suggest(caller.name, _HOOKS)}")
        if inspect.iscoroutinefunction(implementation.function):
            raise TypeError(f"{caller.name} is async, and hooks are not awaited")


def _profile(name: str, profile: Any, kinds: RuleKinds) -> tuple[str, Transform]:
    if not KEY.fullmatch(name) or name in ("control", "none"):
        raise ValueError(f"{name!r} cannot be the name of a profile")
    return name, Transform(functions=(profile,)) if callable(profile) else compile_rules(profile, kinds)


@contextmanager
def _blamed(plugin_name: str) -> Iterator[None]:
    try:
        yield
    except ConfigError:
        raise
    except Exception as error:
        raise ConfigError(f"plugin {plugin_name!r}: {error}") from error
