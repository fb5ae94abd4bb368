"""The `experiment-middleware` command."""

import click

from .demo import demo


@click.group()
@click.version_option(package_name="experiment-middleware")
def main() -> None:
    """A/B tests for an existing ASGI or WSGI application."""


main.add_command(demo)
