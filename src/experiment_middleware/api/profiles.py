"""The JSON API's routes for profiles."""

from ..model.definition import ProfileSpec
from ..model.errors import InvalidInput
from .call import Call
from .endpoint import Endpoint
from .inputs import NewProfile, ProfileChanges
from .views import ProfileView


def list_profiles(call: Call) -> list[ProfileView]:
    return [ProfileView.of(profile) for profile in call.services.profiles.all(call.who)]


def create_profile(call: Call, body: NewProfile) -> ProfileView:
    spec = ProfileSpec(description=body.description, rules=body.rules)
    return ProfileView.of(call.services.profiles.create(call.who, body.name, spec))


def get_profile(call: Call, id: str) -> ProfileView:
    return ProfileView.of(call.services.profiles.get(call.who, id))


def change_profile(call: Call, id: str, body: ProfileChanges) -> ProfileView:
    profiles = call.services.profiles
    if body.name not in (None, profiles.get(call.who, id).key):
        raise InvalidInput("cannot be changed, as variants refer to the profile by it", "name")
    return ProfileView.of(profiles.update(call.who, id, body.given("name", "version"), call.version(body.version)))


def delete_profile(call: Call, id: str) -> ProfileView:
    """Refused while a variant uses it."""
    return ProfileView.of(call.services.profiles.delete(call.who, id, call.version()))


ENDPOINTS = [
    Endpoint("GET", "/api/profiles", "read", list_profiles, list[ProfileView]),
    Endpoint("POST", "/api/profiles", "edit", create_profile, ProfileView, NewProfile, statuses=(201,)),
    Endpoint("GET", "/api/profiles/<id>", "read", get_profile, ProfileView),
    Endpoint("PUT", "/api/profiles/<id>", "edit", change_profile, ProfileView, ProfileChanges),
    Endpoint("DELETE", "/api/profiles/<id>", "edit", delete_profile, ProfileView),
]
