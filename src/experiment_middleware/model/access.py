"""Roles, and what each may do."""

from datetime import datetime
from typing import Annotated, Literal, NamedTuple, get_args

from .errors import Forbidden
from .experiment import Entity
from .fields import one_of

Role = Literal["client", "viewer", "editor", "admin"]
AnyCaseRole = Annotated[Role, one_of(get_args(Role))]
Permission = Literal["use", "read", "edit", "administer"]

GRANTS: dict[Role, tuple[Permission, ...]] = {
    "client": ("use",),
    "viewer": ("read",),
    "editor": ("use", "read", "edit"),
    "admin": ("use", "read", "edit", "administer"),
}


class Principal(NamedTuple):
    """Who is acting, in which tenant. `actor` is what the history calls them."""

    tenant: str
    role: Role
    actor: str
    key_id: int | None = None  # of the stored key that they came with

    def require(self, permission: Permission) -> None:
        if permission not in GRANTS[self.role]:
            roles = " or ".join(role for role, grants in GRANTS.items() if permission in grants)
            raise Forbidden(f"the role {self.role} may not do this; it needs {roles}")


class ApiKey(Entity):
    """Its `key` is the SHA-256 of the token, which is never stored."""

    name: str
    role: Role
    hint: str  # the token's last characters, to tell keys apart by
    created_at: datetime
    revoked_at: datetime | None = None
