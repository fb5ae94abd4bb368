import codecs
from datetime import UTC, datetime

import pytest

from experiment_middleware import ConfigError, Experiments

GOOD = """\
[experiments.headline]
route = "/"
select = "h1"
goal = "signup"
variants = [{ key = "control" }, { key = "trial", content = "Počni" }]
"""
RULE = '[[profiles.p.rules]]\nselect = "h1"\ntext = "a"\n\n[[profiles.p.rules]]\n'


@pytest.fixture
def load(tmp_path, open_experiments):
    def load(content):
        path = tmp_path / "experiments.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return open_experiments(config=path).services.catalog.site("default").plan("headline").experiment

    return load


@pytest.mark.parametrize(
    "content",
    [
        codecs.BOM_UTF8 + GOOD.encode(),
        GOOD.replace("\n", "\r\n"),
        GOOD.replace("\n", "\r"),
        *(GOOD.encode(codec) for codec in ("utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        GOOD.replace("route", "Route").replace("key", "KEY").replace("experiments", "Experiments"),
        GOOD + 'algorithm = "fixed"\ncontentType = "plain_text"\nmethods = "get"\nstatus = "Running"',
    ],
    ids=range(9),
)
def test_a_file_as_people_save_it_reads_like_a_clean_one(load, content):
    assert load(content).spec() == load(GOOD).spec()


@pytest.mark.parametrize(
    "spelling",
    ["2099-01-31T00:00:00Z", "2099-01-31 01:00:00+01:00", "2099-01-31", '"2099-01-31"', '"2099-01-31t00:00z"'],
)
def test_spellings_of_a_time(load, spelling):
    assert load(f"{GOOD}end_at = {spelling}").end_at == datetime(2099, 1, 31, tzinfo=UTC)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (GOOD.replace("goal", "gaol"), "line 4: experiments.headline.gaol: unknown key; did you mean 'goal'?"),
        (GOOD.replace("content", "contnet"), "line 5: experiments.headline.variants[1].contnet: unknown key; did you"),
        (GOOD.replace("experiments.", "experiment."), "line 1: experiment: unknown key; did you mean 'experiments'?"),
        (GOOD.replace('"/"', '"https://shop.example/"'), "line 2: experiments.headline.route[0]: must be a path"),
        (GOOD.replace('"h1"', '"h1["'), "line 3: experiments.headline.select: must be a CSS selector"),
        (GOOD.replace('"signup"', '"sign up"'), "goal: must be 1 to 80 of"),
        (GOOD.replace('"signup"', "“signup”"), "replace the curly quotes"),
        (GOOD.replace('"signup"', "signup"), "not valid TOML: Invalid value (at line 4"),
        (GOOD.replace('"trial"', '"control"'), "variants[1].key: 'control' is used twice"),
        (GOOD.replace('"trial"', '"a:b"'), "variants[1].key: must be 1 to 64 of"),
        (GOOD.replace('{ key = "control" }, ', ""), "variants: an experiment with a route needs at least two"),
        (GOOD.replace(" }", ", weight = 0 }"), "at least one variant needs a weight above 0"),
        (GOOD.replace(" }", ", weight = -1 }"), "variants[0].weight: must be greater than or equal to 0"),
        (GOOD.replace(" }", ", weight = nan }"), "variants[0].weight: must be a finite number"),
        (GOOD.replace(" }", ", control = true }"), "only one variant can be the control"),
        (GOOD.replace('"Počni"', "3"), "variants[1].content: must be text"),
        (GOOD.replace("content", "profile").replace("Počni", "q") + RULE + 'field = "a"\nvalue = 1', "no profile 'q'"),
        (GOOD.replace("headline", '"head line"'), "experiments.head line: must be 1 to 64 of"),
        (GOOD.encode("cp1250"), "line 5: the file is not UTF-8"),
        (GOOD + 'algorithm = "fixd"', "algorithm: there is no algorithm 'FIXD'; did you mean 'FIXED'?"),
        (GOOD + "algorithm_config = { epsilon = 1 }", "algorithm_config.epsilon: FIXED has no settings"),
        (GOOD + 'status = "pasued"', "status: 'pasued' is not valid; did you mean 'paused'?"),
        (GOOD + 'status = "scheduled"', "start_at: is required"),
        (GOOD + "holdout_percentage = 101", "line 6: experiments.headline.holdout_percentage: must be less than"),
        (GOOD + "end_at = 2099-01-31T09:00:00", "end_at: needs a time zone"),
        (GOOD + 'end_at = "01/02/2099"', "end_at: must be an ISO 8601 time"),
        (GOOD + "start_at = 2099-02-01\nend_at = 2099-01-01", "end_at: must be after the start"),
        (GOOD + "targeting = { age = { gtee = 1 } }", "targeting.age.gtee: unknown operator; did you mean 'gte'?"),
        (GOOD + 'targeting = { age = { gte = "x" } }', "targeting.age.gte: must be a number"),
        (GOOD + 'targeting = { device = "mobil" }', "did you mean 'mobile'?"),
        (GOOD + 'layer = { name = "a", from = 5, to = 5 }', "layer.to: must be greater than `from`"),
        (GOOD + 'layer = { name = "a", form = 5 }', "layer.form: unknown key; did you mean 'from'?"),
        (
            GOOD
            + 'layer = { name = "a", to = 51 }\n'
            + GOOD.replace("headline", "b")
            + 'layer = { name = "a", from = 50 }',
            "line 12: experiments.b.layer: overlaps experiment 'headline', which has 0 to 51",
        ),
        (RULE + 'select = "a"\ntxet = "b"', "line 7: profiles.p.rules[1].txet: unknown key; did you mean 'text'?"),
        (RULE + 'select = "a"\ntext = "b"\nhtml = "c"', "needs exactly one of: text, html, remove, ai"),
        (RULE + 'field = "a"\ntext = "b"', "a rule with `field` needs exactly one of: value, remove, ai"),
        (RULE + 'text = "b"', "a rule needs either `select`"),
        (RULE + 'select = "a"\nremove = false', "remove: must be true"),
        (RULE + 'select = "a"\nhtml = "b"\nattribute = "c"', "attribute: does not go with `html`"),
        (RULE + 'select = "a"\ntext = "b"\nattribute = "c d"', "attribute: must be the name of an attribute"),
        (RULE + 'field = "a["\nvalue = 1', "field: must be a path"),
        (RULE + 'field = "a"\nai = "translate"', 'language: is required by ai = "translate"'),
        (RULE.replace(".p.", ".control.") + 'field = "a"\nvalue = 1', "the name 'control' is reserved"),
        ("a = " + "[" * 5000, "nested too deeply"),
        ("#" * 5_000_000, "the file is over 4 MB"),
    ],
    ids=lambda value: value[:60] if isinstance(value, str) and len(value) < 90 else "",
)
def test_a_wrong_file_names_the_file_the_place_and_the_fix(load, tmp_path, content, message):
    with pytest.raises(ConfigError) as raised:
        load(content)
    assert str(raised.value).startswith(str(tmp_path / "experiments.toml"))
    assert message in str(raised.value)
    assert not list(tmp_path.glob("*.db"))


def test_a_missing_file(tmp_path):
    with pytest.raises(ConfigError, match=f"missing.toml: No such file.*looked for {tmp_path}"):
        Experiments("missing.toml")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"admin_key": "fifteen letters"}, "admin_key: must have at least 16 characters"),
        ({"secret": ""}, "secret: must have at least 1 char"),
        ({"secret": []}, "secret: must have at least 1"),
        ({"databse": "x"}, "did you mean 'database'"),
        ({"database": "mongo://user:hunter2@host"}, "no storage plugin claims 'mongo';"),
        ({"database": "experiments.db"}, "use a sqlite:///"),
        ({"identity": "cookie"}, "expected one of: auto, fingerprint"),
        ({"mount": "experiments"}, "mount: must be a path"),
        ({"tenant": "a b"}, "tenant: must be a slug"),
        ({"user_id": "id"}, "user_id: must be callable"),
        ({"prefix": "a b"}, "prefix: must be"),
        ({"rate_limit": "often"}, "rate_limit: 'often' is not a limit"),
        ({"rate_limit_storage": "redos://:hunter2@host"}, "rate_limit_storage"),
    ],
)
def test_a_wrong_option(options, message):
    with pytest.raises(ConfigError, match=message) as raised:
        Experiments(**options)
    assert "hunter2" not in str(raised.value)


def test_an_async_function_is_refused():
    async def consent(request):
        return True

    with pytest.raises(ConfigError, match="consent: must be a plain function"):
        Experiments(consent=consent)


def test_options_from_the_environment(monkeypatch, tmp_path):
    (tmp_path / "from-env.toml").write_text(GOOD)
    for name, value in {"CONFIG": "from-env.toml", "MOUNT": "/a", "PREFIX": "b", "INJECT_TRACKER": "false"}.items():
        monkeypatch.setenv(f"EXPERIMENTS_{name}", value)
    with Experiments(prefix="given") as experiments:
        settings = experiments.settings
        assert (settings.mount, settings.prefix, settings.inject_tracker) == ("/a", "given", False)
        assert experiments.variant("headline", user_id="1").enrolled
    assert (tmp_path / "experiments.db").exists()
    monkeypatch.setenv("EXPERIMENTS_ADMIN_KEY", "short")
    with pytest.raises(ConfigError, match="from EXPERIMENTS_ADMIN_KEY"):
        Experiments()
