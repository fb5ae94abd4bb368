"""The reporting pages: rendered on the server, with no script, from the same services as the API."""

from ..api.call import Route
from . import editing, experiment, funnels, keys, listing, moves, profiles, rewrites, signin, tools


def routes() -> list[Route]:
    modules = (signin, listing, editing, experiment, moves, profiles, funnels, rewrites, keys, tools)
    return [signin.STATIC, *(route for module in modules for page in module.PAGES for route in page.routes())]
