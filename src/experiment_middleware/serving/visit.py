"""One host request: who the visitor is, and what they are given."""

from dataclasses import replace

from ..assignment.cookie import MAX_ASSIGNMENTS
from ..assignment.hashing import BROWSER, random_visitor, user_visitor
from ..assignment.request import Request
from ..assignment.targeting import Attributes
from ..assignment.visitor import Holdings, Visitor
from ..catalog.plan import Choice, Plan, Version
from ..catalog.snapshot import Match, Site
from ..model.clock import now
from ..model.definition import SERVER_ERROR
from ..model.goal_routes import GoalRoute
from ..recording.entries import PendingEvent
from ..visitors.deferred import Deferred
from ..visitors.enrol import Placement
from ..visitors.identity import CallbackFailed
from ..visitors.probe import HEADER
from .overrides import Override
from .participation import Participation, choice_of, goal_reached, needs_lookup


class Visit:
    """Nothing is worked out until it is needed: the response may turn out to be an image or an error."""

    visitor: Visitor | None = None  # once recognised, if they take part
    exclusion: str | None = None  # why this visitor takes no part
    served: tuple[Version, ...] = ()  # the variants that they are enrolled in, by experiment id
    reached: tuple[Plan, ...] = ()  # the experiments whose goal this response is
    asked_for: tuple[Plan, ...] = ()  # by the host's code
    undecided: tuple[tuple[Plan, GoalRoute], ...] = ()  # goals that are reached unless the page has the form again
    diverted: Version | None = None  # the variant whose other page answers
    presumed: tuple[Plan, ...] = ()  # whose redirect has probably led here
    waiting: Deferred | None = None  # the events of a prefetched page
    asked = False  # the host's code has made the response depend on the visitor
    personal = False  # it depends on them for another reason, or on a user that the code named
    can_set_cookie = True
    is_erased = False
    _wants_cookie = False
    deferring: Deferred | None = None  # only if the browser withheld our cookie
    _caught_up = False  # with what an earlier request deferred
    _failed = False
    submitted_at = 0
    _attributes: Attributes | None = None

    def __init__(
        self, participation: Participation, request: Request, site: Site, match: Match, override: Override | None
    ) -> None:
        self.request = request
        self.site = site
        self.match = match
        self.override = override
        self.placements: dict[int, Placement] = {}
        self.held: Holdings = {}  # the assignments of what is `served`, in the same order
        self.unseen = request.method == "HEAD" or (not request.is_plain and request.is_prefetch())  # so not an exposure
        self._participation = participation

    @property
    def is_recognised(self) -> bool:
        """Whether the host's functions have been asked who this is, or need not be."""
        return bool(self.visitor or self.exclusion or self.override)

    def recognise(self) -> Visitor | None:
        """None for a visitor who takes no part."""
        if self.visitor is None and self.exclusion is None and self.override is None:
            try:
                if exclusion := self._participation.identity.exclusion(self.request):
                    self.exclusion = exclusion
                else:
                    self.visitor = self._identify()
            except CallbackFailed:
                self.exclusion = "error"
        return self.visitor

    def _identify(self) -> Visitor:
        participation, request, site = self._participation, self.request, self.site
        identity, cookies = participation.identity, request.header("cookie")
        user_id = identity.user(request) if identity.knows_users else None
        if visitor := identity.recognise(request, site.keys):
            self._wants_cookie = True
            if identity.fetches.trials:
                identity.fetches.cookie_came(request, self.match.ids)
            if visitor.duplicates:
                self.personal = True  # so that the stale one is removed
                participation.join_duplicates(site, visitor)
        elif request.method == "POST" and identity.cookie_withheld(request):
            self.deferring = Deferred()
            visitor = Visitor.of_user(user_id) if user_id else Visitor.new(random_visitor())
        else:
            visitor = (
                Visitor.of_user(user_id)
                if user_id
                else identity.stranger(request, site.keys, self.can_set_cookie, self.match.ids)
            )
        if identity.deferred_mark in cookies and not self.unseen:
            self._catch_up(visitor, identity.deferred(cookies, site))
        if user_id:
            participation.become(site, visitor, user_visitor(user_id), user_id)
        return visitor

    def _catch_up(self, visitor: Visitor, deferred: Deferred) -> None:
        """With what happened on the request that came without our cookie."""
        self.personal = self._caught_up = True
        if deferred.user:
            self._participation.become(self.site, visitor, deferred.user, None)
            self._wants_cookie = True
        for event, experiment_id in deferred.events:
            plans = [plan for plan in self.site.recording.values() if experiment_id in (None, plan.id)]
            self._participation.track(self.site, visitor, event, plans)

    @property
    def known_attributes(self) -> Attributes | None:
        return self._attributes

    @property
    def is_doctor(self) -> bool:
        """Once recognised."""
        return bool(self.override.probe if self.override else self.exclusion == "bot" and self.request.header(HEADER))

    def attributes(self) -> Attributes:
        """Read from the request only if an experiment needs them, and then once."""
        if self._attributes is None:
            self._attributes = self._participation.identity.attributes(self.request)
        return self._attributes

    def look_up(self, plans: tuple[Plan, ...], may_block: bool) -> bool:
        """Recognises the visitor, and asks the store about them if these need it. False if that would block."""
        if not (plans or self._participation.identity.deferred_mark in self.request.header("cookie")):
            return True
        if (visitor := self.visitor or self.recognise()) is None or visitor.id[0] == BROWSER:
            return True
        try:
            if not needs_lookup(visitor, plans, self.attributes):
                return True
        except CallbackFailed:
            return True
        if not may_block and self._participation.lookup.would_block(self.site, visitor.id):
            return False
        self._participation.look_up(self.site, visitor)
        return True

    def is_user(self, user_id: str) -> bool:
        """Whether a call that names this user is about this visitor, and so shares their consent and preview."""
        if self.override and self.override.plan:
            return True
        if visitor := self.recognise():
            return visitor.id == user_visitor(user_id)
        if self.is_doctor:
            return True
        try:
            return self._participation.identity.user(self.request) == user_id
        except CallbackFailed:
            return False

    def enrol(self, plan: Plan) -> Placement | None:
        """Places the visitor and records the exposure, once for each request."""
        if plan.id in self.placements or not (visitor := self.visitor or self.recognise()):
            return self.placements.get(plan.id)
        at = now()
        try:
            placement = self._participation.place(plan, visitor, self.attributes, at)
        except CallbackFailed:
            self.exclusion = "error"
            return None
        if isinstance(placement, str):
            # Without a cookie, a browser outside the slice would get a new id, and a new chance, on every page.
            self._wants_cookie |= placement == "layer"
            return None
        if self.deferring and placement.probabilities is not None:
            self.exclusion = "cookie-withheld"  # they may have a variant already, so nobody is drawn
            return None
        self._wants_cookie = True
        self.serve(placement)
        if not self.unseen:
            self._participation.expose(self.site, visitor, placement, at)
        return placement

    def serve(self, placement: Placement) -> None:
        """Makes the response part of this variant, and records nothing."""
        plan = placement.plan
        self.placements[plan.id] = placement
        if version := plan.versions.get(placement.held.variant_id):
            self.held[plan.id] = placement.held
            self.served += (version,)
            if len(self.held) > 1 and plan.id < self.served[-2].experiment_id:
                self.served = tuple(sorted(self.served, key=lambda item: item.experiment_id))
                self.held = dict(sorted(self.held.items()))

    def variant(self, plan: Plan) -> Choice:
        if plan not in self.asked_for:
            self.asked_for += (plan,)
        if self.override and self.override.plan is plan and self.override.version:
            return Choice.of(self.override.version.variant, enrolled=False)
        self.asked |= plan.recording
        return choice_of(plan, self.enrol(plan) if plan.recording else None)

    def track(self, event: PendingEvent, plans: tuple[Plan, ...]) -> None:
        if self.unseen:
            if self.request.method != "HEAD" and self.recognise():
                self.waiting, self.personal = self.waiting or Deferred(), True
                self.waiting.add(event, plans[0].id if len(plans) == 1 else None)
        elif visitor := self.recognise():
            if self.deferring:
                self.personal = True
                event = self.deferring.add(event, plans[0].id if len(plans) == 1 else None)
            self._participation.track(self.site, visitor, event, plans)

    def identify(self, user_id: str) -> None:
        if visitor := self.recognise():
            self._participation.become(self.site, visitor, user_visitor(user_id), user_id)
            self._participation.report_login(self.site, visitor)
            self.asked = self._wants_cookie = True
            if self.deferring:
                self.deferring.user = visitor.id

    def ids(self) -> set[str]:
        """The visitor's id and their cookie's, which they may have without taking part."""
        cookie = self._participation.identity.recognise(self.request, self.site.keys)
        return {visitor.id for visitor in (self.recognise(), cookie) if visitor}

    def erase(self) -> None:
        """Their data is gone, so the rest of this request records nothing, and their cookies are removed."""
        self.visitor, self.exclusion, self.served, self.held, self.placements = None, "erased", (), {}, {}
        self.is_erased = self.personal = True

    def reach(self, plan: Plan, at: int = 0) -> None:
        if plan not in self.reached:
            self.reached += (plan,)
            if plan.fork and (placement := self.placements.get(plan.id)) and placement.probabilities is not None:
                at = placement.held.at - 1  # they were drawn before the host ran, and entering is no conversion
            if not self.unseen:
                self.track(replace(goal_reached(plan), at=at) if at else goal_reached(plan), (plan,))

    def conclude(self, status: int, is_page: bool) -> bool:
        """Records what the host's answer means. Returns whether that answer depends on the visitor.

        `is_page`: it is HTML or JSON, whole and without an error.
        """
        match = self.match
        if match.goals or match.submissions:
            for plan in match.watched[len(match.recording) :]:
                plan.observed.make_room_for_goal()
        if status >= 500:
            self.failed()
        elif match.goals and (200 <= status < 300 or status == 304) and not self.request.is_asset():
            for plan in match.goals:  # before enrolling: landing on the goal page is no conversion
                self.reach(plan)
        if is_page and (match.recording or match.landings):
            for plan in match.enrolling:
                self.enrol(plan)
            return True
        not_modified = status == 304 and bool(match.recording) and not self.request.is_asset()
        return self.asked or self.personal or bool(self.reached) or not_modified

    def why_not_served(self, is_page: bool) -> str | None:
        if self.placements:
            return "holdout"
        return self.exclusion if self.asked or (is_page and self.match.plans) else None

    def awaits_showing(self) -> bool:
        """For a response that is `unseen`: whether anything would count if it were shown."""
        return bool(self.placements or self.reached or self.waiting) and self.recognise() is not None

    def failed(self) -> None:
        """The host answered with a 5xx, or raised, after the visitor had been given these variants."""
        if (self.placements or self.presumed) and not self._failed:
            self._failed = True
            plans = (*(placement.plan for placement in self.placements.values()), *self.presumed)
            self.track(PendingEvent(SERVER_ERROR, now(), None, detail={"source": "middleware"}), plans)

    def skipped(self) -> None:
        """The response went out unchanged, which dilutes the variants that should have changed it."""
        if self.visitor and not self.unseen:
            for plan in self.match.recording:
                placement = self.placements.get(plan.id)
                if placement and (version := plan.versions.get(placement.held.variant_id)) and version.changes:
                    self._participation.unchanged(self.visitor, plan, version.id)

    def cookies(self, most: int = MAX_ASSIGNMENTS) -> list[str]:
        """The `Set-Cookie` lines of a response that depends on the visitor."""
        identity, visitor = self._participation.identity, self.visitor
        if self.is_erased:
            return identity.remove_cookies(self.request, self.site)
        if deferred := self.deferring:  # our own cookie would replace the one that was withheld
            return (
                [identity.set_deferred(self.request, self.site, deferred)] if deferred.user or deferred.events else []
            )
        lines = [identity.set_deferred(self.request, self.site, None)] if self._caught_up else []
        if self._wants_cookie and visitor and visitor.changed:
            if visitor.login:
                self._participation.report_login(self.site, visitor)
            lines += identity.set_cookie(self.request, self.site, visitor, most)
        return lines
