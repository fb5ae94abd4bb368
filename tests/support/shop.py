"""A host with the middleware on it, and visitors for it."""

from itertools import count

from experiment_middleware import Experiments
from experiment_middleware.extension import Principal

from .api import Api
from .clients import ASGITransport, Client, Host, WSGITransport, data

ADMIN_KEY = "an-admin-key-for-tests"
EVENTS = "/api/ai-experiments/events"
FIREFOX = "Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0"
_addresses = count(1)


def headline(control=1, trial=1, **more):
    variants = [{"key": "control", "weight": control}, {"key": "trial", "content": "Free trial", "weight": trial}]
    return {"route": "/", "select": "h1", "goal": "signup", "variants": variants, **more}


def always_trial(**more):
    return headline(control=0, **more)


def always_control(**more):
    return headline(trial=0, **more)


def in_code(*keys, **more):
    return {"goal": "purchase", "variants": [{"key": key, "content": key.upper()} for key in keys or "ab"], **more}


def header_user(request):
    return request.headers.get("x-user")


def event_for(answer, name="signup", **more):
    return {
        "tenantSlug": "default",
        "experimentId": int(answer.headers["x-cachely-experiment-id"]),
        "variantId": int(answer.headers["x-cachely-variant-id"]),
        "variantKey": answer.variant,
        "eventName": name,
        **more,
    }


class Shop:
    def __init__(self, protocol, prefix, config, /, **options):
        self.experiments = experiments = Experiments(config, **{"admin_key": ADMIN_KEY, **options})
        self.prefix = prefix
        self.host = Host(prefix)
        self.pages = self.host.pages
        self.transport = {"asgi": ASGITransport, "wsgi": WSGITransport}[protocol](self.host, experiments)
        self.admin = self.client({"x-api-key": ADMIN_KEY})
        self.api = Api(self.admin)

        def variant(seen):
            return data(vars(experiments.variant(seen.query["key"])))

        def track(seen):
            value = float(seen.query["value"]) if "value" in seen.query else None
            return data(experiments.track(seen.query.get("name", "purchase"), value))

        def login(seen):
            return data(experiments.identify(seen.query["as"]))

        self.pages |= {"/variant": variant, "/track": track, "/login": login}

    def client(self, headers=None, address=None, keeps_cookies=False):
        """By default, a program at an address of its own that keeps no cookies."""
        number = next(_addresses)
        address = address or f"127.{number >> 16 & 255}.{number >> 8 & 255}.{number & 255}"
        return Client(self.transport, {"user-agent": "curl/8.0", **(headers or {})}, address, keeps_cookies)

    def browser(self, headers=None, address=None):
        return self.client({"user-agent": FIREFOX, "sec-fetch-mode": "navigate", **(headers or {})}, address, True)

    def with_role(self, role, tenant="default"):
        _, token = self.experiments.services.access.create_key(Principal(tenant, "admin", "test"), role, role)
        return Api(self.client({"authorization": f"Bearer {token}"}))

    def adopt(self, client):
        """Sends a visitor of another process, or of an earlier one, to this one."""
        client.transport = self.transport
        return client

    def browser_in(self, variant, path="/"):
        for _ in range(200):
            browser = self.browser()
            if (answer := browser.get(path)).variant == variant:
                return browser, answer
        raise AssertionError(f"nobody was given {variant}")

    def counts(self, key="headline", goal=None, tenant="default"):
        assert self.experiments.flush()
        answer = self.admin.get(f"/api/tenants/{tenant}/ai-experiments/{key}/exposures?goal={goal or ''}")
        assert answer.status == 200, answer.text
        return answer.json

    def column(self, name, key="headline", goal=None):
        return {row["variantKey"]: row[name] for row in self.counts(key, goal)["variants"]}

    def total(self, name, key="headline", goal=None):
        return sum(self.column(name, key, goal).values())
