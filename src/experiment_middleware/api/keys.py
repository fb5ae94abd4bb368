"""The JSON API's routes for keys."""

from .call import Call
from .endpoint import Endpoint
from .inputs import KeyChanges, NewKey
from .views import KeyView, NewKeyView


def list_keys(call: Call) -> list[KeyView]:
    return [KeyView.of(key) for key in call.services.access.keys(call.who)]


def create_key(call: Call, body: NewKey) -> NewKeyView:
    key, token = call.services.access.create_key(call.who, body.name, body.role)
    return NewKeyView.of(key, key=token)


def change_key(call: Call, id: str, body: KeyChanges) -> KeyView:
    return KeyView.of(call.services.access.change_key(call.who, id, **body.given()))


def revoke_key(call: Call, id: str) -> KeyView:
    """At once, on every worker. The key stays in the list, so that the history can name it."""
    return KeyView.of(call.services.access.revoke_key(call.who, id))


ENDPOINTS = [
    Endpoint("GET", "/api/keys", "administer", list_keys, list[KeyView]),
    Endpoint("POST", "/api/keys", "administer", create_key, NewKeyView, NewKey, statuses=(201,)),
    Endpoint("PUT", "/api/keys/<id>", "administer", change_key, KeyView, KeyChanges),
    Endpoint("DELETE", "/api/keys/<id>", "administer", revoke_key, KeyView),
]
