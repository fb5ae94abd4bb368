"""Checks that each variant changes a page, and that each selector matches."""

import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple

from ..catalog.plan import Plan, Version
from ..diagnosis.content import Content, Locator, locators, spelt
from ..diagnosis.problems import not_rewritten
from ..model import causes
from ..transforms.ai import has_ai
from ..transforms.rewriter import rewrite
from .checks import Check, failed, passed
from .client import Answer
from .site import Probed


class Page(NamedTuple):
    """One of an experiment's pages, as it is and in each variant."""

    path: str
    original: Answer
    variants: Mapping[int, Probed]


def check_selectors(plan: Plan, pages: list[Page], may_be_elsewhere: Callable[[str], bool]) -> Iterator[Check]:
    """A profile may have a rule for each of several pages, so one match is enough."""
    tried: dict[Locator, list[tuple[Page, bool]]] = {}
    for page in pages:
        for id, probed in page.variants.items() if (before := page.original.content) else ():
            for locator in locators(plan.versions[id].transform, before.media) if before else ():
                tried.setdefault(locator, []).append((page, _has(locator, page.original, probed.answer)))
    for locator, outcomes in tried.items():
        if path := next((page.path for page, has in outcomes if has), None):
            yield passed("selector", f"`{spelt(locator)}` matches in `{path}`.")
        else:
            yield _no_match(locator, [page for page, _ in outcomes], is_sure=not may_be_elsewhere(spelt(locator)))


def _has(locator: Locator, *answers: Answer) -> bool:
    """A later rule may select what an earlier one wrote."""
    try:
        return any(answer.content and answer.content.has(locator) for answer in answers)
    except (ValueError, OverflowError, RecursionError):
        return False


def _no_match(locator: Locator, pages: list[Page], *, is_sure: bool) -> Check:
    problem = causes.NO_MATCH.told(selector=spelt(locator), route=pages[0].path, instead=_nearest(locator, pages))
    return failed("selector", problem, is_sure=is_sure)


def _nearest(locator: Locator, pages: list[Page]) -> str:
    with suppress(ValueError, OverflowError, RecursionError):
        contents = filter(None, (page.original.content for page in pages))
        return next(filter(None, (content.nearest(locator) for content in contents)), "")
    return ""


def check_variants(plan: Plan, pages: list[Page]) -> Iterator[Check]:
    control = plan.experiment.control
    for id in pages[0].variants if control else ():
        version = plan.versions[id]
        if version.changes or not (version.variant is control or version.destination):
            checks = [_check_variant(plan, version, page) for page in pages]
            told = [check for check in checks if check]
            yield from [check for check in told if check.status == "ok"][:1] or told[:1]


def _check_variant(plan: Plan, version: Version, page: Page) -> Check | None:
    """None where a selector's or a target's own line says it, and for a control that is in order."""
    (answer, seen), key, control = page.variants[version.id], version.variant.key, plan.experiment.control
    skip_reason = answer.header("x-ai-transform-skip-reason")
    if version.destination and not answer.is_page:
        return None
    if not answer.is_page:
        problem = causes.FAILS.told(route=f"{page.path}` in variant `{key}", status=answer.status, setting="route")
        return failed("variant", problem)
    if skip_reason in causes.SKIP_REASONS:
        return failed("variant", not_rewritten(key, skip_reason))
    if control is None or version.variant is control or version.destination:
        return None
    if seen and seen.asked_in_code:
        return passed("variant", f"`{key}` is given to the code behind `{page.path}`.")
    if skip_reason == "no-match" and locators(version.transform, "html"):
        return None
    if not control.target and (skip_reason or _is_same(page.original, version, plan.versions[control.id])):
        return failed("variant", causes.NO_CHANGE.told(variant=key))
    return passed("variant", f"`{key}` changes `{page.path}`.")


def _is_same(original: Answer, *versions: Version) -> bool:
    """Worked out here on one body, as two answers may differ by a token or a clock."""
    if original.content is None or original.body is None:
        return False
    results, media, content_type = [], original.content.media, original.header("content-type")
    for version in versions:
        transform = version.transform
        if (transform is None and version.changes) or (transform and has_ai(transform)):
            return False  # only the site has the plugin, or may ask the model
        try:
            body = (transform and rewrite(original.body, content_type, media, [transform])) or original.body
            results.append(Content(body, content_type, media).tree.html if media == "html" else json.loads(body))
        except Exception:  # a plugin's code may need the app around it
            return False
    return results[0] == results[1]


def check_click(selector: str, pages: list[Page], *, has_counted: bool) -> Iterator[Check]:
    for page in pages:
        if _has(selector, page.original, *(probed.answer for probed in page.variants.values())):
            yield passed("goal", f"`{selector}` matches in `{page.path}`.")
            return
    contents = [content for page in pages if (content := page.original.content)]
    may_come = has_counted or any(content.media == "json" or content.is_filled_later() for content in contents)
    problem = causes.NO_GOAL_ELEMENT.told(selector=selector, route=pages[0].path, instead=_nearest(selector, pages))
    yield failed("goal", problem, is_sure=not may_come)
