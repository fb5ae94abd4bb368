"""`experiment-middleware doctor`."""

import re
from typing import Any

import click

from ..doctor.checks import Check
from ..doctor.client import Client
from ..doctor.examination import Examination
from .session import Session, inert, print_json, with_session

_MARKS = {"ok": ("ok", "green"), "warning": ("warn", "yellow"), "failed": ("FAIL", "red")}
_HEADER = re.compile(r"([A-Za-z0-9_-]+):\s*([ -~]*)")


@click.command()
@click.argument("url")
@click.option("--path", "paths", multiple=True, help="A page to try, with any query that it needs. Repeatable.")
@click.option("--header", "-H", "headers", multiple=True, help='For a site behind a login: "Cookie: session=...".')
@click.option("--timeout", type=click.FloatRange(0.1, 600), default=15, show_default=True, help="Seconds for a page.")
@with_session()
def doctor(session: Session, url: str, paths: tuple[str, ...], headers: tuple[str, ...], timeout: float) -> None:
    """Visit the running site at URL, and say what keeps an experiment from counting. Nobody is counted."""
    services, checks = session.services, []
    client = Client(url, dict(map(_header, headers)), timeout)
    stored = services.catalog.site(session.who.tenant)
    for check in Examination(client, services.documents, stored, paths, services.settings.mount).run():
        if check not in checks:
            checks.append(check)
            if not session.wants_json:
                _print(check)
    is_sound = all(check.status != "failed" for check in checks)
    if session.wants_json:
        print_json({"ok": is_sound, "checks": list(map(_as_data, checks))})
    if not is_sound:
        click.get_current_context().exit(1)


def _header(line: str) -> tuple[str, str]:
    if not (found := _HEADER.fullmatch(line)):
        raise click.BadParameter('must be a name and a value in ASCII, as in "Cookie: a=1"', param_hint="--header")
    return found[1], found[2]


def _print(check: Check) -> None:
    word, colour = _MARKS[check.status]
    subject = f"{check.experiment}: {check.name}" if check.experiment else check.name
    click.echo(click.style(f"{word:<5}", fg=colour, bold=True) + inert(f"{subject}: {check.message}"))
    if check.problem:
        click.echo(inert(f"     Fix: {check.problem.fix}"))


def _as_data(check: Check) -> dict[str, Any]:
    problem = check.problem._asdict() if check.problem else None
    told = {"status": check.status, "message": check.message, "problem": problem}
    return {"check": check.name, "experiment": check.experiment, **told}
