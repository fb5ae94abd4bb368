"""`experiment-middleware simulate`."""

import click

from .session import json_option, print_json, print_table, reported


def _rates(context: click.Context, parameter: click.Parameter, text: str) -> list[float]:
    try:
        return [
            float(rate[:-1]) / 100 if rate.endswith("%") else float(rate) for rate in text.replace(",", " ").split()
        ]
    except ValueError:
        raise click.BadParameter("must be rates such as 0.05,0.06 or 5%,6%") from None


@click.command()
@click.option("--rates", required=True, callback=_rates, help="Each variant's true rate: 0.05,0.06 or 5%,6%.")
@click.option("--daily-traffic", "--traffic", type=int, required=True, help="New visitors a day, in all.")
@click.option("--days", type=int, default=14, show_default=True)
@click.option("--runs", type=int, default=50, show_default=True)
@click.option("--seed", type=int, default=0, show_default=True)
@json_option
def simulate(rates: list[float], daily_traffic: int, days: int, runs: int, seed: int, wants_json: bool) -> None:
    """Compare a fixed split with the bandits, before starting."""
    from ..algorithms.simulation import simulate as play

    with reported():
        outcomes = play(rates, daily_traffic, days, runs=runs, seed=seed)
    if wants_json:
        print_json(
            [
                {"algorithm": name, "conversions": won, "regret": lost, "bestShare": share}
                for name, won, lost, share in outcomes
            ]
        )
        return
    rows = [(name, f"{won:,.0f}", f"{lost:,.1f}", f"{share:.0%}") for name, won, lost, share in outcomes]
    title = f"{daily_traffic * days:,} visitors, mean of {runs} runs"
    print_table(("Algorithm", "Conversions", "Lost to worse variants", "Traffic to the best"), rows, title)
    click.echo("A bandit loses fewer conversions while it runs. A fixed split proves a winner sooner.")
