"""`experiment-middleware serve`."""

from contextlib import suppress

import click

from ..wsgi import WSGIReporting
from .demo import listen
from .session import Session, with_session


@click.command()
@click.option("--host", default="127.0.0.1", show_default=True, help="Anywhere else, put HTTPS in front of it.")
@click.option("--port", type=click.IntRange(0, 65535), help="Default: 8000, or a free one if that is taken.")
@with_session()
def serve(session: Session, host: str, port: int | None) -> None:
    """Run the reporting pages and the JSON API alone, against the app's database.

    For preview links, set EXPERIMENTS_SITE_URL, and EXPERIMENTS_SECRET if the app has one.
    """
    from werkzeug.serving import make_server

    with listen(host, port) as listener:
        server = make_server(host, 0, WSGIReporting(session.experiments), threaded=True, fd=listener.fileno())
        url = f"http://{host}:{listener.getsockname()[1]}/"
        session.answer({"url": url}, f"The pages: {url}\nSign in with a key: keys create NAME --role admin")
        with suppress(KeyboardInterrupt):
            server.serve_forever()
