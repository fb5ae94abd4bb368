"""Who sent a request, by the host's own functions, our cookie, or a fingerprint."""

import re
from typing import Any

from ..assignment.agents import is_crawler
from ..assignment.cookie import MAX_AGE, MAX_ASSIGNMENTS, PENDING, cookie_pattern, read_cookie, write_cookie
from ..assignment.hashing import carried_visitor, fingerprint, random_visitor
from ..assignment.request import Request
from ..assignment.signing import Keys
from ..assignment.targeting import Attributes, built_in_attributes
from ..assignment.visitor import Visitor
from ..catalog.refresh import Catalog
from ..catalog.snapshot import Site
from ..model.coercion import as_user
from ..model.errors import InvalidInput
from ..model.fields import storable
from ..model.settings import RequestFunction, Settings
from ..model.validation import printable
from ..runtime.health import Health, log
from .deferred import LIFETIME, SUFFIX, Deferred
from .fetches import Fetches

MAX_USER_ID = 255
_HOST = re.compile(r"[a-z0-9.-]{1,253}")
_MAX_LABELS = 5
_CARRIED_ID = re.compile(r"[A-Za-z0-9_-]{16,64}")


class CallbackFailed(Exception):
    """One of the host's functions raised. That has been logged and counted."""


def user_text(user_id: object) -> str:
    """Integers and UUIDs name the same user as their text does."""
    text = "" if user_id is None else str(user_id)
    if not 0 < len(text) <= MAX_USER_ID:
        raise InvalidInput(f"must be 1 to {MAX_USER_ID} characters", "user_id")
    return storable(text)


class Identity:
    def __init__(self, settings: Settings, catalog: Catalog, health: Health) -> None:
        self._settings = settings
        self._catalog = catalog
        self._health = health
        self.fetches = Fetches()
        self._warned: set[str] = set()
        # Read on every request, where a model's attributes would be slower.
        self.cookie_name = settings.cookie_name if settings.identity == "auto" else None
        self.visitor_header = f"x-{settings.prefix}-visitor"
        self._cookie_pattern = cookie_pattern(settings.cookie_name)
        self._consent, self._user_id = settings.consent, settings.user_id
        self._ip_header = settings.client_ip_header
        self.expects_pending = False  # a cookie that needs attention may come on any page
        self.knows_users = settings.user_id is not None
        self.deferred_mark = f"{settings.cookie_name}{SUFFIX}{PENDING}"
        self._attributes = _cookie_attributes(MAX_AGE, settings.cookie_domain)
        self._domain = (settings.cookie_domain or "").strip(".").lower()

    def tenant(self, request: Request) -> str | None:
        if not callable(tenant := self._settings.tenant):
            return str(tenant)
        if (slug := self._call("tenant", tenant, request)) is None:
            return None
        self._catalog.name_tenant(str(slug))
        return str(slug)

    def exclusion(self, request: Request) -> str | None:
        """Why this sender must not be counted, if so."""
        if is_crawler(request.header("user-agent")):
            return "bot"
        if request.is_editing():
            return "preview"
        if self._consent and not self._call("consent", self._consent, request):
            return "no-consent"
        return None

    def user(self, request: Request) -> str | None:
        user_id = self._call("user_id", self._user_id, request) if self._user_id else None
        if user_id is None or (type(user_id) is str and not user_id):
            return None
        try:
            return self.named(user_id, "the user_id function gave")
        except Exception as error:  # a lazy object's code has run
            self._health.fault("callback_errors", "the user_id function gave an unusable id", error)
            raise CallbackFailed from error

    def named(self, user_id: object, source: str) -> str | None:
        """None, with one warning for each source, for a stand-in for nobody."""
        if (text := as_user(user_id)) is not None:
            return user_text(text)
        self._warn_once(source, user_id, "is taken to mean nobody; give None for that")
        return None

    def _warn_once(self, source: str, value: object, meaning: str) -> None:
        if source not in self._warned:
            self._warned.add(source)
            log.warning("%s %r, which %s", source, printable(value), meaning)

    def attributes(self, request: Request) -> Attributes:
        attributes = built_in_attributes(request)
        if function := self._settings.attributes:
            attributes |= self._call("attributes", lambda native: dict(function(native) or {}), request)
        return attributes

    def recognise(self, request: Request, keys: Keys) -> Visitor | None:
        """By the id that a front end carries in a header, else by our cookie."""
        if carried := request.header(self.visitor_header):
            if _CARRIED_ID.fullmatch(carried):
                visitor = Visitor.new(carried_visitor(keys.pepper, carried))
                visitor.is_carried = True
                return visitor
            self._warn_once(f"{self.visitor_header} was", carried, "is ignored: send 16 to 64 of A-Z a-z 0-9 _ -")
        return self.from_cookie(request.header("cookie"), keys)

    def from_cookie(self, header: str, keys: Keys) -> Visitor | None:
        return read_cookie(keys.cookie, header, self._cookie_pattern) if header and self.cookie_name else None

    def set_cookie(self, request: Request, site: Site, visitor: Visitor, most: int = MAX_ASSIGNMENTS) -> list[str]:
        """The lines, unless cookies are off. Removals come first, as some browsers take two scopes for one."""
        if not (name := self.cookie_name) or visitor.is_carried:
            return []
        line = self.cookie_line(request, write_cookie(site.keys.cookie, visitor, site.recording, most))
        if not visitor.duplicates:
            return [line]
        secure = "; Secure" if request.is_secure() else ""
        stale = (domain for domain in _scopes(request) if domain != self._domain)
        return [*(f"{name}={_cookie_attributes(0, domain)}{secure}" for domain in stale), line]

    def cookie_line(self, request: Request, value: str) -> str:
        return f"{self.cookie_name}={value}{self._attributes}{'; Secure' if request.is_secure() else ''}"

    def brief_cookie(self, request: Request, suffix: str, value: str, seconds: int) -> str:
        attributes = _cookie_attributes(seconds, self._settings.cookie_domain)
        return f"{self.cookie_name}{suffix}={value}{attributes}{'; Secure' if request.is_secure() else ''}"

    def remove_cookies(self, request: Request, site: Site) -> list[str]:
        if not (name := self.cookie_name):
            return []
        attributes = _cookie_attributes(0, self._settings.cookie_domain) + ("; Secure" if request.is_secure() else "")
        waiting = self.deferred_mark in request.header("cookie")
        return [f"{name}={attributes}", *([self.set_deferred(request, site, None)] if waiting else [])]

    def cookie_withheld(self, request: Request) -> bool:
        """For a request that came without our cookie: whether the browser may have one all the same."""
        return self.cookie_name is not None and request.withholds_cookies()

    def deferred(self, header: str, site: Site) -> Deferred:
        token = header.partition(self.deferred_mark)[2].replace(",", ";").partition(";")[0]
        return Deferred.read(site.keys.deferred, site.tenant, token.strip())

    def set_deferred(self, request: Request, site: Site, deferred: Deferred | None) -> str:
        """None removes the cookie."""
        self.expects_pending = True
        attributes = _cookie_attributes(LIFETIME if deferred else 0, self._settings.cookie_domain)
        value = self.deferred_mark + deferred.write(site.keys.deferred, site.tenant) if deferred else None
        return f"{value or f'{self.cookie_name}{SUFFIX}='}{attributes}{'; Secure' if request.is_secure() else ''}"

    def stranger(self, request: Request, keys: Keys, can_set_cookie: bool, route: tuple[int, ...] = ()) -> Visitor:
        """A random id is only of use to a client that will keep it."""
        if (
            can_set_cookie
            and self.cookie_name
            and (request.keeps_cookies() or self.fetches.keeps_cookies(request, route))
        ):
            return Visitor.new(random_visitor())
        return Visitor.new(self.fingerprint(request, keys))

    def fingerprint(self, request: Request, keys: Keys) -> str:
        return fingerprint(keys.pepper, request.address(self._ip_header), request.header("user-agent"))

    def _call(self, name: str, function: RequestFunction, request: Request) -> Any:
        try:
            return function(request.native())
        except Exception as error:
            self._health.fault("callback_errors", f"the {name} function raised", error)
            raise CallbackFailed from error


def _cookie_attributes(seconds: int, domain: str | None) -> str:
    return f"; Max-Age={seconds}; Path=/{f'; Domain={domain}' if domain else ''}; HttpOnly; SameSite=Lax"


def _scopes(request: Request) -> list[str]:
    """Where a cookie that was sent here may be kept: for this host alone (""), or for a domain that it is in."""
    host = _HOST.match((request.header("x-forwarded-host") or request.header("host")).lower())
    labels = host[0].split(".")[-_MAX_LABELS:] if host else []
    return ["", *(".".join(labels[start:]) for start in range(len(labels) - 1))]
