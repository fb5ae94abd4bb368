"""What a plugin that adds HTTP routes may import. These names are public, like those of the package itself."""

from .api.call import Call, Route
from .api.endpoint import Answer, Endpoint, View, as_json
from .api.inputs import ResultsQuery, SampleSize, Schedule
from .api.report import results
from .model.access import Permission, Principal
from .model.definition import ExperimentSpec, VariantSpec
from .model.errors import Conflict, InvalidInput, NotFound
from .model.experiment import Experiment, Variant
from .model.fields import Flag, Name, Percentage, one_of
from .model.lifecycle import Action
from .model.names import free_key, id_or_key
from .model.validation import Value

__all__ = [
    "Action",
    "Answer",
    "Call",
    "Conflict",
    "Endpoint",
    "Experiment",
    "ExperimentSpec",
    "Flag",
    "InvalidInput",
    "Name",
    "NotFound",
    "Percentage",
    "Permission",
    "Principal",
    "ResultsQuery",
    "Route",
    "SampleSize",
    "Schedule",
    "Value",
    "Variant",
    "VariantSpec",
    "View",
    "as_json",
    "free_key",
    "id_or_key",
    "one_of",
    "results",
]
