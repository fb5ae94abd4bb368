"""Changes in the visual editor that meet earlier ones, a slow server, or the page's own scripts."""

import pytest
from playwright.sync_api import expect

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
    held = []
    tab.route("**/editor/preview", lambda route: held.append(route), times=1)
    editor.press("Add a variant")
    expect(tab.get_by_label("Text", exact=True)).to_be_disabled()
    editor.page.locator("h1").click()
    tab.keyboard.type("Lost")
    editor.shows("h1", "For B")
    held[0].continue_()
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
