"""Targets in the file, the API and the forms: what is refused, and who may set one."""

import pytest
from click.testing import CliRunner

from experiment_middleware import ConfigError
from experiment_middleware.cli import main
from tests.support.reader import Reader, words
from tests.support.shop import headline
from tests.support.whole_pages import KINDS, offer


def treatments(**target):
    return [{"name": "Control"}, {"name": "B", **target}]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("route", "target", "told"),
    [
        ("/pricing", "/pricing", "loop"),
        ("/pricing", "/pricing/", "loop"),
        ("/pricing", "/pric%69ng", "loop"),
        (["/a", "/b"], "/b", "loop"),
        ("/blog/*", "/blog/new", "loop"),
        ("/blog/*", "/blog/*-new", "loop"),
        ("/**", "/v2/**", "loop"),
        ("/pricing", "/ab", "middleware's own"),
        ("/pricing", "/%61b/api/keys", "middleware's own"),
        ("/p/*", "/ab/*", "middleware's own"),
        ("/pricing", "/api/ai-experiments/events", "middleware's own"),
        ("/pricing", "pricing-new", 'write "/pricing-new"'),
        ("/pricing", "", "must be a path"),
        ("/pricing", "//evil.test", "must be a path"),
        ("/pricing", "javascript:alert(1)", "must be a path"),
        ("/pricing", "/\\evil.test", "backslash"),
        ("/pricing", "/a/%2E%2E/ab", "segment"),
        ("/pricing", "/a\r\nSet-Cookie: a=1", "control character"),
        ("/pricing", "/" + "a" * 2048, "2048"),
        ("/pricing", "/new/*", "more wildcards"),
        ("/blog/**", "/new/*", "needs **"),
        ("/blog/<slug>", "/new/<slgu>", "did you mean 'slug'"),
        ([], "/new", "needs a `route`"),
    ],
)
def test_a_wrong_target_stops_start_up(open_experiments, kind, route, target, told):
    with pytest.raises(ConfigError) as refusal:
        open_experiments({"offer": offer(kind, target, route=route)}, mount="/ab")
    assert f"experiments.offer.variants[1].{kind}: " in str(refusal.value)
    assert told in str(refusal.value)


@pytest.mark.parametrize(
    ("variant", "told"),
    [
        ({"path": "https://other.test/"}, "use `redirect`"),
        ({"path": "/new#top"}, "fragment"),
        ({"path": "/*/new"}, "any page of the app"),
        ({"path": "/a", "redirect": "/b"}, "either"),
        ({"redirect": "https://*.other.test/"}, "one host"),
        ({"redirect": "https://shop.test@other.test/"}, "one host"),
        ({"redirect": "https://other.test:port/"}, "one host"),
        ({"redirect": "https://shop.test/app/old/*"}, "loop"),
        ({"redirect": "/old/*?v=2"}, "loop"),
        ({"redirect": "/new", "content": "Text"}, "no page"),
    ],
)
def test_what_only_one_kind_refuses(open_experiments, variant, told):
    experiment = {"route": "/old/*", "select": "h1", "variants": [{"key": "control"}, {"key": "b", **variant}]}
    with pytest.raises(ConfigError, match=told):
        open_experiments({"offer": experiment}, site_url="https://shop.test/app")


def test_a_loop_through_other_experiments_is_refused(open_shop):
    there, back = offer("redirect", "/new/*", route="/blog/*"), offer("redirect", "/blog/hi", route="/new/hi")
    with pytest.raises(
        ConfigError, match="'back' leads from /new/hi to /blog/hi, 'there' leads from /blog/hi to /new/hi"
    ):
        open_shop({"there": there, "back": back})
    api = open_shop({"there": there}).api
    body = {"name": "Back", "algorithm": "FIXED", **back}
    api.post("/experiments/there/promote/b")
    assert "loop" in api.post("/experiments", body, 400)
    api.post("/experiments/there/reset")
    api.post("/experiments/there/complete")
    api.post("/experiments", body, 201)


@pytest.mark.parametrize("kind", KINDS)
def test_the_api_stores_a_target_and_takes_back_what_it_gave(open_shop, kind):
    api = open_shop().api
    created = api.running(route="/pricing", treatments=treatments(**{kind: "/new"}))
    assert [item[kind] for item in created["treatments"]] == [None, "/new"]
    assert api.put("/experiments/hero", created) == created == open_shop().api.get("/experiments/hero")
    assert api.put("/experiments/hero/treatments/b", {kind: "/pricing"}, 400).startswith(f"{kind}: makes a loop")
    assert "loop" in api.put("/experiments/hero", {"route": "/*"}, 400)
    assert api.put("/experiments/hero/treatments/b", {kind: None})[kind] is None


def test_the_openapi_document_has_both(shop):
    schemas = shop.client().get("/_experiments/api/openapi.json").json["components"]["schemas"]
    assert all({"path", "redirect"} <= set(schemas[name]["properties"]) for name in ("NewTreatment", "TreatmentView"))


def test_a_variant_without_a_target_is_stored_as_it_always_was(open_experiments):
    [document] = open_experiments({"headline": headline()}).services.store.documents("experiment")
    assert [{"path", "redirect"} & set(variant) for variant in document.body["variants"]] == [set(), set()]


def test_only_an_admin_opens_a_path(shop):
    editor, body = shop.with_role("editor"), {"name": "Hero", "algorithm": "FIXED", "route": "/pricing"}
    assert "ask an admin" in editor.post("/experiments", body | {"treatments": treatments(path="/admin")}, 403)
    b = shop.api.create(route="/pricing", treatments=treatments(path="/new"))["treatments"][1]
    editor.post("/experiments/hero/treatments", {"name": "C", "path": "/admin"}, 403)
    editor.put("/experiments/hero/treatments/b", {"path": "/admin"}, 403)
    editor.put("/experiments/hero", {"route": "/public"}, 403)
    editor.put("/experiments/hero", {"methods": ["GET", "DELETE"]}, 403)
    editor.put("/experiments/hero/treatments/b", {"weight": 3})
    editor.post("/experiments/hero/treatments", {"name": "C", "redirect": "/admin"}, 201)
    editor.post("/experiments/hero/start")
    editor.delete("/experiments/hero/treatments/b")
    editor.put("/experiments/hero", {"treatments": [{"name": "Control"}, {"name": "B", "id": b["id"]}]}, 403)


def test_the_forms(open_shop):
    shop = open_shop(reporting=True)
    reader = Reader(shop).sign_in()
    typed = {"name": "Offer", "route": "/pricing", "variants_1_path": "/pricing", "variants_2_redirect": "/c"}
    assert "Makes a loop" in words(reader.submit("/new", 400, **typed), "#variants_1_path-note")
    page = reader.submit("/new", **typed | {"variants_1_path": "/new", "variants_2_redirect": "/a&b"})
    assert "The page /new" in words(page, "#variants")
    assert "A redirect to /a&b" in words(page, "#variants")
    page = reader.submit("/experiments/1/variants/2", path="", redirect="https://other.test/")
    assert "A redirect to https://other.test/" in words(page, "#variants")
    editor = Reader(shop).sign_in(shop.api.post("/keys", {"role": "editor"}, 201)["key"])
    refused = editor.submit("/experiments/1/add-variant", 403, name="Mine", path="/admin")
    assert ("ask an admin" in words(refused), 'value="Mine"' in refused.text) == (True, True)


def test_check_names_the_targets_and_doubts_a_goal_on_one(tmp_path):
    (tmp_path / "experiments.toml").write_text(
        '[experiments.offer]\nroute = "/a"\ngoal_route = "/c"\n'
        'variants = [{ key = "a" }, { key = "b", path = "/b" }, { key = "c", redirect = "/c" }]'
    )
    output = CliRunner().invoke(main, ["check"]).output
    assert "b 33.3% (serves /b), c 33.3% (redirects to /c)" in output
    assert "goal_route: \"/c\" is the page of 'c'" in output
