"""Answers for the host: looks up the plan for a response, and adds what depends on the visitor."""

from dataclasses import replace
from functools import lru_cache, partial
from itertools import compress
from typing import Any

from ..assignment.cookie import MAX_ASSIGNMENTS, write_assignment_id, write_packed_assignment_id
from ..catalog.plan import Version
from ..model.settings import Settings
from ..runtime.health import Health
from ..transforms import Media
from ..transforms.rewriter import Rewriter
from .body import Body
from .compression import CODINGS
from .head import Head, HostHead, RawHeaders, deciding_values, decoded, encoded, host_head, never_stored
from .labels import LEAST_LISTING, Labels, room_beside
from .prefetch import shown_ticket
from .probes import Probes
from .response_plan import Edit, ResponsePlan, plan_override, plan_response
from .sampled_body import SampledBody
from .sampling import Sampler, note_outcome
from .submissions import judge_by_head
from .visit import Visit

_WITH_WHOLE_BODY = frozenset(range(200, 300)) - {204, 205, 206}
_REMEMBERED_PLANS = 2048
_READ_ONLY = Edit("html", (), None, None)
_PLAIN_ID_LENGTH = 600  # about 70 experiments; the first release's workers cannot read a packed one
_LEAST_IN_COOKIE = 10


class Responder:
    def __init__(
        self, settings: Settings, rewriter: Rewriter, sampler: Sampler, probes: Probes, health: Health
    ) -> None:
        self._sampler = sampler
        self._probes = probes
        self._labels = labels = Labels(settings)
        self.plan = lru_cache(_REMEMBERED_PLANS)(partial(plan_response, labels))
        self.id_header = labels.assignment_id
        self._rewriter = rewriter
        self.health = health
        self._limit = settings.max_body_size
        self._limit_digits = len(str(self._limit))

    def respond(self, visit: Visit, status: int, headers: RawHeaders, binary: bool) -> RawHeaders | Body:
        """The headers to send before the host's body, or what to put that body through.

        `binary`: names and values are bytes. Never raises, and leaves `headers` as they are.
        """
        try:
            if visit.diverted and 300 <= status < 400:
                headers, visit.personal = never_stored(headers, binary), True
            names, values = zip(*headers) if headers else ((), ())  # noqa: B905 (a keyword would double its cost)
            host = host_head(binary, names, deciding_values(names)(values))
            too_large = self.is_too_large(host, values)
            is_page = host.media is not None and status in _WITH_WHOLE_BODY
            is_head = visit.request.method == "HEAD"
            if override := visit.override:
                plan = plan_override(self._labels, host, override, is_page, is_head, too_large)
            else:
                if visit.match.submissions:
                    location = Head(decoded(headers, binary)).fields.get("location", "")
                    judge_by_head(visit, status, location, is_html=host.media == "html")
                private = visit.conclude(status, is_page)
                reason = None if visit.served else visit.why_not_served(is_page)
                ticket = visit.unseen and visit.awaits_showing()
                plan = self.plan(host, visit.match, visit.served, reason, private, ticket, is_page, is_head, too_large)
            ours = [*(headers if plan.kept is None else compress(zip(host.names, values), plan.kept)), *plan.added]  # noqa: B905
            assignment_id = self._personalise(visit, ours, binary) if plan.private else None
            if visit.visitor is None and visit.is_doctor:
                ours += encoded(self._probes.headers(visit, override and override.probe), binary)
                if not override:  # it wants only the headers, and a promoted winner's rules might ask the model
                    return ours
            sampled = None
            for watched in visit.match.watched + visit.asked_for:
                if watched.observed.looks > 0:
                    sampled = self._look(visit, status, ours, binary, host.media if is_page else None, plan)
                    break
            edit = plan.edit
            if visit.undecided and (not host.coding or host.coding in CODINGS):
                edit = replace(edit or _READ_ONLY, streams=False)
            if edit is None:
                if plan.is_skipped:
                    visit.skipped()
                return ours
            if edit.streams and visit.request.is_swapped_in():  # the tag goes last, and the script waits for it all
                edit = replace(edit, streams=False)
            return self.body(edit, visit, host, ours, assignment_id, sampled)
        except Exception as error:
            self.health.fault("internal_errors", "a response passed through after a fault", error)
            return headers

    def is_too_large(self, host: HostHead, values: tuple[Any, ...]) -> bool:
        length = "" if host.length_at is None else values[host.length_at]
        return len(length) >= self._limit_digits and length.isdigit() and int(length) > self._limit

    def body(
        self,
        edit: Edit,
        visit: Visit,
        host: HostHead,
        headers: RawHeaders,
        assignment_id: str | None,
        sampled: list[Version] | None = None,
    ) -> Body:
        tracker = self._tracker(visit, edit.tracked, assignment_id) if edit.tracked else None
        if sampled:
            return SampledBody(edit, visit, host, headers, tracker, self._rewriter, self.health, self._limit).sample(
                sampled
            )
        return Body(edit, visit, host, headers, tracker, self._rewriter, self.health, self._limit)

    def _look(
        self, visit: Visit, status: int, headers: RawHeaders, binary: bool, media: Media | None, plan: ResponsePlan
    ) -> list[Version]:
        """A fault here must not cost the visitor their variant."""
        try:
            head = Head(list(decoded(headers, binary)))
            served = self._sampler.look(visit, status, head, media)
            if plan.edit is None:
                note_outcome(visit, served, head, has_tracker=False)
        except Exception as error:
            self.health.fault("internal_errors", "a request could not be examined", error)
            return []
        return served

    def _personalise(self, visit: Visit, headers: RawHeaders, binary: bool) -> str | None:
        """Adds the cookie and the signed assignment id, and returns the latter."""
        visitor = visit.visitor
        if visitor and len(visit.served) > 1:
            return self._personalise_many(visit, visitor.id, headers, binary)
        if visit.personal or (visitor and visitor.changed):
            for line in visit.cookies():
                headers.append((b"set-cookie", line.encode()) if binary else ("set-cookie", line))
        if not (visitor and visit.served):
            return None
        token, name = (
            write_assignment_id(visit.site.keys.assignment, visitor.id, visit.held),
            self.id_header,
        )
        headers.append((name.encode(), token.encode()) if binary else (name, token))
        return token

    def _personalise_many(self, visit: Visit, visitor_id: str, headers: RawHeaders, binary: bool) -> str:
        """The assignment id vouches for all. The cookie, which only copies the store, and the list get what is left."""
        signer, most = visit.site.keys.assignment, MAX_ASSIGNMENTS
        if len(token := write_assignment_id(signer, visitor_id, visit.held)) > _PLAIN_ID_LENGTH:
            token = write_packed_assignment_id(signer, visitor_id, visit.held)
        headers += encoded([(self.id_header, token)], binary)
        cookies = [("set-cookie", line) for line in visit.cookies()]
        while cookies and most > _LEAST_IN_COOKIE and room_beside([*headers, *cookies]) < LEAST_LISTING:
            most = most * 3 // 4
            cookies = [("set-cookie", line) for line in visit.cookies(most)]
        headers += encoded(cookies, binary)
        headers += encoded(self._labels.listing(visit.served, headers), binary)
        return token

    def _tracker(self, visit: Visit, assignments: str, assignment_id: str | None) -> str:
        ticket = None
        if visit.unseen and visit.visitor and visit.awaits_showing():
            ticket = shown_ticket(visit.site, visit.visitor, visit.placements.values(), visit.reached, visit.waiting)
        return self._labels.tracker(visit.request.public_root(), visit.site.tenant, assignments, assignment_id, ticket)
