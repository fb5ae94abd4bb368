"""What the editor saves is ordinary rules, under the API's checks."""

import re
import tomllib

import pytest

from tests.support.clients import Page
from tests.support.editor import NUMBER, Editing
from tests.support.reader import Reader, words
from tests.support.shop import always_trial, headline

HOME = (
    "<!doctype html><html><head><title>Shop</title></head><body><h1>Original</h1>"
    '<a class="cta" href="/join"><svg></svg> Join</a><p>Text</p></body></html>'
)


def edited(shop, reader):
    shop.pages["/"] = Page(HOME)
    editing = Editing(reader, HOME)
    editing.draft |= {"name": "Home", "goalRoute": ["/thanks"]}
    editing.change("h1", text='New <b> & "bold"')
    editing.change("a", text_node=1, text="Try it")
    return editing


def rules_of(shop):
    return {profile["name"]: profile["rules"] for profile in shop.api.get("/profiles")}


def test_visitors_get_what_the_preview_showed(open_shop):
    shop = open_shop(reporting=True, inject_tracker=False)
    reader = Reader(shop).sign_in()
    editing = edited(shop, reader)
    shown = re.sub(rf' {NUMBER}="\d+"', "", editing.preview()["html"])
    assert "<svg></svg> Try it</a>" in shown
    editing.save()
    assert shop.browser().get().text == HOME
    editing.start()
    browser, answer = shop.browser_in("b")
    assert answer.text == shown
    browser.get("/thanks")
    counts = editing.ask("counts", id=editing.draft["id"])
    assert counts == {"visitors": shop.total("visitors", "home"), "converters": 1}
    assert re.search("Started by admin_key.*Created by admin_key", words(reader.get("/experiments/home")))


def test_two_experiments_do_not_share_a_goal_that_was_pointed_at(shop, reader):
    for name, goal in {"One": "/thanks", "Two": "/elsewhere"}.items():
        editing = edited(shop, reader)
        editing.draft |= {"name": name, "goalRoute": [goal]}
        editing.save(), editing.start()
    browser = shop.browser()
    browser.get(), browser.get("/thanks")
    assert [shop.total("converters", key) for key in ("one", "two")] == [1, 0]


@pytest.mark.parametrize("what", ["experiment", "rules"])
def test_another_editors_change_is_not_overwritten(shop, reader, what):
    edited(shop, reader).save()
    mine, theirs = (Editing(reader, HOME, "experiment=home") for _ in range(2))
    if what == "rules":
        theirs.change("p", text="Theirs")
    else:
        theirs.draft["name"] = "Theirs"
    theirs.save()
    before = rules_of(shop), shop.api.get("/experiments/home")
    mine.change("p", text="Mine")
    assert "changed" in mine.save(409)
    assert (rules_of(shop), shop.api.get("/experiments/home")) == before


def test_a_running_experiment_keeps_a_goal(shop, reader):
    editing = edited(shop, reader)
    editing.save(), editing.start()
    editing.draft["goalRoute"] = []
    assert "needs a goal" in editing.save(400)


def test_a_change_whose_element_is_gone_lands_on_no_other(shop, reader):
    editing = Editing(reader, HOME.replace("<p>", "<p>First</p><p>"))
    editing.change("p + p", text="Second")
    changes = editing.draft["variants"][1]["changes"]
    changes.insert(0, changes[0] | {"rule": {"remove": True}})
    assert "Second" not in editing.preview()["html"]
    editing.save()
    assert list(rules_of(shop).values()) == [[{"select": "body > p:last-of-type", "remove": True}]]


def test_a_refused_experiment_leaves_no_profile(shop, reader):
    editing = edited(shop, reader)
    editing.draft["goalClick"] = "a["
    assert "goalClick" in editing.save(400)
    assert (rules_of(shop), shop.api.get("/experiments")) == ({}, [])


def test_what_the_editor_does_not_show_is_kept(open_shop):
    shop = open_shop({}, {"shared": {"rules": [{"field": "price", "value": 1}]}}, reporting=True)
    treatments = [{"name": "A"}, {"name": "B", "profile": "shared", "weight": 3, "config": {"content": "Bold"}}]
    shop.api.create(route="/", select="h1", goal="buy", holdoutPercentage=10, treatments=treatments)
    before = shop.api.get("/experiments/hero")
    editing = Editing(Reader(shop).sign_in(), HOME, "experiment=hero")
    assert ">Bold</h1>" in editing.preview()["html"]
    change = {"element": editing.number("p"), "rule": {"remove": True}}
    editing.draft["variants"][1]["changes"].insert(1, change)
    editing.preview(), editing.save()
    after = shop.api.get("/experiments/hero")
    assert after["treatments"][1] == before["treatments"][1] | {"profile": "hero-b"}
    assert {key for key in after if after[key] != before[key]} == {"treatments", "version", "updatedAt"}
    assert rules_of(shop) == {
        "shared": [{"field": "price", "value": 1}],
        "hero-b": [{"field": "price", "value": 1}, {"select": "body > p:last-of-type", "remove": True}],
    }


def test_the_toml_serves_the_same_page(shop, reader, open_shop, tmp_path):
    editing = edited(shop, reader)
    (file := tmp_path / "copied.toml").write_text(editing.ask("toml", draft=editing.draft)["toml"])
    assert shop.api.get("/experiments") == []
    from_file = open_shop(config=file, inject_tracker=False)
    from_file.pages["/"] = Page(HOME)
    assert from_file.browser_in("b")[1].text == re.sub(rf' {NUMBER}="\d+"', "", editing.preview()["html"])


@pytest.mark.parametrize("has_profile", [False, True])
def test_a_files_experiment_is_copied_and_not_saved(open_shop, has_profile):
    variants = [{"key": "control"}, {"key": "b", "content": "Free", **({"profile": "p"} if has_profile else {})}]
    profiles = {"p": {"rules": [{"select": "a", "text": "Go"}]}}
    shop = open_shop({"headline": headline(variants=variants, margin=0.2)}, profiles, reporting=True)
    editing = Editing(Reader(shop).sign_in(), HOME, "experiment=headline")
    editing.draft["variants"][1]["changes"].insert(0, {"rule": {"select": "p", "remove": True}})
    assert (editing.state["canSave"], "TOML" in editing.save(409)) == (False, True)
    assert rules_of(shop) == {"p": profiles["p"]["rules"]}
    copied, name = tomllib.loads(editing.ask("toml", draft=editing.draft)["toml"]), "p" if has_profile else "headline-b"
    wanted = headline(variants=[variants[0], variants[1] | {"profile": name}], margin=0.2, route=["/"])
    assert copied["experiments"] == {"headline": wanted}
    assert copied["profiles"][name]["rules"][0] == {"select": "p", "remove": True}


def test_a_variant_that_is_another_page_stays_one(shop, reader):
    shop.api.create(route="/", treatments=[{"name": "A"}, {"name": "B"}, {"name": "C", "redirect": "/new"}])
    editing = Editing(reader, HOME, "experiment=hero")
    editing.change("h1", text="New"), editing.save()
    assert [variant["otherPage"] for variant in editing.draft["variants"]] == [None, None, "/new"]


def test_another_experiment_on_the_same_element_is_named(open_shop):
    shop = open_shop({"headline": always_trial(), "away": always_trial(route="/other")}, reporting=True)
    editing = Editing(Reader(shop).sign_in(), HOME)
    assert editing.preview()["rivals"] == [{"name": "headline", "elements": [editing.number("h1")]}]


def test_a_model_suggests_other_wordings(open_shop, model):
    editing = Editing(Reader(open_shop(reporting=True, **model.options)).sign_in(), HOME)
    model.script = ["Start free today", "start free today", "Join in one minute"]
    answer = editing.ask("wordings", text="Join the club", name="Home")
    assert answer == {"wordings": ["Start free today", "Join in one minute"]}
    assert all("Join the club" in text for text in model.texts)


def test_without_a_model_there_are_no_suggestions(reader):
    assert "Suggest" not in reader.get("/editor").text
    assert "model" in Editing(reader, HOME).ask("wordings", 503, text="Join", name="Home")
