"""The `experiment-middleware` command."""

import click

from . import access, data, experiments, files, results
from .demo import demo


@click.group(
    commands=[*files.COMMANDS, *experiments.COMMANDS, *results.COMMANDS, *access.COMMANDS, *data.COMMANDS, demo]
)
@click.version_option(package_name="experiment-middleware")
def main() -> None:
    """A/B tests for an existing ASGI or WSGI application."""
