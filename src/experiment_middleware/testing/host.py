"""The real product around a one-page application, for the suites to drive."""

from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Self, TypeVar, Unpack

from werkzeug import Client, Response
from werkzeug.test import TestResponse

from ..experiments import Experiments
from ..model.settings import Options
from ..wsgi import WSGIMiddleware

Item = TypeVar("Item")
Result = TypeVar("Result")

_ADMIN_KEY = "the-suites-own-admin-key"
_BROWSER = {"user-agent": "Mozilla/5.0 Firefox/140.0", "sec-fetch-mode": "navigate"}
_OPTIONS: Options = {
    # These two are the defaults, spelt out against EXPERIMENTS_* variables in the author's shell.
    "mount": "/_experiments",
    "tenant": "default",
    "database": "sqlite://",
    "admin_key": _ADMIN_KEY,
    "background": False,
    "inject_tracker": False,
}


def together(step: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    with ThreadPoolExecutor(8) as pool:
        return list(pool.map(step, items))


class Host:
    """One worker. It has no thread of its own, so a test decides when the queue is written."""

    def __init__(self, config: Mapping[str, Any] | None = None, **options: Unpack[Options]) -> None:
        settings = _OPTIONS | options
        self.experiments = Experiments(config or "", **settings)
        assert self.experiments.settings.database == settings["database"], "run the suites without testing.plugin"
        self.page, self.content_type = "<h1>Old</h1>", "text/html"
        self._application = WSGIMiddleware(self._serve, self.experiments)

    def _serve(self, environ: Any, start_response: Any) -> Iterable[bytes]:
        return Response(self.page, content_type=f"{self.content_type}; charset=utf-8")(environ, start_response)

    def browser(self) -> Callable[[str], TestResponse]:
        """Gets a path, as one visitor who keeps cookies."""
        client = Client(self._application)
        return lambda path: client.get(path, headers=_BROWSER, buffered=True)

    def api(self, method: str, path: str, body: object = None, status: int = 200) -> Any:
        answer = self.call(method, path, body)
        assert answer.status_code == status, answer.text
        return answer.get_json().get("data")

    def call(self, method: str, path: str, body: object = None) -> TestResponse:
        options: dict[str, Any] = {"method": method, "json": body, "headers": {"x-api-key": _ADMIN_KEY}}
        return Client(self._application).open(f"/_experiments/api{path}", buffered=True, **options)

    def total(self, key: str, metric: str) -> float:
        """A figure of the results, over all variants."""
        variants = self.api("GET", f"/experiments/{key}/results")["variants"]
        return float(sum(variant["metrics"][metric] for variant in variants))

    def faults(self) -> dict[str, int]:
        counters = self.experiments.services.health.counters
        return {name: count for name, count in counters.items() if count and name != "written"}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *details: object) -> None:
        self.experiments.close()
        assert failure or not self.faults(), "the product failed open; the captured log has the cause"
