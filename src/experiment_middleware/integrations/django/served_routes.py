"""Compares the file's routes with what the URLconf serves."""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from urllib.parse import unquote

from django.conf import settings
from django.conf.urls.i18n import is_language_prefix_patterns_used
from django.core.checks import CheckMessage, Warning
from django.urls import is_valid_path, translate_url
from django.utils import translation

from ...assignment.routes import compile_glob
from ...catalog.destinations import other_slash
from ...model.config_file import ConfigFile
from ...model.goal_routes import GoalRoute
from ...model.route_syntax import CHARACTER, DIGIT, DIGITS, STAR, fixed_start, readings
from ...model.targets import Target

_WILDCARD = re.compile(f"[*{CHARACTER}{DIGIT}{DIGITS}]+")
_FIRST_WILDCARD = re.compile(f"^/{_WILDCARD.pattern}/")
_MAX_LANGUAGES = 12  # Django's default names about a hundred


def warnings(file: ConfigFile) -> Iterator[CheckMessage]:
    if not getattr(settings, "ROOT_URLCONF", None):
        return
    for key, spec in file.config.experiments.items():
        for setting in ("route", "goal_route") if spec.status not in ("completed", "archived") else ():
            yield from _unserved(f"{file.name}: experiments.{key}.{setting}", getattr(spec, setting))
        for index, variant in enumerate(spec.variants if spec.status not in ("completed", "archived") else ()):
            if variant.target and variant.target.startswith("/"):
                place = f"{file.name}: experiments.{key}.variants[{index}].{'path' if variant.path else 'redirect'}"
                yield from _unserved(place, [Target.read(variant.target).path], is_list=False)


def _unserved(place: str, routes: Sequence[str], *, is_list: bool = True) -> Iterator[CheckMessage]:
    """A route may be listed in several spellings, of which one is enough."""
    globs = [GoalRoute.read(route).glob for route in routes]
    for route, glob in zip(routes, globs, strict=True):
        if not glob.startswith("/") or _served_samples(glob):
            continue
        served = [better for better in _respellings(glob) if _served_samples(better)]
        paths = [path for better in served for path in _served_samples(better)]
        if any(compile_glob(other).fullmatch(path) for other in globs for path in paths):
            continue
        if served:
            spellings = [str(GoalRoute.read(route)._replace(glob=better)) for better in served]
            yield _misspelt(place, route, spellings if is_list else spellings[:1])
        elif _is_literal(glob) and not any("Fallback" in entry for entry in settings.MIDDLEWARE):  # as for flat pages
            hint = "Correct it. If a middleware or another URLconf serves it, silence this check."
            yield Warning(f'{place}: no URL pattern matches "{route}"', hint, id="experiment_middleware.W004")


def _misspelt(place: str, route: str, served: list[str]) -> CheckMessage:
    fix = json.dumps(served[:_MAX_LANGUAGES] if served[1:] else served[0], ensure_ascii=False)
    more = ", and so on for each of LANGUAGES" if served[_MAX_LANGUAGES:] else ""
    message = f'{place}: Django serves "{served[0]}", which "{route}" does not match'
    return Warning(message, f"Write {place.rpartition('.')[2]} = {fix}{more}.", id="experiment_middleware.W003")


def _is_literal(glob: str) -> bool:
    return fixed_start(reading := readings(glob)[0]) == reading


def _samples(glob: str) -> list[str]:
    """Paths that it matches. A digit suits a number, a slug and any text."""
    reading = readings(glob)[0]
    shapes = [reading, reading.replace("**", "*/"), reading.replace("**", "")]
    if _has_language_prefix():
        shapes += [_FIRST_WILDCARD.sub(f"/{_default_language()}/", shape) for shape in shapes]
    return list(dict.fromkeys(_WILDCARD.sub("1", shape).replace(STAR, "*") for shape in shapes))


def _served_samples(glob: str) -> list[str]:
    return list(filter(_is_served, _samples(glob)))


def _respellings(glob: str) -> list[str]:
    """Where `APPEND_SLASH` and `LocaleMiddleware` would send a visitor, the default language first."""
    other = other_slash(glob)
    if _has_language_prefix() and not _served_samples(other):
        codes = list(dict.fromkeys([_default_language(), *dict(settings.LANGUAGES)]))[: _MAX_LANGUAGES + 1]
        for spelling in (glob, other):
            if _served_samples(f"/{codes[0]}{spelling}"):
                return [_in_language(spelling, code) for code in codes]
    return [other]


def _in_language(glob: str, code: str) -> str:
    """A pattern that has a name may be translated too."""
    default = f"/{_default_language()}{glob}"
    with translation.override(_default_language()):
        translated = translate_url(default, code) if _is_literal(glob) else default
    return f"/{code}{glob}" if translated == default else unquote(translated)


def _is_served(path: str) -> bool:
    if not _has_language_prefix():
        return bool(is_valid_path(path))
    with translation.override(translation.get_language_from_path(path) or _default_language()):
        return bool(is_valid_path(path))


def _has_language_prefix() -> bool:
    return is_language_prefix_patterns_used(settings.ROOT_URLCONF)[0]


def _default_language() -> str:
    """Without a prefix for it, Django compares the language with the setting itself."""
    with suppress(LookupError):
        if settings.USE_I18N and is_language_prefix_patterns_used(settings.ROOT_URLCONF)[1]:
            return translation.get_supported_language_variant(settings.LANGUAGE_CODE)
    return str(settings.LANGUAGE_CODE)
