"""Commands that show experiments and move them through their lifecycle."""

import click

from ..api.endpoint import as_json
from ..api.experiments import PLAIN_ACTIONS
from ..api.inputs import Closing, Schedule
from ..api.views import ChangeView, ExperimentView, LinkView
from ..model.clock import iso
from ..model.errors import InvalidInput
from ..model.experiment import Experiment
from ..model.lifecycle import MOVES, Action
from ..results.counts import exposure_counts
from ..services import variants
from ..visitors.preview import PREVIEW_SECONDS
from .session import Session, print_table, with_session, yes_option

_HELP = {
    "start": "Start a draft or scheduled experiment.",
    "pause": "Take no new visitors. Those assigned keep their variant.",
    "resume": "Take new visitors again.",
    "complete": "End it. Everyone gets the original.",
    "reset": "Make it active again, without a winner. Its figures stay.",
    "archive": "Put away a draft or completed experiment.",
}


@click.command("list")
@with_session()
def list_experiments(session: Session) -> None:
    """List the experiments."""
    experiments = session.services.management.all(session.who)
    rows = [
        (item.id, item.key, item.status, item.algorithm, ", ".join(item.route), len(item.variants), item.owner)
        for item in experiments
    ]
    headings = ("Id", "Key", "Status", "Algorithm", "Route", "Variants", "Owner")
    words = (lambda: print_table(headings, rows)) if rows else "There are no experiments yet."
    session.answer([ExperimentView.of(experiment) for experiment in experiments], words)


@click.command()
@click.argument("experiment")
@with_session()
def show(session: Session, experiment: str) -> None:
    """Show an experiment, its counts and its history."""
    services = session.services
    plan = services.catalog.site(session.who.tenant).plan(experiment)
    view, counts = ExperimentView.of(plan.experiment), exposure_counts(services.store, plan, plan.experiment.goal_name)
    history = services.management.history(session.who, plan.id)

    def tables() -> None:
        closed = {closure.variant_id for closure in view.closed}
        facts = view.model_dump(
            mode="json", exclude={"treatments", "name", "closed"}, exclude_defaults=True, exclude_none=True
        )
        rows = [(name, ", ".join(value) if isinstance(value, list) else value) for name, value in facts.items()]
        print_table(("", ""), sorted(rows, key=lambda row: row[0] not in ("id", "key", "status")), view.name)
        print_table(
            ("Id", "Variant", "Traffic", "Visitors", "Exposures", "Converted"),
            [
                (
                    item.id,
                    f"{item.key} ({target})" if (target := item.path or item.redirect) else item.key,
                    "closed" if item.id in closed else f"{item.traffic_percentage:.4g}%",
                    row["visitors"],
                    row["exposures"],
                    row["converters"],
                )
                for item, row in zip(view.treatments, counts["variants"], strict=True)
            ],
        )
        lines = [(iso(item.at), item.actor, item.action, ", ".join(item.detail)) for item in history]
        print_table(("When", "Who", "What", "Changed"), lines)

    session.answer(as_json(view) | {"counts": counts, "history": [ChangeView.of(item) for item in history]}, tables)


def _moved(session: Session, experiment: Experiment) -> None:
    winner = f"; everyone gets {experiment.variant(experiment.winner_id).key}" if experiment.winner_id else ""
    session.answer(ExperimentView.of(experiment), f"{experiment.key} is {experiment.status}{winner}.")


def _verb(action: Action) -> click.Command:
    @click.command(action, help=_HELP[action])
    @click.argument("experiment")
    @with_session()
    def command(session: Session, experiment: str) -> None:
        _moved(session, session.services.management.act(session.who, experiment, action))

    return command


@click.command()
@click.argument("experiment")
@click.option("--start", required=True, help="With a zone, such as 2027-01-31T09:00:00Z.")
@click.option("--end")
@with_session()
def schedule(session: Session, experiment: str, start: str, end: str | None) -> None:
    """Start a draft, and perhaps end it, by the clock."""
    try:
        times = Schedule.parse({"scheduled_start_at": start, "scheduled_end_at": end}).times()
    except InvalidInput as error:
        raise InvalidInput(error.problem, "--end" if error.place == ("scheduled_end_at",) else "--start") from None
    _moved(session, session.services.management.act(session.who, experiment, "schedule", times=times))


@click.command()
@click.argument("experiment")
@click.argument("variant")
@with_session()
def promote(session: Session, experiment: str, variant: str) -> None:
    """End it, and give everyone this variant."""
    _moved(session, session.services.management.act(session.who, experiment, "promote", winner=variant))


@click.command()
@click.argument("experiment")
@click.argument("variant")
@click.option("--reason", help="For the history and the results.")
@with_session()
def close(session: Session, experiment: str, variant: str, reason: str | None) -> None:
    """Close a variant, and show its visitors the control."""
    why = Closing.parse({"reason": reason}).reason
    changed = variants.close_variant(session.services.management, session.who, experiment, variant, why)
    session.answer(ExperimentView.of(changed), f"{variant} is closed; its visitors see the control.")


@click.command()
@click.argument("experiment")
@click.argument("variant")
@with_session()
def reopen(session: Session, experiment: str, variant: str) -> None:
    """Open a closed variant again, and judge it afresh."""
    changed = variants.reopen_variant(session.services.management, session.who, experiment, variant)
    session.answer(ExperimentView.of(changed), f"{variant} is open again.")


@click.command()
@click.argument("experiment")
@yes_option
@with_session()
def delete(session: Session, experiment: str, yes: bool) -> None:
    """Delete an experiment, with its assignments and events."""
    found = session.services.management.get(session.who, experiment)
    if not yes and found.status in MOVES["delete"].sources:
        click.confirm(f"Delete {found.key} and all that it recorded?", abort=True, err=True)
    session.answer(
        ExperimentView.of(session.services.management.delete(session.who, found.id)), f"Deleted {found.key}."
    )


@click.command()
@click.argument("experiment")
@click.argument("variant")
@click.option("--url", help="The page to open. Default: the experiment's route.")
@click.option(
    "--expires-in", type=click.IntRange(1, 10**9), default=PREVIEW_SECONDS, show_default=True, help="Seconds."
)
@with_session()
def preview(session: Session, experiment: str, variant: str, url: str | None, expires_in: int) -> None:
    """Print a link that forces a variant and records nothing.

    If the app has its own `secret`, set EXPERIMENTS_SECRET to the same.
    """
    link = session.experiments.preview_url(experiment, variant, url, expires_in=expires_in, tenant=session.who.tenant)
    session.answer(LinkView(url=link), link)


COMMANDS = [list_experiments, show, *map(_verb, PLAIN_ACTIONS), schedule, promote, close, reopen, delete, preview]
