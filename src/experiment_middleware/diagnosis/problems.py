"""Decides which causes to show. One stray request is never enough, and what has worked is not blamed."""

from collections.abc import Iterator
from itertools import chain, islice

from ..catalog.documents import Documents
from ..catalog.plan import Plan
from ..model import causes
from ..model.causes import Cause, Problem
from ..model.clock import SECOND
from ..model.goal_routes import GoalRoute
from ..runtime.observations import MAX_TEXT
from . import answers, policy
from .addresses import one_address
from .content import is_on_one_page, locators, spelt
from .evidence import Evidence
from .near import is_literal, is_typo
from .senders import ALIKE

_FEW, _SEVERAL, _MANY = 3, 10, 20  # requests
_MANY_ALIKE = 40
_ENOUGH_VISITORS = 100
_VISITORS_FOR_RARE_GOAL = 500
_MODEL_PATIENCE = 45 * SECOND
_MUCH = 0.05
_QUIET_SECONDS, _SILENT_SECONDS = 60, 3600  # until no request is a problem: with other traffic, and without


def problems(documents: Documents, plan: Plan) -> list[Problem]:
    """Of a running experiment. A sound one has none."""
    if plan.experiment.status != "active":
        return []
    evidence = Evidence(documents, plan)
    if not evidence.has_exposures():
        return list(islice(chain(_not_split(evidence), _kept_out(evidence), _no_page(evidence)), 1))
    goal = [] if evidence.has_goals() else islice(chain(_misses(evidence, "goal_route"), _no_goal(evidence)), 1)
    return [
        *_not_split(evidence),
        *_failing_targets(evidence),
        *_unchanged(evidence),
        *_undone(evidence),
        *_cookie_lost(evidence),
        *_one_id(evidence),
        *goal,
        *_no_values(evidence),
    ]


def _no_values(evidence: Evidence) -> Iterator[Problem]:
    if evidence.visitors >= _ENOUGH_VISITORS:
        yield from (causes.NO_VALUES.told(name=name) for name in evidence.attributes_without_values())


def _routes(evidence: Evidence) -> str:
    return ", ".join(evidence.experiment.route) or "the page"


def _not_split(evidence: Evidence) -> Iterator[Problem]:
    for cause, least in ((causes.TARGET_LOOPS, _FEW), (causes.PAGE_TAKEN, _MANY)):
        for _, sign in evidence.always(cause, least):
            yield cause.told(route=_routes(evidence), other=sign.hint)


def _failing_targets(evidence: Evidence) -> Iterator[Problem]:
    least = _FEW if all(map(is_literal, evidence.experiment.route)) else _SEVERAL
    failing = dict(evidence.always(causes.TARGET_FAILS, least))
    for variant in evidence.experiment.variants:
        if sign := failing.get(variant.key):
            target = variant.target or _routes(evidence)
            yield causes.TARGET_FAILS.told(variant=variant.key, target=target, status=sign.hint)


def _kept_out(evidence: Evidence) -> Iterator[Problem]:
    for cause, least in (
        (causes.CALLBACK_FAILS, _FEW),
        (causes.NO_CONSENT, _MANY),
        (causes.NO_ATTRIBUTE, _FEW),
        (causes.NOT_TARGETED, _MANY),
    ):
        for name, sign in evidence.always(cause, least):
            yield cause.told(name=name, instead=sign.hint)


def _no_page(evidence: Evidence) -> Iterator[Problem]:
    experiment, requests = evidence.experiment, evidence.sign(causes.NOT_REQUESTED)
    yield from _misses(evidence, "route")
    if not evidence.sign(causes.NOT_A_PAGE, "route").ruled_out:
        for method, _ in evidence.always(causes.WRONG_METHOD, 1):
            yield causes.WRONG_METHOD.told(
                route=_routes(evidence), method=method, methods=" and ".join(experiment.methods)
            )
    if not requests.ruled_out and evidence.seconds_unedited >= (_QUIET_SECONDS if requests.seen else _SILENT_SECONDS):
        cause = causes.NOT_REQUESTED if experiment.route else causes.NOT_ASKED_IN_CODE
        yield cause.told(route=_routes(evidence), key=experiment.key)


def _misses(evidence: Evidence, setting: str) -> Iterator[Problem]:
    """Of a setting on which nothing has counted."""
    if evidence.sign(causes.NOT_A_PAGE, setting).ruled_out:  # it gave a page, to someone who takes no part
        return
    for cause in answers.CAUSES:
        for subject, sign in evidence.signs(cause).items():
            name, _, route = subject.partition(" ")
            if name == setting and route and sign.seen >= _least_misses(cause, setting, route):
                yield answers.Miss(cause, sign.hint).told(setting, route)


def _least_misses(cause: Cause, setting: str, route: str) -> int:
    """A sound site also turns people away: from a page for members, or from a receipt without an order."""
    if cause is causes.NEAR_PATH:
        return 1
    usual = cause in (causes.NEEDS_SIGN_IN, causes.FORM_SHOWN_AGAIN) or (
        cause is causes.REDIRECTS and setting == "goal_route"
    )
    return _MANY if usual or not is_literal(route) else _FEW


def _no_goal(evidence: Evidence) -> Iterator[Problem]:
    experiment, route = evidence.experiment, _routes(evidence)
    for directive, _ in evidence.always(causes.TRACKER_BLOCKED, 1):
        yield policy.blocked(directive, route)
    for selector, sign in evidence.always(causes.NO_GOAL_ELEMENT, _FEW):
        yield causes.NO_GOAL_ELEMENT.told(selector=selector, route=route, instead=sign.hint)
    for _ in evidence.always(causes.NO_TRACKER, _SEVERAL):
        yield causes.NO_TRACKER.told(route=route)
    yield from _unseen_goal(evidence)
    if evidence.conversions or experiment.goal_route or experiment.goal_click:
        return
    for event in evidence.event_names():
        if event not in (*experiment.watched, experiment.goal_name):  # noqa: SIM102
            if is_typo(event, experiment.goal_name) or (experiment.goal is None and evidence.visitors >= _MANY):
                yield causes.OTHER_EVENT.told(goal=experiment.goal_name, event=event)


def _unseen_goal(evidence: Evidence) -> Iterator[Problem]:
    """Of an API whose front end has the pages."""
    experiment, route, goal = evidence.experiment, _routes(evidence), evidence.experiment.goal_name
    clicks, requests = evidence.sign(causes.CLICK_ON_JSON), evidence.sign(causes.GOAL_ELSEWHERE)
    if clicks.seen >= _FEW and not clicks.ruled_out:
        yield causes.CLICK_ON_JSON.told(route=route, selector=experiment.goal_click, goal=goal)
    if requests.seen >= _MANY and not requests.ruled_out:
        folders = {_folder(glob) for glob in experiment.route}
        goals = map(GoalRoute.read, experiment.goal_route)
        # The API's own goal may only be rare.
        may_be_ours = any(not item.is_page or _folder(item.glob) in folders for item in goals)
        if evidence.visitors >= (_VISITORS_FOR_RARE_GOAL if may_be_ours else _MANY):
            yield causes.GOAL_ELSEWHERE.told(route=route, goal_route=", ".join(experiment.goal_route), goal=goal)


def _folder(glob: str) -> str:
    return glob.lstrip("/").partition("/")[0]


def _unchanged(evidence: Evidence) -> Iterator[Problem]:
    versions, routes = evidence.plan.versions.values(), evidence.experiment.route
    # A profile may have been edited since.
    present = {
        spelt(at): is_on_one_page(at, routes)
        for item in versions
        for media in ("html", "json")
        for at in locators(item.transform, media)
    }
    often = dict(evidence.always(causes.NO_MATCH, _SEVERAL))
    for subject, sign in evidence.always(causes.NO_MATCH, _FEW):
        for selector in sorted(text for text in present if text[:MAX_TEXT] == subject):
            if present[selector] or (subject in often and not sign.ruled_out):  # else it may be for a few of the pages
                yield causes.NO_MATCH.told(selector=selector, route=_routes(evidence), instead=sign.hint)
    for _, sign in evidence.always(causes.NO_CHANGE, _FEW):
        if not sign.ruled_out:  # else code shows it, on some page
            yield causes.NO_CHANGE.told(variant=sign.hint)
    for variant, sign in evidence.always(causes.NOT_REWRITTEN, _FEW):
        if sign.hint != "pending" or sign.last - sign.first > _MODEL_PATIENCE:
            yield not_rewritten(variant, sign.hint)


def not_rewritten(variant: str, skip_reason: str) -> Problem:
    why, remedy = causes.SKIP_REASONS.get(skip_reason, causes.SKIP_REASONS["error"])
    return causes.NOT_REWRITTEN.told(variant=variant, why=why, remedy=remedy)


def _undone(evidence: Evidence) -> Iterator[Problem]:
    """An extension or a translator may do it in a few browsers."""
    for variant in evidence.experiment.variants:
        sign = evidence.sign(causes.REWRITE_UNDONE, variant.key)
        if sign.seen and evidence.is_recent(sign) and sign.seen >= _MUCH * evidence.exposures(variant.id, sign.first):
            yield causes.REWRITE_UNDONE.told(variant=variant.key)


def _cookie_lost(evidence: Evidence) -> Iterator[Problem]:
    """New browsers from one address prove less than one that has plainly been here: they may be an office's."""
    lost = dict(evidence.always(causes.COOKIE_LOST, _FEW))
    alike = lost.get(ALIKE)
    if "" in lost or (alike and alike.seen >= _MANY_ALIKE and not (alike.ruled_out or evidence.conversions)):
        yield causes.COOKIE_LOST.told(why="")


def _one_id(evidence: Evidence) -> Iterator[Problem]:
    address, user, alone = evidence.sign(causes.ONE_ADDRESS), evidence.sign(causes.ONE_USER), evidence.visitors == 1
    if address.streak >= _FEW and evidence.is_recent(address):
        yield one_address(address.hint)
    elif alone and evidence.sign(causes.ONE_VISITOR).seen >= _MANY:
        yield causes.ONE_VISITOR.told()
    if (user.seen and evidence.is_recent(user)) or (alone and evidence.sign(causes.ONE_USER, ALIKE).seen >= _SEVERAL):
        yield causes.ONE_USER.told()
