"""Who is reading the pages, and whether a form came from them."""

import secrets
from hmac import compare_digest

from werkzeug.wrappers import Response

from ..api.call import Call
from ..assignment.cookie import cookie_pattern
from ..model.access import Principal
from ..model.errors import Forbidden
from ..services.access import presented_key, refuse_other_sites

SESSION_SECONDS = 12 * 3600
LINK_SECONDS = 3600
_SESSION, _BROWSER = "xm_session", "xm_csrf"


class Reader:
    def __init__(self, call: Call) -> None:
        self._call = call
        self._access = call.services.access
        self._nonce = next(iter(self._cookies(_BROWSER)), None)
        self._new_nonce = secrets.token_urlsafe(18)
        self.has_session = False

    def _cookies(self, name: str) -> list[str]:
        return cookie_pattern(name).findall(self._call.sender.header("cookie"))[:4]

    def who(self) -> Principal | None:
        """By a key in the header, a session, or the host's own login."""
        sender = self._call.sender
        if token := presented_key(sender):
            return self._access.by_token(token, sender)
        for ticket in self._cookies(_SESSION):
            if principal := self._access.by_ticket(self._call.services.catalog.keys().session, ticket):
                self.has_session = True
                return principal
        return self._access.by_login(sender)

    def form_token(self, who: Principal | None) -> str:
        """Bound to this browser's cookie and to this person, so that nobody can have one made for another."""
        text = f"{self._nonce or self._new_nonce} {who}"
        return self._call.services.catalog.keys().form.sign(text).rpartition(".")[2]

    def check_form(self, who: Principal | None, token: str) -> None:
        refuse_other_sites(self._call.sender)
        if presented_key(self._call.sender):
            return  # no other site can make a browser send that header
        if self._nonce is None or not compare_digest(token.encode(), self.form_token(who).encode()):
            raise Forbidden("this form has expired, or did not come from here; open the page again")

    def sign_in(self, response: Response, who: Principal) -> None:
        ticket = self._access.ticket(self._call.services.catalog.keys().session, who, SESSION_SECONDS)
        self._set(response, _SESSION, ticket, SESSION_SECONDS)

    def sign_out(self, response: Response) -> None:
        self._set(response, _SESSION, "", 0)

    def remember_browser(self, response: Response) -> None:
        if self._nonce is None:
            self._set(response, _BROWSER, self._new_nonce, None)

    def _set(self, response: Response, name: str, value: str, max_age: int | None) -> None:
        secure = self._call.sender.is_secure()
        response.set_cookie(
            name, value, max_age, path=self._call.base or "/", secure=secure, httponly=True, samesite="Lax"
        )
