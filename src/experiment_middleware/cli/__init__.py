"""The `experiment-middleware` command."""

import click

from . import access, data, experiments, files, language, results
from .demo import demo
from .doctor import doctor
from .notify import notify
from .plugins import list_plugins
from .proxy import proxy
from .serve import serve
from .simulate import simulate
from .terminal import InertGroup
from .warm import warm


@click.group(
    cls=InertGroup,
    commands=[
        *files.COMMANDS,
        *experiments.COMMANDS,
        *results.COMMANDS,
        *language.COMMANDS,
        doctor,
        warm,
        *access.COMMANDS,
        *data.COMMANDS,
        notify,
        simulate,
        list_plugins,
        serve,
        proxy,
        demo,
    ],
)
@click.version_option(package_name="experiment-middleware")
def main() -> None:
    """A/B tests for an existing ASGI or WSGI application."""
