"""Forms that create and change experiments and variants."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from werkzeug.wrappers import Response

from ..api.language import Generate
from ..language.prompts import ANGLES
from ..model.definition import ExperimentSpec, VariantSpec
from ..model.errors import InvalidInput, Place
from ..model.experiment import Experiment, Variant
from ..model.names import TREATMENT, id_or_key
from ..services import variants
from .experiment_fields import (
    DEFAULTS,
    NEW_VARIANTS,
    TARGET_HINT,
    experiment_sections,
    new_variants_sections,
    target_fields,
    variant_fields,
)
from .forms import Field, Form, Section, typed_version
from .page import FORM, Page, Screen
from .wording import words

_VARIANT_PARTS = ("name", "content", "profile", "weight", "path", "redirect")


def _profiles(screen: Screen) -> Sequence[str]:
    return list(screen.services.catalog.site(screen.who.tenant).profiles)


def create(screen: Screen) -> Response:
    filled: list[int] = []  # the rows that became variants

    def submit(typed: dict[str, Any]) -> Response:
        specs: list[VariantSpec] = []
        taken: list[str] = []
        for row in range(NEW_VARIANTS):
            fields = {part: typed.pop(f"variants_{row}_{part}") for part in _VARIANT_PARTS}
            if any(value for part, value in fields.items() if part != "weight"):
                filled.append(row)
                try:
                    specs.append(
                        variants.keyed(
                            fields | {"name": fields["name"] or f"Variant {row + 1}", "control": not specs or None},
                            taken,
                        )
                    )
                except InvalidInput as error:
                    raise error.under("variants", len(specs)) from None
        experiment = screen.services.management.create(screen.who, ExperimentSpec.parse(typed | {"variants": specs}))
        return screen.go(f"/experiments/{experiment.id}", "created")

    def field_of(place: Place) -> str:
        if len(place) > 1 and place[0] == "variants" and isinstance(place[1], int):
            place = ("variants", filled[place[1]], *place[2:])
        return "_".join(map(str, place))

    sections = experiment_sections(screen.services.registry.algorithms, new_variants_sections(_profiles(screen)))
    initial = DEFAULTS | {"variants_0_name": "Control", "variants_1_name": "Challenger"}
    initial |= {f"variants_{row}_weight": 1 for row in range(NEW_VARIANTS)}
    intro = "It stays a draft until you start it."
    return Form("New experiment", "Create draft", sections, "/", intro, initial=initial, field_of=field_of).run(
        screen, submit, "experiment_new.html"
    )


def edit(screen: Screen, id: str) -> Response:
    experiment = screen.services.management.get(screen.who, id)
    back, initial = f"/experiments/{experiment.id}", experiment.definition() | {"name": experiment.label}
    initial["layer"] = experiment.layer and experiment.layer.model_dump(by_alias=True)
    sections = experiment_sections(screen.services.registry.algorithms)
    if experiment.status == "scheduled":
        sections.insert(1, Section("", [[Field("start_at", "Start (UTC)", "time", required=True)]]))
    form = Form(f"Edit “{experiment.label}”", "Save", sections, back, version=experiment.version, initial=initial)

    def submit(typed: dict[str, Any]) -> Response:
        screen.services.management.update(screen.who, experiment.id, form.changed(typed), typed_version(screen))
        return screen.go(back, "saved")

    return form.run(screen, submit)


def _variant_form(screen: Screen, experiment: Experiment, variant: Variant | None) -> Form:
    structured = variant is not None and not isinstance(variant.content, str | None)
    name, content, *more = variant_fields(_profiles(screen), structured=structured)
    rows = [[replace(name, required=True)], [content], more, [Field("control", "This is the control", "flag")]]
    title, initial = f"Add a variant to “{experiment.label}”", dict[str, Any](weight=1)
    if variant:
        title = f"Edit “{variant.label}”"
        initial = dict(variant) | {"name": variant.label, "control": variant is experiment.control}
    intro = "Visitors who have a variant keep it. Changing what it shows mixes the old and the new in its results."
    back = f"/experiments/{experiment.id}"
    return Form(
        title,
        "Save",
        [
            Section("", rows),
            Section("Whole page", [target_fields()], TARGET_HINT, folded=not (variant and variant.target)),
        ],
        back,
        intro if experiment.started_at else "",
        version=experiment.version,
        initial=initial,
    )


def add_variant(screen: Screen, id: str) -> Response:
    management = screen.services.management
    experiment = management.get(screen.who, id)
    form = _variant_form(screen, experiment, None)

    def submit(typed: dict[str, Any]) -> Response:
        variants.add_variant(management, screen.who, experiment.id, typed | {"control": typed["control"] or None})
        return screen.go(form.back, "created")

    return form.run(screen, submit)


def _find(screen: Screen, id: str, variant_id: str) -> tuple[Experiment, Variant]:
    experiment = screen.services.management.get(screen.who, id)
    return experiment, experiment.variant(id_or_key(TREATMENT, variant_id))


def edit_variant(screen: Screen, id: str, variant_id: str) -> Response:
    experiment, variant = _find(screen, id, variant_id)
    form = _variant_form(screen, experiment, variant)

    def submit(typed: dict[str, Any]) -> Response:
        management = screen.services.management
        variants.change_variant(
            management, screen.who, experiment.id, variant.id, form.changed(typed), typed_version(screen)
        )
        return screen.go(form.back, "saved")

    return form.run(screen, submit, removal=f"/experiments/{experiment.id}/variants/{variant.id}/remove")


def remove_variant(screen: Screen, id: str, variant_id: str) -> Response:
    experiment, variant = _find(screen, id, variant_id)
    back = f"/experiments/{experiment.id}"

    def submit(typed: dict[str, Any]) -> Response:
        variants.remove_variant(screen.services.management, screen.who, experiment.id, variant.id)
        return screen.go(back, "deleted")

    intro = (
        "Its visitors are given another variant, and its figures leave the results, until you add it again as it is."
    )
    return Form(f"Remove “{variant.label}”?", "Remove", [], back, intro, danger=True).run(screen, submit)


def approve_variant(screen: Screen, id: str, variant_id: str) -> Response:
    experiment, _ = screen.services.generation.approve(screen.who, id, variant_id)
    return screen.go(f"/experiments/{experiment.id}", "approved")


def generate(screen: Screen, id: str) -> Response:
    experiment = screen.services.management.get(screen.who, id)
    back = f"/experiments/{experiment.id}"

    def submit(typed: dict[str, Any]) -> Response:
        screen.services.generation.generate(screen.who, experiment.id, Generate.parse(typed).strategy, activate=False)
        return screen.go(back, "generated")

    choices = [("", "An untried one, else the best so far"), *((angle, words(angle)) for angle in ANGLES)]
    intro = "A language model writes one from the others and their results. It gets no traffic until you approve it."
    section = Section("", [[Field("strategy", "Approach", "choice", choices=choices)]])
    return Form("Generate a variant", "Generate", [section], back, intro).run(screen, submit)


_VARIANT = "/experiments/<id>/variants/<variant_id>"
PAGES = [
    Page("/new", "edit", create, FORM),
    Page("/experiments/<id>/edit", "edit", edit, FORM),
    Page("/experiments/<id>/add-variant", "edit", add_variant, FORM),
    Page("/experiments/<id>/generate", "edit", generate, FORM),
    Page(_VARIANT, "edit", edit_variant, FORM),
    Page(f"{_VARIANT}/remove", "edit", remove_variant, FORM),
    Page(f"{_VARIANT}/approve", "edit", approve_variant, ("POST",)),
]
