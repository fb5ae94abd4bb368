from contextlib import ExitStack

import pytest

from tests.support.chromium import chromium  # noqa: F401
from tests.support.clients import Page
from tests.support.editor_tab import HOME, EditorTab
from tests.support.processes import server_thread


@pytest.fixture(params=["asgi", "wsgi"])
def adapter(request):
    return request.param, ""


@pytest.fixture
def serve(adapter):
    with ExitStack() as stack:
        yield lambda shop: stack.enter_context(server_thread(adapter[0], shop.transport.app, lifespan="off"))


@pytest.fixture
def tab(chromium, serve):  # noqa: F811
    errors = []
    context = chromium.new_context()
    page = context.new_page()
    page.on("pageerror", errors.append)
    yield page
    context.close()
    assert errors == []


@pytest.fixture
def open_editor(open_shop, serve, tab):
    def open_editor(page=HOME, path="/", pages=(), **options):
        shop = open_shop(reporting=True, inject_tracker=False, **options)
        shop.pages |= {path: Page(page), **dict(pages)}
        return shop, EditorTab.opened(tab, f"{serve(shop)}/_experiments", path)

    return open_editor
