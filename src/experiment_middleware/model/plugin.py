"""The marker for hook implementations. It lives on the lowest floor so that built-ins can use it."""

import pluggy

PROJECT = "experiment_middleware"
hookimpl = pluggy.HookimplMarker(PROJECT)
