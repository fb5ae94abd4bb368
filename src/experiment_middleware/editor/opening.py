"""The way from the reporting pages into the editor, which runs on the site's own host."""

from collections.abc import Mapping
from dataclasses import replace
from urllib.parse import quote, urlencode, urlsplit

from werkzeug.wrappers import Response

from ..api.call import Call, Route
from ..model.errors import Conflict, Unauthorized
from ..model.route_syntax import fixed_start, readings
from ..reporting.page import HEADERS, Page, Screen
from .access import TICKET_SECONDS, Guest, admit, issue, redeem, site_elsewhere
from .window import text_error

_PARAMETERS = ("path", "experiment", "variant")


def _wanted(given: Mapping[str, str]) -> dict[str, str]:
    return {name: given[name].strip() for name in _PARAMETERS if given.get(name, "").strip()}


def open_editor(screen: Screen) -> Response:
    if not (screen.call.base or screen.services.settings.site_url):
        raise Conflict("these pages are served apart from the site, where the editor runs; set EXPERIMENTS_SITE_URL")
    wanted = _wanted(screen.query)
    if "path" not in wanted:
        route = screen.services.management.get(screen.who, wanted["experiment"]).route if "experiment" in wanted else ()
        glob = readings(route[0])[0] if route else ""
        if not glob or fixed_start(glob) != glob:  # a wildcard names no page
            return screen.render("editor_open.html", wanted=wanted, route=route, start=fixed_start(glob) or "/")
        wanted["path"] = quote(glob)
    if (site := site_elsewhere(screen.call)) is None:
        return screen.go("/editor", None, **wanted)
    return _hand_over(screen, site, wanted)


def _hand_over(screen: Screen, site: str, wanted: dict[str, str]) -> Response:
    """The ticket travels in a form's body, so no link, log or history holds it."""
    call = screen.call
    here = f"{'https' if call.sender.is_secure() else 'http'}://{call.sender.header('host')}{call.base}"
    fields = wanted | {"ticket": issue(call, Guest(screen.who, here), "ticket", TICKET_SECONDS)}
    action = f"{site}{screen.services.settings.mount}/editor/enter"
    return screen.render("editor_hand_over.html", action=action, fields=fields, host=urlsplit(site).netloc)


def enter(call: Call) -> Response:
    form = call.request.form
    if (guest := redeem(call, form.get("ticket", ""), "ticket")) is None:
        raise Unauthorized(
            "this ticket has expired, or the site has another database or secret than the reporting pages; "
            "go back, reload, and open the editor again"
        )
    response = Response(status=303, headers={"location": f"{call.base}/editor?{urlencode(_wanted(form))}"})
    admit(call, response, guest)
    return response


def routes(site_url: str | None) -> list[Route]:
    """The one page whose form may be sent to the site."""
    site = urlsplit(site_url or "")
    origin = f" {site.scheme}://{site.netloc}" if site.netloc else ""
    policy = HEADERS["content-security-policy"].replace("form-action 'self'", f"form-action 'self'{origin}")
    headers = HEADERS | {"content-security-policy": policy}
    return [replace(route, headers=headers) for route in Page("/editor/open", "edit", open_editor).routes()]


ENTER = Route("POST", "/editor/enter", enter, text_error, HEADERS)
