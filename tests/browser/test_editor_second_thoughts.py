"""Changes in the visual editor that meet earlier ones, a slow server, or the page's own scripts."""

import pytest
from playwright.sync_api import expect

from tests.support.clients import Page
from tests.support.editor_tab import HOME

pytestmark = pytest.mark.parametrize("adapter", [("asgi", "")], ids=[""])

START = {"position": {"x": 5, "y": 5}}


def with_body(body):
    return HOME.replace("<h1>Original</h1>", body)


def test_a_cleared_text_takes_no_other_with_it_and_can_be_typed_again(open_editor, tab):
    shop, editor = open_editor(with_body("<h1>Hello<br>big world</h1><h2>Gone</h2>"))
    for selector, label in {"h1": "Text 1", "h2": "Text"}.items():
        editor.select(selector, **START)
        tab.get_by_label(label, exact=True).fill("")
        tab.keyboard.press("Enter")
    editor.settle()
    editor.fill("Text", "Back")
    assert "<h1><br>big world</h1><h2>Back</h2>" in editor.served(shop)


def test_markup_comes_after_the_changes_inside_it(open_editor, tab):
    shop, editor = open_editor()
    editor.retype(".terms", "See", **START)
    editor.retype(".terms a", "our rules")
    editor.press("Parent")
    tab.get_by_text("Class, style and markup").click()
    editor.fill("Markup inside", tab.get_by_label("Markup inside").input_value().replace("our", "the"))
    assert '<p class="terms">See <a href="/terms">the rules</a> first.</p>' in editor.served(shop)
    expect(tab.locator("#changes li")).to_have_count(1)


def test_a_forms_token_is_never_written_into_a_rule(open_editor, tab):
    fields = '<input type="hidden" name="csrf" value="mine"><input type="submit" value="Send">'
    shop, editor = open_editor(with_body(f"<form>{fields}</form>"))
    editor.select("[type=submit]")
    tab.keyboard.type("Gox")
    tab.keyboard.press("Backspace")
    editor.press("Parent")
    tab.get_by_text("Class, style and markup").click()
    editor.says("may differ for each visitor")
    expect(tab.get_by_label("Markup inside")).to_be_hidden()
    assert fields.replace("Send", "Go") in editor.served(shop)


def test_removing_a_saved_change_moves_no_other(open_editor, tab):
    shop, editor = open_editor(with_body(f"<ul>{''.join(f'<li>{number}</li>' for number in range(1, 6))}</ul>"))
    for text in "15":
        editor.select(f"li:text('{text}')")
        editor.press("Hide it")
    editor.retype("li:text('3')", "three")
    editor.press("Save")
    editor.says("Saved.")
    tab.reload()
    editor.settle()
    editor.press("Remove: Hidden: List item “1”")
    assert "<ul><li>1</li><li>2</li><li>three</li><li>4</li></ul>" in editor.served(shop)


def test_one_variants_page_is_not_edited_as_anothers(open_editor, tab):
    _, editor = open_editor()
    editor.retype("h1", "For B")
    with editor.slow_preview():
        editor.press("Add a variant")
        expect(tab.get_by_label("Text", exact=True)).to_be_disabled()
        editor.page.locator("h1").click()
        tab.keyboard.type("Lost")
        editor.shows("h1", "For B")
    editor.shows("h1", "Original")


def test_leaving_in_the_middle_of_typing_asks_first(open_editor, tab):
    _, editor = open_editor()
    editor.select("h1")
    tab.keyboard.type("Half a thou")
    with tab.expect_event("dialog") as asked:
        tab.close(run_before_unload=True)
    asked.value.dismiss()
    editor.says("Heading: “Half a thou”")


def test_a_script_that_puts_the_original_back_is_named(open_editor):
    hydrate = """<script>setTimeout(() => (root.innerHTML = "<h1>Original</h1>"), 300)</script>"""
    _, editor = open_editor(with_body(f'<div id="root"><h1>Original</h1></div>{hydrate}'))
    expect(editor.page.locator("h1:not([data-xm-element])")).to_be_visible()
    editor.press("Scripts")
    editor.retype("h1", "New")
    editor.press("Scripts")
    editor.says("A script on the page replaces this")


def test_a_pasted_address_is_taken_as_its_path(open_editor, tab):
    _, editor = open_editor()
    origin = tab.url.partition("/_experiments")[0]
    for typed in (f"{origin}/thanks?from=x", "thanks"):
        editor.fill("Or reaching a page", typed)
        expect(tab.get_by_label("Or reaching a page")).to_have_value("/thanks")
    editor.fill("Or reaching a page", "/thanks?x")
    editor.says("The goal's page must be a path")


def test_what_is_put_back_as_it_was_is_no_change(open_editor, tab):
    _, editor = open_editor(with_body("<h1>\n  Original\n</h1>"))
    editor.retype("h1", "New")
    editor.press("Save")
    editor.says("Saved.")
    tab.reload()
    editor.retype("h1", "Original")
    for text in ("Try it", "Join now"):
        editor.retype("button", text)
    tab.get_by_text("Class, style and markup").click()
    for style in ("color: red", ""):
        editor.fill("Style", style)
    editor.select(".box b")
    editor.press("Parent")
    for markup in ("Bare", "<b>Boxed</b>"):
        editor.fill("Markup inside", markup)
    expect(tab.locator("#changes li")).to_have_count(0)
    editor.press("Undo")
    editor.shows(".box", "Bare")


def test_the_space_that_parts_a_text_from_its_neighbour_stays(open_editor):
    shop, editor = open_editor(with_body("<h1>Buy<em> now</em></h1>"))
    for text in ("soon", "today"):
        editor.retype("em", text)
    assert "<h1>Buy<em> today</em></h1>" in editor.served(shop)


def test_an_experiment_that_was_just_started_is_not_its_own_rival(open_editor, tab):
    shop, editor = open_editor()
    editor.retype("h1", "New")
    editor.served(shop)
    editor.retype("h1", "Newer")
    editor.says("Heading: “Newer”")
    expect(tab.locator("#changes")).not_to_contain_text("also testing")


def test_another_page_takes_over_only_the_name_and_route_that_nobody_chose(open_editor, tab):
    _, editor = open_editor(pages={path: Page(HOME) for path in ("/blog/one", "/blog/a@b")})
    editor.go_to("/blog/one")
    tab.get_by_text("Names and pages").click()
    expect(tab.get_by_label("Runs on")).to_have_value("/blog/one")
    editor.fill("Runs on", "/blog/a@*")
    editor.says("does not run on this page")
    editor.go_to("/blog/a%40b")
    expect(tab.get_by_label("Runs on")).to_have_value("/blog/a@*")
    expect(tab.get_by_label("Experiment", exact=True)).to_have_value("Page /blog/a%40b")
    expect(tab.locator("#notes")).to_be_empty()


def test_the_page_stays_editable_when_the_server_refuses_another(open_editor):
    shop, editor = open_editor(pages={"/part": Page("<p>One</p><p>Two</p>")})
    editor.go_to("/part")
    editor.says("part of a page")
    editor.retype("h1", "New")
    assert "<h1>New</h1>" in editor.served(shop)


def test_a_change_whose_element_is_gone_does_not_follow_to_another_page(open_editor, tab):
    shop, editor = open_editor(pages={"/other": Page(HOME.replace("Original", "Other"))})
    editor.select(".box b")
    editor.press("Parent")
    with editor.slow_preview():
        editor.press("Hide it")
        editor.page.locator(".box b").click()
        tab.keyboard.type("Too late\n")
    editor.says("Left out")
    editor.go_to("/other")
    editor.shows("h1", "Other")
    assert "box" not in editor.served(shop)


def test_the_goal_is_named_as_the_variant_shows_it(open_editor):
    _, editor = open_editor()
    editor.retype("button", "Try it")
    editor.press("Make it the goal")
    editor.says("A click on the button “Try it”")
    editor.press("Original")
    editor.says("A click on the button “Join now”")
