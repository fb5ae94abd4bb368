"""The visual editor: a person points at the real page, and gets ordinary rules."""

from ..api.call import Route
from . import endpoints, opening, window


def routes(site_url: str | None, *, pages: bool) -> list[Route]:
    """Without the `pages`, these still serve whoever the pages on another host send here."""
    on_the_site = [opening.ENTER, *window.routes(pages=pages), *endpoints.ROUTES]
    return [*opening.routes(site_url), *on_the_site] if pages else on_the_site
