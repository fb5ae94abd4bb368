"""The JSON API's routes for results and sample sizes."""

from . import report
from .call import Call
from .endpoint import Endpoint
from .inputs import ResultsQuery, SampleSize
from .result_views import ResultsView, SampleSizeView


def get_results(call: Call, id: str, query: ResultsQuery) -> ResultsView:
    """`decision` holds however often it is read. `significance` is for one planned look."""
    call.settle()
    return report.results(call.services, call.who.tenant, id, query)


def estimate_sample_size(call: Call, body: SampleSize) -> SampleSizeView:
    return SampleSizeView(**dict(body), sample_size_per_variant=body.per_variant())


ENDPOINTS = [
    Endpoint("GET", "/api/experiments/<id>/results", "read", get_results, ResultsView, query=ResultsQuery),
    Endpoint("POST", "/api/experiments/estimate-sample-size", "read", estimate_sample_size, SampleSizeView, SampleSize),
]
