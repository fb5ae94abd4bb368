"""Two weeks of simulated visitors, sent through the real middleware to a stand-in for the shop."""

import random
from collections import defaultdict
from collections.abc import Iterable
from time import time_ns
from typing import Any
from unittest.mock import patch
from wsgiref.types import StartResponse, WSGIEnvironment

from ..experiments import Experiments
from ..model import clock
from ..model.access import Principal
from ..wsgi import WSGIMiddleware
from .shop import COFFEES, CONFIG

DAYS = 14
_ROUNDS_A_DAY = 4
_VISITORS_A_ROUND = 220
_PAGE = b'<!doctype html><h1>Kiln</h1><button class="buy">Buy</button><a class="share">Share</a>'

# The truth that the results should find.
_CLICK_RATES = {"control": 0.30, "fresh": 0.37}
_ORDER_RATES = {"control": 0.2, "first-bag": 0.42, "grinder": 0.24}  # by banner: the button makes no difference
_SHARE_RATES = {"control": 0.10, "gift": 0.13}


def simulate(database: str) -> None:
    """The clock is turned back meanwhile, so this must finish before anything else runs."""
    start, rounds = time_ns() - DAYS * clock.DAY * 1000, DAYS * _ROUNDS_A_DAY
    offset = start - time_ns()
    with (
        patch.object(clock, "time_ns", lambda: time_ns() + offset),
        Experiments(CONFIG, database=database, background=False, inject_tracker=False) as experiments,
    ):
        crowd, services = _Crowd(experiments), experiments.services
        for number in range(rounds):
            offset = start + number * clock.DAY * 1000 // _ROUNDS_A_DAY - time_ns()
            for _ in range(int(_VISITORS_A_ROUND * crowd.chance.uniform(0.6, 1.4))):
                crowd.send_one()
            experiments.flush()
            services.learning.run(services.catalog.site("default").plan("banner").id)
        steps = {"name": "From home page to order", "description": "Simulated visitors.", "status": "active"}
        services.funnels.create(
            Principal("default", "admin", "demo"), steps | {"experiment_ids": ["headline", "buy-button", "referral"]}
        )


class _Crowd:
    def __init__(self, experiments: Experiments) -> None:
        self.chance = random.Random(1)
        self._experiments = experiments
        self._app = WSGIMiddleware(self._shop, experiments)
        self._decks: defaultdict[object, list[bool]] = defaultdict(list)
        self._cookie = ""
        self._given: dict[str, str] = {}

    def send_one(self) -> None:
        self._cookie, given = "", self._given
        self._open("/", asks="headline banner")
        if not self._happens(_CLICK_RATES[given["headline"]], given["headline"], given["banner"]):
            return
        self._open("/coffee/harbour", asks="buy-button", tracks="cta_click")
        if self._happens(_ORDER_RATES[given["banner"]], given["buy-button"]):
            self._open("/thanks", asks="referral", tracks="purchase")
            if self._happens(_SHARE_RATES[given["referral"]]):
                self._open("/share", tracks="share")

    def _happens(self, rate: float, *group: str) -> bool:
        """From a shuffled deck, so that every run of the demo tells the same story."""
        if not (deck := self._decks[rate, group]):
            deck += [card < round(rate * 100) for card in range(100)]
            self.chance.shuffle(deck)
        return deck.pop()

    def _open(self, path: str, **script: str) -> None:
        def start_response(status: str, headers: list[tuple[str, str]], exc_info: Any = None) -> Any:
            self._cookie = dict(headers).get("set-cookie", self._cookie).partition(";")[0]

        browser = {"HTTP_SEC_FETCH_MODE": "navigate", "HTTP_COOKIE": self._cookie}
        list(self._app({"REQUEST_METHOD": "GET", "PATH_INFO": path, **browser, **script}, start_response))

    def _shop(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        if event := environ.get("tracks"):
            self._experiments.track(
                event, self.chance.choice(list(COFFEES.values())).price if event == "purchase" else None
            )
        for key in environ.get("asks", "").split():
            self._given[key] = self._experiments.variant(key).key
        start_response("200 OK", [("Content-Type", "text/html; charset=utf-8")])
        return [_PAGE]
