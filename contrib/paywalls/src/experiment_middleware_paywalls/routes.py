"""The routes. Each finds its audience's experiment, and calls the same services as the JSON API."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from experiment_middleware.extension import (
    Action,
    Call,
    Conflict,
    Endpoint,
    Experiment,
    ExperimentSpec,
    NotFound,
    Permission,
    ResultsQuery,
    SampleSize,
    Schedule,
    as_json,
    id_or_key,
    results,
)

from .inputs import Changes, NewExperiment, experiment_key
from .views import VARIANT, Json, experiment_view, results_view, with_figures

_PROJECT = "/v1/projects/<project>"
_BASE = f"{_PROJECT}/campaigns/<campaign>/audiences/<audience>/experiment"
_ACTIONS: tuple[Action, ...] = ("start", "pause", "resume", "complete", "reset")


class Audience(NamedTuple):
    call: Call
    campaign: str
    id: str

    @property
    def key(self) -> str:
        return experiment_key(self.campaign, self.id)

    def experiment(self) -> Experiment:
        try:
            return self.call.services.management.get(self.call.who, self.key)
        except NotFound:
            raise NotFound("this audience has no experiment") from None

    def act(self, action: Action, **options: Any) -> Json:
        call = self.call
        moved = call.services.management.act(call.who, self.experiment().id, action, version=call.version(), **options)
        return experiment_view(moved, self.id)

    def results(self, experiment: Experiment, query: ResultsQuery) -> Json:
        self.call.settle()
        return dict(as_json(results(self.call.services, experiment.tenant, experiment.id, query, VARIANT)))


def create(audience: Audience, body: NewExperiment) -> Json:
    call, name = audience.call, f"Paywall: {audience.campaign} / {audience.id}"
    key = audience.key
    spec = ExperimentSpec.parse({"name": name, "status": body.status, **body.fields()})
    try:
        return experiment_view(call.services.management.create(call.who, spec, key), audience.id)
    except Conflict:
        raise Conflict("this audience has an experiment already") from None


def read(audience: Audience) -> Json:
    experiment = audience.experiment()
    return with_figures(experiment_view(experiment, audience.id), audience.results(experiment, ResultsQuery()))


def change(audience: Audience, body: Changes) -> Json:
    call, id = audience.call, audience.experiment().id
    changed = call.services.management.update(
        call.who, id, body.fields(), call.version(body.version), fresh=bool(body.variants)
    )
    return experiment_view(changed, audience.id)


def delete(audience: Audience) -> Json:
    call = audience.call
    return experiment_view(
        call.services.management.delete(call.who, audience.experiment().id, call.version()), audience.id
    )


def promote(audience: Audience, variant: str) -> Json:
    return audience.act("promote", winner=id_or_key(VARIANT, variant))


def schedule(audience: Audience, body: Schedule) -> Json:
    return audience.act("schedule", times=body.times())


def read_results(audience: Audience, query: ResultsQuery) -> Json:
    experiment = audience.experiment()
    return results_view(experiment, audience.results(experiment, query))


def estimate_sample_size(call: Call, project: str, body: SampleSize) -> Json:
    call.within(project)
    return {"sample_size_per_variant": body.per_variant(), **dict(body)}


def _endpoint(method: str, ending: str, handler: Callable[..., Json], **options: Any) -> Endpoint:
    def handle(call: Call, project: str, campaign: str, audience: str, **arguments: Any) -> Json:
        call.within(project)
        try:
            return handler(Audience(call, campaign, audience), **arguments)
        except Conflict as error:
            raise Conflict(re.sub(r"\bactive\b", "running", str(error))) from None

    permission: Permission = "read" if method == "GET" else "edit"
    return Endpoint(method, _BASE + ending, permission, handle, envelope=False, **options)


ENDPOINTS = [
    _endpoint("POST", "", create, body=NewExperiment, statuses=(201,)),
    _endpoint("GET", "", read),
    _endpoint("PUT", "", change, body=Changes),
    _endpoint("DELETE", "", delete),
    *(_endpoint("POST", f"/{action}", partial(Audience.act, action=action)) for action in _ACTIONS),
    _endpoint("POST", "/promote/<variant>", promote),
    _endpoint("POST", "/schedule", schedule, body=Schedule),
    _endpoint("GET", "/results", read_results, query=ResultsQuery),
    Endpoint(
        "POST",
        f"{_PROJECT}/experiments/estimate-sample-size",
        "read",
        estimate_sample_size,
        body=SampleSize,
        envelope=False,
    ),
]
