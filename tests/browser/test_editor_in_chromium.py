"""What a person does in the visual editor."""

import tomllib

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from tests.support.clients import Page
from tests.support.editor_tab import HOME
from tests.support.shop import headline

pytestmark = pytest.mark.parametrize("adapter", [("asgi", "")], ids=[""])


def test_each_kind_of_change_reaches_visitors(open_editor, tab):
    shop, editor = open_editor()
    editor.retype("h1", "A <b>first</b> try")
    editor.retype("h1", "Tom & <Jerry>")
    editor.retype("button", "Try it free")
    editor.select(".terms", position={"x": 5, "y": 5})
    editor.fill("Text 3", "today.")
    editor.select(".more")
    editor.fill("Link to", "/other?a=1&b=2")
    tab.get_by_text("Class, style and markup").click()
    editor.fill("Class", "less")
    editor.fill("Style", "color: rgb(1, 2, 3)")
    expect(editor.page.locator(".less")).to_have_css("color", "rgb(1, 2, 3)")
    editor.select("img")
    editor.fill("Image address", "/b.svg")
    editor.select(".box b")
    editor.press("Parent")
    editor.fill("Markup inside", "<i>Unboxed</i>")
    editor.select(".terms a")
    editor.press("Hide it")
    editor.settle()
    wanted = HOME
    for old, new in {
        "Original": "Tom &amp; &lt;Jerry&gt;",
        "Join now": "Try it free",
        '<a href="/terms">the terms</a> first.': " today.",
        'class="more" href="/more"': 'class="less" href="/other?a=1&amp;b=2" style="color: rgb(1, 2, 3)"',
        '<source srcset="/wide.svg">': "",
        'src="/a.svg" srcset="/a.svg 1x"': 'src="/b.svg" srcset="/b.svg"',
        "<b>Boxed</b>": "<i>Unboxed</i>",
    }.items():
        wanted = wanted.replace(old, new)
    assert editor.served(shop) == wanted
    expect(tab.locator("#changes li").first).to_contain_text("Heading: “Tom & <Jerry>”")


def test_typing_goes_on_while_the_last_change_is_previewed(open_editor, tab):
    shop, editor = open_editor()
    editor.select("h1")
    tab.keyboard.type("First")
    with tab.expect_response("**/editor/preview"):
        editor.page.locator(".more").click()
    tab.keyboard.type("Second, slowly", delay=60)
    text = editor.served(shop)
    assert ("<h1>First</h1>" in text, ">Second, slowly</a>" in text) == (True, True)


def test_undo_redo_variants_and_width(open_editor, tab):
    _, editor = open_editor()
    editor.retype("h1", "One")
    editor.press("Add a variant")
    editor.shows("h1", "Original")
    editor.retype("h1", "Two")
    for name, text in {"Variant B": "One", "Original": "Original"}.items():
        editor.press(name)
        editor.shows("h1", text)
    editor.retype("h1", "Not in the control")
    editor.shows("h1", "Original")
    editor.press("Undo")
    expect(tab.get_by_role("button", name="Variant C")).to_have_attribute("aria-pressed", "true")
    editor.press("Redo")
    editor.shows("h1", "Two")
    editor.settle()
    editor.press("Remove: Heading: “Two”")
    editor.shows("h1", "Original")
    for name, width in {"Phone": 390, "Desktop": 1440}.items():
        editor.press(name)
        assert editor.page.locator("body").evaluate("body => body.ownerDocument.defaultView.innerWidth") == width
    editor.retype("h1", "Scaled")
    editor.shows("h1", "Scaled")


def test_the_keyboard_alone_does_it_all(open_editor, tab):
    shop, editor = open_editor()

    def keys(*names):
        for name in names:
            editor.settle()
            tab.keyboard.press(name)

    def tab_to(name):
        editor.settle()
        for _ in range(60):
            tab.keyboard.press("Tab")
            if tab.evaluate("document.activeElement.textContent") == name:
                return tab.keyboard.press("Enter")
        raise AssertionError(f"Tab never reaches {name}")

    keys("ArrowDown", "Enter")
    tab.keyboard.type("By keys")
    keys("Enter", "ArrowDown", "ArrowRight", "ArrowLeft", "Delete", "Control+z", "Control+Shift+z")
    tab_to("Pick on the page")
    keys("ArrowDown", "ArrowDown", "Enter")
    editor.says("A click on the button “Join now”")
    tab_to("Start")
    editor.says("Running.")
    text = shop.browser_in("b")[1].text
    assert ("<h1>By keys</h1>" in text, "terms" in text) == (True, False)
    assert shop.api.get("/experiments/home-page")["goalClick"] == "button.join"


def test_what_a_script_made_is_named_at_once(open_editor, tab):
    script = """<script>
      document.querySelector("main").append(Object.assign(document.createElement("h2"), { textContent: "Made" }));
      document.querySelector("main").append(document.querySelector(".more").cloneNode(true));
      document.querySelector("h1").textContent = "Changed";
    </script>"""
    _, editor = open_editor(HOME.replace("</main>", f"</main>{script}"))
    for selector, words in [
        ("h2", "A script made this element"),
        ("h1", "A script changes this text"),
        (".more >> nth=1", "A script made this element"),
    ]:
        editor.select(selector)
        editor.says(words)
    expect(tab.get_by_role("button", name="Hide it")).to_be_hidden()


def test_a_menu_can_be_opened_to_change_what_is_in_it(open_editor):
    shop, editor = open_editor(HOME.replace("<h1>", "<details><summary>Menu</summary><i>Inside</i></details><h1>"))
    editor.settle()
    editor.press("Use the page")
    editor.select("summary")
    editor.select(".more")
    editor.press("Use the page")
    editor.retype("details i", "Found")
    expect(editor.page.locator("details i")).to_be_visible()
    assert "<i>Found</i>" in editor.served(shop)
    assert "/more" not in [seen.path for seen in shop.host.seen]


def test_a_wildcard_route_is_checked_on_other_pages_when_asked(open_editor, tab):
    links = '<a href="/blog/two">2</a><a href="/blog/three">3</a><a href="/blog/logout">Out</a><a href="/about">A</a>'
    post = f'<!doctype html><title>Post</title><h2 id="{{0}}" class="title">{{0}}</h2><h2>Also</h2>{links}'
    pages = {"/blog/two": Page(post.format("two")), "/blog/three": Page("<!doctype html><title>3</title><p>None")}
    shop, editor = open_editor(post.format("one"), "/blog/one", pages)
    editor.retype("#one", "New")
    tab.get_by_text("Names and pages").click()
    editor.fill("Runs on", "/blog/*")
    expect(tab.get_by_label("Check on other pages")).to_have_value("/blog/two\n/blog/three")
    assert "/blog/two" not in [seen.path for seen in shop.host.seen]
    editor.press("Check them")
    for words in ("h2.title", "Fits 1 of 2 other pages.", "Nothing to match on /blog/three."):
        editor.says(words)
    editor.go_to("/blog/two")
    editor.shows("#two", "New")


def test_a_suggestion_becomes_the_text(open_editor, model):
    model.script = ["Start <free> today", "Join in a minute", "See what you miss"]
    _, editor = open_editor(**model.options)
    editor.select("button")
    editor.press("Suggest other wordings")
    editor.press("Join in a minute")
    editor.settle()
    editor.shows("button", "Join in a minute")
    expect(editor.page.locator("button svg")).to_be_visible()


def test_a_files_experiment_is_tried_and_copied(open_editor, tab):
    _, editor = open_editor(experiments={"headline": headline()})
    editor.settle()
    tab.get_by_role("link", name="Experiments").click()
    tab.get_by_role("link", name="headline").click()
    tab.get_by_role("link", name="Try on the page").nth(1).click()
    editor.shows("h1", "Free trial")
    editor.retype("h1", "Free for a month")
    expect(tab.get_by_role("button", name="Save")).to_be_hidden()
    editor.press("Copy as TOML")
    expect(tab.get_by_role("dialog")).to_be_visible()
    copied = tomllib.loads(tab.get_by_role("textbox", name="As TOML").input_value())
    assert (copied["experiments"]["headline"]["variants"][1]["content"], "profiles" in copied) == (
        "Free for a month",
        False,
    )


def test_what_was_saved_opens_again_and_a_conflict_loses_nothing(open_editor, tab):
    shop, editor = open_editor()
    editor.retype("h1", "One")
    editor.press("Start")
    editor.says("Choose a goal first")
    editor.press("Save")
    editor.says("Saved.")
    tab.reload()
    editor.retype("h1", "Two")
    editor.press("Save")
    editor.says("Saved.")
    assert shop.api.get("/profiles")[0]["rules"] == [{"select": "h1", "text": "Two"}]
    shop.api.put("/experiments/home-page", {"name": "Theirs"})
    editor.retype("h1", "Three")
    editor.press("Save")
    expect(tab.locator("#problem")).to_contain_text("changed")
    editor.shows("h1", "Three")


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_the_panel_is_accessible(open_editor, tab, scheme):
    tab.emulate_media(color_scheme=scheme)
    _, editor = open_editor()
    editor.retype("button", "Try it")
    editor.press("Make it the goal")
    for summary in tab.locator("summary").all():
        summary.click()
    editor.settle()
    found = Axe().run(tab, context={"exclude": [["iframe"]]})
    assert found.violations_count == 0, found.generate_report()
