"""Someone who knows no CSS takes a stock Wagtail site from signing in to its first counted visitor."""

import time
from contextlib import contextmanager

from playwright.sync_api import expect

from tests.stacks.django_project import FILES, add, new_project, results
from tests.support.chromium import chromium  # noqa: F401
from tests.support.docs import blocks
from tests.support.editor_tab import EditorTab
from tests.support.processes import ROOT

USER = "from django.contrib.auth.models import User; User.objects.create_superuser('ann', password='secret')"
DEADLINE = 120
HEADLINE, BUTTON = "Your site is ready to hatch", "Start writing"


@contextmanager
def visit_until_changed(chromium, url):  # noqa: F811
    """New visitors come until one gets the variant, and clicks its button. Gives how many came.

    That one's browser stays open, or it might not have sent the click yet.
    """
    for count in range(1, 40):
        with chromium.new_context() as context:
            visitor = context.new_page()
            visitor.goto(url)
            if visitor.inner_text("h1") == HEADLINE:
                expect(visitor.get_by_role("link", name=BUTTON).locator("svg")).to_be_visible()
                visitor.get_by_role("link", name=BUTTON).click()
                visitor.wait_for_url("**/admin/login/**")
                yield count
                return
    raise AssertionError("nobody got the variant")


def test_from_signing_in_to_the_first_visitor(tmp_path, chromium):  # noqa: F811
    stack = new_project(tmp_path, "wagtail start mysite .")
    add(stack, {"mysite/settings/base.py": FILES["settings.py"] + blocks(ROOT / "docs/editor.md", "python")[0]})
    stack.run("python manage.py migrate")
    stack.run(f'python manage.py shell -c "{USER}"')
    with stack.serving("python manage.py runserver --noreload {port}") as server, chromium.new_context() as context:
        tab, began = context.new_page(), time.monotonic()
        tab.goto(f"{server.url}/admin/")
        tab.get_by_label("Username").fill("ann")
        tab.get_by_label("Password").first.fill("secret")
        tab.get_by_role("button", name="Sign in").click()
        tab.wait_for_url(f"{server.url}/admin/")

        tab.goto(f"{server.url}/_experiments/")
        tab.get_by_role("link", name="New experiment").first.click()
        editor = EditorTab(tab).open("/")
        editor.retype("text=Welcome to your new Wagtail site!", HEADLINE)
        editor.retype("text=Admin Interface", BUTTON)
        editor.press("Pick on the page")
        editor.select(f"text={BUTTON}")
        editor.says("A click on the link")
        with tab.expect_popup() as popup:
            editor.press("Preview")
        expect(popup.value.get_by_role("heading", name=HEADLINE)).to_be_visible()
        popup.value.close()
        editor.start()
        editor.says("Waiting for the first visitor")

        with visit_until_changed(chromium, server.url) as visitors:
            editor.says(f"{visitors} visitor{'s' * (visitors > 1)} so far, and 1 reached the goal")
        print(f"The walk took {(seconds := time.monotonic() - began):.0f} s")
    assert seconds < DEADLINE
    assert results(stack, "home-page") == (visitors, 1)
