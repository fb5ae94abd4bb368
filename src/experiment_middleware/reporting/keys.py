"""The pages for keys."""

from typing import Any

from werkzeug.wrappers import Response

from ..api.inputs import NewKey
from .forms import Field, Form, Section
from .page import FORM, Page, Screen

_ROLES = [
    ("viewer", "Viewer: reads results"),
    ("editor", "Editor: also runs experiments"),
    ("admin", "Admin: also manages keys"),
    ("client", "Client: an app that assigns and tracks"),
]


def listing(screen: Screen, new_token: str | None = None) -> Response:
    return screen.render(
        "keys.html", 201 if new_token else 200, keys=screen.services.access.keys(screen.who), new_token=new_token
    )


def edit(screen: Screen, id: str | None = None) -> Response:
    access = screen.services.access
    key = access.key(screen.who, id) if id else None

    def submit(typed: dict[str, Any]) -> Response:
        new = NewKey.parse(typed)
        if key is None:
            return listing(screen, access.create_key(screen.who, new.name, new.role)[1])
        access.change_key(screen.who, key.id, **new.given())
        return screen.go("/keys", "saved")

    fields = [Field("name", "Whose is it?", required=True), Field("role", "Role", "choice", choices=_ROLES)]
    title, button = (f"Edit “{key.name}”", "Save") if key else ("New key", "Create")
    return Form(title, button, [Section("", [fields])], "/keys", initial=dict(key or {})).run(screen, submit)


def revoke(screen: Screen, id: str) -> Response:
    key = screen.services.access.key(screen.who, id)

    def submit(typed: dict[str, Any]) -> Response:
        screen.services.access.revoke_key(screen.who, key.id)
        return screen.go("/keys", "revoked")

    intro = "It stops working at once, and whoever signed in with it is signed out. This cannot be undone."
    return Form(f"Revoke “{key.name}”?", "Revoke", [], "/keys", intro, danger=True).run(screen, submit)


PAGES = [
    Page("/keys", "administer", listing),
    Page("/keys/new", "administer", edit, FORM),
    Page("/keys/<id>/edit", "administer", edit, FORM),
    Page("/keys/<id>/revoke", "administer", revoke, FORM),
]
