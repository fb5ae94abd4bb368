import pytest
from flask import Flask, render_template_string

from experiment_middleware import ConfigError
from experiment_middleware.integrations.flask import experiments, init_app
from tests.integrations.support import totals


def only(content):
    return {"price": {"goal": "purchase", "variants": [{"key": "only", "content": content}]}}


def test_each_app_of_a_factory_has_its_own(open_experiments, tmp_path):
    apps = {}
    for content in ("<a>", "<b>"):
        apps[content] = app = Flask(__name__)
        init_app(app, open_experiments(only(content), database=f"sqlite:///{tmp_path}/{len(apps)}.db"))
        app.add_url_rule("/", "home", lambda: render_template_string("{{ experiments.variant('price').content }}"))
        app.add_url_rule("/buy", "buy", lambda: experiments.track("purchase") or "")
    assert [app.test_client().get("/").text for app in apps.values()] == ["&lt;a&gt;", "&lt;b&gt;"]
    apps["<b>"].test_client().get("/buy")
    assert [totals(app.extensions["experiments"], "price") for app in apps.values()] == [(1, 1, 0), (1, 1, 1)]


def test_init_app_is_needed_exactly_once(open_experiments):
    app = Flask(__name__)
    with app.app_context(), pytest.raises(ConfigError, match="first"):
        experiments.variant("price")
    init_app(app, open_experiments())
    with pytest.raises(ConfigError, match="twice"):
        init_app(app)
