"""Other products' SDKs, offline, each in the least ASGI middleware that runs an experiment with it."""

import json
from contextlib import contextmanager


def wrapped(choose):
    """Reads a cookie, asks the SDK and sets one header."""

    def wrap(app):
        async def middleware(scope, receive, send):
            cookies = dict(scope["headers"]).get(b"cookie", b"").decode()
            visitor = cookies.partition("visitor=")[2].partition(";")[0]
            header = b"x-variant", choose(visitor).encode()

            async def marked(message):
                if message["type"] == "http.response.start":
                    message["headers"] = [*message["headers"], header]
                await send(message)

            await app(scope, receive, marked)

        return middleware

    return wrap


def growthbook():
    from growthbook import GrowthBook

    features = {
        "hero": {"defaultValue": "off", "rules": [{"key": "hero", "variations": ["a", "b"], "weights": [0.5, 0.5]}]}
    }
    return lambda visitor: GrowthBook(attributes={"id": visitor}, features=features).get_feature_value("hero", "off")


def unleash():
    from yggdrasil_engine.engine import UnleashEngine

    variants = [{"name": name, "weight": 500, "stickiness": "userId"} for name in "ab"]
    feature = {"name": "hero", "enabled": True, "strategies": [{"name": "default"}], "variants": variants}
    engine = UnleashEngine()
    engine.take_state(json.dumps({"version": 2, "features": [feature]}))

    def choose(visitor):
        answer = engine.get_variant("hero", {"userId": visitor})
        return getattr(answer, "variant", answer).name

    return choose


@contextmanager
def statsig():
    from statsig_python_core import DataStore, DataStoreResponse, Statsig, StatsigOptions, StatsigUser

    bucket = {
        "type": "user_bucket",
        "operator": "lt",
        "additionalValues": {"salt": "s"},
        "idType": "userID",
        "field": None,
    }
    shared = {"salt": "s", "passPercentage": 100, "idType": "userID", "isExperimentGroup": True}
    rules = [
        {**shared, "name": name, "id": name, "groupName": name, "conditions": [name], "returnValue": {}}
        for name in "ab"
    ]
    hero = {
        "type": "dynamic_config",
        "salt": "s",
        "enabled": True,
        "defaultValue": {},
        "idType": "userID",
        "entity": "experiment",
    }
    specs = {
        **{name: {} for name in ("feature_gates", "layer_configs", "experiment_to_layer")},
        "dynamic_configs": {"hero": {**hero, "rules": rules, "isActive": True}},
        "condition_map": {"a": bucket | {"targetValue": 500}, "b": bucket | {"targetValue": 1000}},
        "has_updates": True,
        "time": 1,
    }

    class Saved(DataStore):
        def get(self, key):
            return DataStoreResponse(json.dumps(specs), 1)

    options = StatsigOptions(
        data_store=Saved(),
        disable_network=True,
        disable_country_lookup=True,
        enable_id_lists=False,
        output_log_level="none",
    )
    client = Statsig("secret-offline", options)
    client.initialize().wait()
    try:
        yield lambda visitor: client.get_experiment(StatsigUser(visitor), "hero").group_name
    finally:
        client.shutdown().wait()


@contextmanager
def peers():
    with statsig() as from_statsig:
        choosers = {"GrowthBook": growthbook(), "Unleash": unleash(), "Statsig": from_statsig}
        for name, choose in choosers.items():
            assert {choose(str(number)) for number in range(50)} == {"a", "b"}, f"{name} is not running the experiment"
        yield {name: wrapped(choose) for name, choose in choosers.items()}
