"""Commands for the TOML file. They need no database."""

import json
import re
from collections import Counter
from collections.abc import Mapping
from itertools import chain, islice
from pathlib import Path
from textwrap import indent

import click

from ..catalog import declared
from ..catalog.warnings import in_percent, percentages
from ..model import config_file
from ..model.definition import ExperimentSpec
from ..services.explain import Effect, explain
from .project import current_project, was_typed
from .session import inert, json_option, print_json, reported

_STARTER = """\
# Visitors to / see one of two headlines. Reaching /welcome is a conversion.
[experiments.headline]
route = "/"
select = "h1"
goal = "signup"
goal_route = "/welcome"
variants = [{ key = "control" }, { key = "trial", content = "Start your free trial today" }]
"""
_MAKE = (
    "from experiment_middleware import {names}\n\n"
    'experiments = Experiments(config={{file}}, reporting=True, transform_param="live")\n'
)
_ASGI = (
    _MAKE.format(names="ASGIMiddleware, Experiments") + "app.add_middleware(ASGIMiddleware, experiments=experiments)"
)
_WSGI = _MAKE.format(names="Experiments, WSGIMiddleware") + "app.wsgi_app = WSGIMiddleware(app.wsgi_app, experiments)"
_DJANGO = """\
MIDDLEWARE += ["experiment_middleware.integrations.django.ExperimentsMiddleware"]
INSTALLED_APPS += ["experiment_middleware.integrations.django"]
EXPERIMENTS = {"config": BASE_DIR / {file}, "reporting": True, "transform_param": "live"}"""
# Framework: the lines, and where they go.
_FRAMEWORKS = {
    "django": (_DJANGO, "at the end of settings.py (under uvicorn, asgi.py needs a line too: see docs/frameworks.md)"),
    "flask": (_WSGI, "after `app` is made"),
    "fastapi": (_ASGI, "after `app` is made"),
    "starlette": (_ASGI, "after `app` is made"),
}
_IMPORT = re.compile(rf"^\s*(?:from|import)\s+({'|'.join(_FRAMEWORKS)})\b", re.M)
_MAX_FILES = 300
_MAX_SHOWN = 5

_path = click.Path(dir_okay=False, path_type=Path)
_file_argument = click.argument("file", type=_path, default="experiments.toml", envvar="EXPERIMENTS_CONFIG")


@click.command()
@_file_argument
@click.option(
    "--framework", type=click.Choice(list(_FRAMEWORKS), case_sensitive=False), help="Default: the one found here."
)
@json_option
def init(file: Path, framework: str | None, wants_json: bool) -> None:
    """Write a starter TOML file, and print the lines to paste into the app."""
    project = current_project()
    framework = framework or project.framework or _framework_here()
    if not was_typed("file"):
        file = (
            Path(project.config)
            if project.config and not isinstance(project.config, Mapping)
            else project.folder / file
        )
    named = file.relative_to(project.folder) if file.is_relative_to(project.folder) else file
    try:
        with file.open("x", encoding="utf-8") as opened:
            opened.write(_STARTER.replace('/welcome"', '/welcome/"') if framework == "django" else _STARTER)
    except OSError as error:
        raise click.ClickException(f"{file}: {error.strerror}; nothing was written") from None
    snippets = {
        name: _FRAMEWORKS[name][0].replace("{file}", json.dumps(named.as_posix()))
        for name in ([framework] if framework else _FRAMEWORKS)
    }
    if wants_json:
        return print_json({"file": str(file), "framework": framework, "snippets": snippets})
    click.echo(f"Wrote {file}.")
    for name, snippet in snippets.items():
        click.echo(f"\nFor {name}, paste this {_FRAMEWORKS[name][1]}:\n\n{indent(snippet, '    ')}")
    return None


def _framework_here() -> str | None:
    """By the imports of the nearest Python files. FastAPI apps import Starlette too."""
    files = chain.from_iterable(Path().glob(pattern) for pattern in ("*.py", "[!.]*/*.py", "[!.]*/[!.]*/*.py"))
    found: Counter[str] = Counter()
    for path in islice(files, _MAX_FILES):
        try:
            found.update(set(_IMPORT.findall(path.read_text("utf-8-sig", errors="replace"))))
        except OSError:
            continue
    if "fastapi" in found:
        del found["starlette"]
    return found.most_common(1)[0][0] if found else None


@click.command()
@_file_argument
@click.option(
    "--page", type=click.Path(exists=True, dir_okay=False, path_type=Path), help="A saved HTML or JSON response."
)
@json_option
def check(file: Path, page: Path | None, wants_json: bool) -> None:
    """Validate a TOML file and, given a saved page, show what each rule would change."""
    project = current_project()
    source = file if was_typed("file") else project.config or project.folder / file
    with reported():
        registry, loaded = project.plugins().registry(), config_file.load(source)
        declared.check_file(loaded, registry)
        effects = explain(loaded.config, registry, page.read_bytes()) if page else []
    config, warnings = loaded.config, declared.warnings(loaded, has_model=True)  # the app's options are not known here
    if wants_json:
        rules = [
            effect._asdict() | {"changes": [{"before": old, "after": new} for old, new in effect.changes]}
            for effect in effects
        ]
        return print_json(
            {
                "experiments": list(config.experiments),
                "profiles": list(config.profiles),
                "splits": {key: percentages(spec) for key, spec in config.experiments.items()},
                "warnings": warnings,
                "rules": rules,
            }
        )
    click.echo(f"{loaded.name} is valid. Experiments: {len(config.experiments)}. Profiles: {len(config.profiles)}.")
    splits = [f"{key}: {_split(spec)}" for key, spec in config.experiments.items()]
    for line in [*splits, *(f"Warning: {warning}" for warning in warnings), *map(_described, effects)]:
        click.echo(line)
    return None


def _split(spec: ExperimentSpec) -> str:
    pages = {
        item.key: f" ({'serves' if item.path else 'redirects to'} {item.target})"
        for item in spec.variants
        if item.target
    }
    parts = [f"{key} {in_percent(percentage)}{pages.get(key, '')}" for key, percentage in percentages(spec).items()]
    parts += [f"held out {in_percent(spec.holdout_percentage)}"] if spec.holdout_percentage else []
    return ", ".join(parts) + ("" if spec.algorithm == "FIXED" else f" by weight, which {spec.algorithm} may change")


def _described(effect: Effect) -> str:
    count = len(effect.changes)
    lines = [f"{effect.place}: {effect.target} matches {count or 'nothing'}"]
    for before, after in effect.changes[:_MAX_SHOWN]:
        lines += [f"  - {_short(before)}", f"  + {'(removed)' if after is None else _short(after)}"]
    if count > _MAX_SHOWN:
        lines.append(f"  and {count - _MAX_SHOWN} more")
    return "\n" + "\n".join(map(inert, lines))


def _short(text: str) -> str:
    text = " ".join(text.split())
    return text if len(text) <= 160 else f"{text[:157]}..."


COMMANDS = [init, check]
