"""The pages for funnels."""

from typing import Any, get_args

from werkzeug.wrappers import Response

from ..api.funnels import NewFunnel
from ..model.errors import InvalidInput
from ..model.funnel import MAX_STEPS, FunnelStatus
from .forms import Field, Form, Section, typed_version
from .page import FORM, Page, Screen

_SPARE_STEPS = 4


def listing(screen: Screen) -> Response:
    return screen.render("funnels.html", funnels=screen.services.funnels.all(screen.who))


def show(screen: Screen, id: str) -> Response:
    funnel = screen.services.funnels.get(screen.who, id)
    screen.call.settle()
    steps = screen.services.funnels.steps(funnel)
    return screen.render(
        "funnel.html", funnel=funnel, steps=steps, most=max((visitors for _, visitors in steps), default=0)
    )


def edit(screen: Screen, id: str | None = None) -> Response:
    funnels = screen.services.funnels
    funnel = funnels.get(screen.who, id) if id else None
    ids = funnel.experiment_ids if funnel else ()
    choices = [("", "None"), *((str(item.id), item.label) for item in screen.services.management.all(screen.who))]
    steps = [
        Field(f"step_{n}", f"Step {n + 1}", "choice", choices=choices)
        for n in range(min(len(ids) + _SPARE_STEPS, MAX_STEPS))
    ]

    def submit(typed: dict[str, Any]) -> Response:
        if not (chosen := [name for step in steps if (name := typed.pop(step.name))]):
            raise InvalidInput("a funnel needs at least one step", "step_0")
        fields = NewFunnel.parse(typed | {"experiment_ids": chosen}).given()
        saved = (
            funnels.update(screen.who, funnel.id, fields, typed_version(screen))
            if funnel
            else funnels.create(screen.who, fields)
        )
        return screen.go(f"/funnels/{saved.id}", "saved" if funnel else "created")

    statuses = [(status, status.capitalize()) for status in get_args(FunnelStatus)]
    about = [
        [Field("name", "Name", required=True), Field("status", "Status", "choice", choices=statuses, empty="draft")],
        [Field("description", "Description")],
    ]
    form = Form(
        "New funnel", "Save", [Section("", about), Section("Steps, in order", [[step] for step in steps])], "/funnels"
    )
    if funnel:
        form.title, form.version = f"Edit “{funnel.name}”", funnel.version
        form.initial = dict(funnel) | {f"step_{n}": step for n, step in enumerate(ids)}
    return form.run(screen, submit, removal=funnel and f"/funnels/{funnel.id}/delete")


def delete(screen: Screen, id: str) -> Response:
    funnel = screen.services.funnels.get(screen.who, id)

    def submit(typed: dict[str, Any]) -> Response:
        screen.services.funnels.delete(screen.who, funnel.id)
        return screen.go("/funnels", "deleted")

    return Form(f"Delete “{funnel.name}”?", "Delete", [], "/funnels", "Its experiments stay.", danger=True).run(
        screen, submit
    )


PAGES = [
    Page("/funnels", "read", listing),
    Page("/funnels/new", "edit", edit, FORM),
    Page("/funnels/<id>", "read", show),
    Page("/funnels/<id>/edit", "edit", edit, FORM),
    Page("/funnels/<id>/delete", "edit", delete, FORM),
]
