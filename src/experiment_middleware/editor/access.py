"""Who may use the editor: whoever may edit on the pages, or was sent by them from another host."""

from typing import NamedTuple
from urllib.parse import urlsplit

from werkzeug.wrappers import Response

from ..api.call import Call
from ..assignment.cookie import cookie_pattern
from ..model.access import Principal
from ..model.errors import Unauthorized
from ..reporting.page import Screen
from ..reporting.sessions import Reader
from ..services.access import ADMIN_KEY

TICKET_SECONDS = 300
SESSION_SECONDS = 2 * 3600
_COOKIE = "xm_editor"


class Guest(NamedTuple):
    """An editor who signed in on another host."""

    who: Principal
    pages_url: str


def site_elsewhere(call: Call) -> str | None:
    """The site's URL, unless it is this host."""
    url = call.services.settings.site_url
    return url if url and urlsplit(url).netloc.lower() != call.sender.header("host").lower() else None


def issue(call: Call, guest: Guest, purpose: str, lifetime: float) -> str:
    """Where a key stands behind it, it is only good while that key is."""
    signer, who = call.services.catalog.keys().editor, guest.who
    key = call.services.access.ticket(signer, who, lifetime) if who.key_id or who.actor == ADMIN_KEY else None
    return signer.issue([purpose, who.tenant, who.actor, key, guest.pages_url], lifetime)


def redeem(call: Call, token: str, purpose: str) -> Guest | None:
    signer = call.services.catalog.keys().editor
    if not (data := signer.redeem(token)) or len(data) != 5 or data[0] != purpose:
        return None
    _, tenant, actor, key, pages_url = data
    who = call.services.access.by_ticket(signer, key) if key else Principal(tenant, "editor", actor)
    return who and Guest(who, pages_url)


def admit(call: Call, response: Response, guest: Guest) -> None:
    """The cookie opens the editor, and neither the pages nor the API."""
    token, path = issue(call, guest, "cookie", SESSION_SECONDS), f"{call.base}/editor"
    secure = call.sender.is_secure()
    response.set_cookie(_COOKIE, token, SESSION_SECONDS, path=path, secure=secure, httponly=True, samesite="Lax")


class EditorScreen(Screen):
    def __init__(self, call: Call) -> None:
        reader = Reader(call)
        tokens = cookie_pattern(_COOKIE).findall(call.sender.header("cookie"))[:4]
        guest = next(filter(None, (redeem(call, token, "cookie") for token in tokens)), None)
        super().__init__(call, reader, guest.who if guest else reader.who())
        self.pages_url = guest.pages_url if guest else call.base

    def require_editor(self) -> Principal:
        if self.principal is None:
            raise Unauthorized("sign in on the reporting pages, and open the editor from there")
        self.principal.require("edit")
        return self.principal
