"""Commands for generated variants and stored rewrites. The model comes from EXPERIMENTS_AI_* in the environment."""

from typing import get_args

import click

from ..api.language import Correction, Generate, RewriteView, ShownStatus
from ..api.views import TreatmentView
from ..language.prompts import ANGLES
from ..model.rewrite import Rewrite
from .session import Session, inert, print_table, with_session


@click.command("generate-variant")
@click.argument("experiment")
@click.option("--strategy", help=f"One of {', '.join(ANGLES)}. Default: an untried one, else the best so far.")
@click.option("--activate", is_flag=True, help="Give it traffic without waiting for approval.")
@with_session()
def generate_variant(session: Session, experiment: str, strategy: str | None, activate: bool) -> None:
    """Have the language model write a new variant."""
    angle = Generate.parse({"strategy": strategy}).strategy
    view = TreatmentView.of(*session.services.generation.generate(session.who, experiment, angle, activate=activate))
    then = "It is taking traffic." if activate else f"To give it traffic: approve {experiment} {view.key}"
    session.answer(view, f"{view.key}: {inert(view.config.content)}\n{then}")


@click.command()
@click.argument("experiment")
@click.argument("variant")
@with_session()
def approve(session: Session, experiment: str, variant: str) -> None:
    """Give a generated variant its share of the traffic."""
    view = TreatmentView.of(*session.services.generation.approve(session.who, experiment, variant))
    session.answer(view, f"{view.key} has {view.traffic_percentage:.4g}% of the traffic.")


@click.group()
def rewrites() -> None:
    """List, approve, correct and redo what the model has written for `ai` rules."""


@rewrites.command("list")
@click.option("--status", type=click.Choice(get_args(ShownStatus)))
@with_session()
def list_rewrites(session: Session, status: str | None) -> None:
    """List them, newest first."""
    found = (RewriteView.of(session.services, rewrite) for rewrite in session.services.rewriting.all(session.who))
    views = [view for view in found if status in (None, view.status)]
    rows = [
        (item.id, f"{item.ai} {item.argument[:30]}", item.status, item.source, item.text, item.reason) for item in views
    ]
    session.answer(views, lambda: print_table(("Id", "Rule", "Status", "Source", "Text", "Reason"), rows))


def _report(session: Session, rewrite: Rewrite) -> None:
    view = RewriteView.of(session.services, rewrite)
    session.answer(view, f"{view.id} is {view.status}.")


@rewrites.command("approve")
@click.argument("id")
@with_session()
def approve_rewrite(session: Session, id: str) -> None:
    """Let it be served."""
    _report(session, session.services.rewriting.approve(session.who, id))


@rewrites.command()
@click.argument("id")
@click.argument("text")
@with_session()
def correct(session: Session, id: str, text: str) -> None:
    """Replace its text with yours."""
    _report(session, session.services.rewriting.correct(session.who, id, Correction.parse({"text": text}).text))


@rewrites.command()
@click.argument("id")
@with_session()
def redo(session: Session, id: str) -> None:
    """Have the running app ask the model again."""
    _report(session, session.services.rewriting.redo(session.who, id))


COMMANDS = [generate_variant, approve, rewrites]
