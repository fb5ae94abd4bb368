"""The pages for profiles."""

from typing import Any

from werkzeug.wrappers import Response

from ..api.inputs import NewProfile
from ..model.definition import MAX_RULES, ProfileSpec
from ..model.errors import Conflict, InvalidInput, Place
from ..model.experiment import Profile
from . import rule_rows
from .forms import Field, Form, Section, typed_version
from .page import FORM, Page, Screen

_SPARE_ROWS = 3


def listing(screen: Screen) -> Response:
    site = screen.services.catalog.site(screen.who.tenant)
    experiments = [plan.experiment for plan in site.by_id.values()]
    rows = [
        (profile, [item for item in experiments if any(variant.profile == profile.key for variant in item.variants)])
        for profile in screen.services.profiles.all(screen.who)
    ]
    return screen.render("profiles.html", rows=rows, as_row=rule_rows.to_row)


def edit(screen: Screen, id: str | None = None) -> Response:
    profiles = screen.services.profiles
    profile = profiles.get(screen.who, id) if id else None
    count = min(len(profile.rules if profile else ()) + _SPARE_ROWS, MAX_RULES)
    filled: list[int] = []  # the rows that became rules

    def submit(typed: dict[str, Any]) -> Response:
        rules: list[dict[str, Any]] = []
        for number in range(count):
            row = {part: typed[f"rules_{number}_{part}"] for part in rule_rows.PARTS}
            if row["where"] or row["with"]:
                filled.append(number)
                try:
                    rules.append(rule_rows.to_rule(row))
                except InvalidInput as error:
                    raise error.under("rules", len(rules)) from None
        if not rules:
            raise InvalidInput("a profile needs at least one rule", "rules_0_where")
        new = NewProfile.parse(
            {"name": typed.get("name") or "unchanged", "description": typed["description"], "rules": rules}
        )
        if profile:
            profiles.update(screen.who, profile.id, new.given("name"), typed_version(screen))
        else:
            try:
                profiles.create(screen.who, new.name, ProfileSpec(description=new.description, rules=new.rules))
            except (Conflict, InvalidInput) as error:
                about_name = isinstance(error, Conflict) or not error.place
                raise (InvalidInput(str(error), "name") if about_name else error) from None
        return screen.go("/profiles", "saved" if profile else "created")

    def field_of(place: Place) -> str:
        if len(place) > 1 and place[0] == "rules" and isinstance(place[1], int):
            return f"rules_{filled[place[1]]}_{rule_rows.part_of(place[2]) if len(place) > 2 else 'do'}"
        return str(place[0])

    form = _form(profile, count)
    form.field_of = field_of
    return form.run(screen, submit, removal=profile and f"/profiles/{profile.id}/delete")


def _form(profile: Profile | None, count: int) -> Form:
    about = [Field("description", "Description")]
    rules = Section(
        "Rules",
        [rule_rows.fields(row) for row in range(count)],
        "They apply in order. Empty rows are ignored; save to get more.",
    )
    if profile is None:
        name = Field("name", "Name", hint="Letters, digits and dashes.", required=True)
        return Form("New profile", "Create", [Section("", [[name, *about]]), rules], "/profiles")
    rows = enumerate(map(rule_rows.to_row, profile.rules))
    initial = {f"rules_{number}_{part}": value for number, row in rows for part, value in row.items()}
    initial["description"] = profile.description
    return Form(
        f"Edit “{profile.key}”",
        "Save",
        [Section("", [about]), rules],
        "/profiles",
        version=profile.version,
        initial=initial,
    )


def delete(screen: Screen, id: str) -> Response:
    profile = screen.services.profiles.get(screen.who, id)

    def submit(typed: dict[str, Any]) -> Response:
        screen.services.profiles.delete(screen.who, profile.id)
        return screen.go("/profiles", "deleted")

    return Form(f"Delete “{profile.key}”?", "Delete", [], "/profiles", "This cannot be undone.", danger=True).run(
        screen, submit
    )


PAGES = [
    Page("/profiles", "read", listing),
    Page("/profiles/new", "edit", edit, FORM),
    Page("/profiles/<id>/edit", "edit", edit, FORM),
    Page("/profiles/<id>/delete", "edit", delete, FORM),
]
