"""Who may read or change a tenant's experiments."""

from hmac import compare_digest

from ..assignment.request import Request
from ..model.errors import NotFound, Unauthorized
from ..model.settings import Settings
from ..model.validation import printable
from .recognition import Recognition


def authorize(settings: Settings, recognition: Recognition, request: Request, tenant: str) -> None:
    scheme, _, bearer = request.header("authorization").partition(" ")
    key = bearer.strip() if scheme.lower() == "bearer" else request.header("x-api-key").strip()
    if not (key and settings.admin_key and compare_digest(key.encode("latin-1"), settings.admin_key.encode())):
        raise Unauthorized("send a valid key in `Authorization: Bearer` or `x-api-key`")
    if tenant != (recognition.tenant(request) or settings.home_tenant):
        raise NotFound(f"no such tenant: {printable(tenant)}")
