"""What the editor holds of an experiment. The browser keeps it, so any worker can answer."""

from typing import Annotated, Any

from pydantic import Field

from ..model.access import Principal
from ..model.definition import MAX_RULES, MAX_VARIANTS, Globs, GoalGlob, Rule
from ..model.experiment import Experiment, Profile, Variant
from ..model.fields import Id, Key, LongText, Name
from ..model.validation import Value
from ..services.hub import Services

_Number = Annotated[int, Field(strict=True, ge=1)]


class Change(Value):
    rule: Rule
    element: _Number | None = None  # the one that was pointed at; its selector is then the server's to choose
    is_content: bool = False  # it stands for the variant's `content`, and so comes last
    is_fresh: bool = False  # it was just made, and is dropped if it leaves its element as it was

    @property
    def is_orphaned(self) -> bool:
        """An earlier change took its element away. Its old selector might find another."""
        return self.element is not None and "select" not in self.rule


class DraftVariant(Value):
    key: Key
    name: Name
    is_control: bool = False
    changes: Annotated[tuple[Change, ...], Field(max_length=MAX_RULES)] = ()
    profile_version: int | None = None
    other_page: LongText | None = None  # its `path` or `redirect`, which only the forms change

    @property
    def rules(self) -> tuple[dict[str, Any], ...]:
        return tuple(change.rule for change in self.changes if not (change.is_content or change.is_orphaned))

    @property
    def content(self) -> Any:
        rule = next((change.rule for change in self.changes if change.is_content), {})
        return rule.get("text", rule.get("html"))


class Draft(Value):
    id: Id | None = None
    version: int | None = None
    name: Name
    route: Globs
    goal_click: LongText | None = None
    goal_element: _Number | None = None
    goal_route: Annotated[tuple[GoalGlob, ...], Field(max_length=50)] = ()
    variants: Annotated[tuple[DraftVariant, ...], Field(min_length=1, max_length=MAX_VARIANTS)]

    def definition(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("name", "route", "goal_click", "goal_route")}


def blank_draft() -> Draft:
    """The browser names it and gives its route, once it has the page."""
    variants = DraftVariant(key="control", name="Original", is_control=True), DraftVariant(key="b", name="Variant B")
    return Draft(name="New experiment", route=(), variants=variants)


def draft_of(services: Services, who: Principal, experiment: Experiment) -> Draft:
    return Draft(
        id=experiment.id,
        version=experiment.version,
        name=experiment.label,
        route=experiment.route,
        goal_click=experiment.goal_click,
        goal_route=experiment.goal_route,
        variants=tuple(_variant(experiment, item, stored_profile(services, who, item)) for item in experiment.variants)
        or blank_draft().variants,
    )


def stored_profile(services: Services, who: Principal, variant: Variant | None) -> Profile | None:
    """None for a plugin's too, which is a function."""
    return services.documents.profiles.find(who.tenant, variant.profile) if variant and variant.profile else None


def _variant(experiment: Experiment, variant: Variant, profile: Profile | None) -> DraftVariant:
    changes = [Change(rule=rule) for rule in (profile.rules if profile else ())]
    if experiment.select is not None and variant.content is not None:
        rule = {"select": experiment.select, "html" if experiment.content_type == "HTML" else "text": variant.content}
        changes.append(Change(rule=rule, is_content=True))
    return DraftVariant.model_construct(
        key=variant.key,
        name=variant.label,
        is_control=variant is experiment.control,
        changes=tuple(changes),
        profile_version=profile.version if profile else None,
        other_page=variant.target,
    )
