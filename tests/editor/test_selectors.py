"""The selector that the server gives for an element that was pointed at."""

import random
import re

import pytest
from selectolax.lexbor import LexborHTMLParser

from experiment_middleware.editor.document import Document
from experiment_middleware.editor.preview import Preview
from experiment_middleware.model.errors import InvalidInput
from experiment_middleware.transforms.rewriter import rewrite
from tests.support.clients import Page
from tests.support.editor import NUMBER, Editing, sent
from tests.transforms import pages

pytestmark = pytest.mark.parametrize("adapter", [("wsgi", "")], ids=[""])


def page(body):
    return f"<!doctype html><html><head><title>Shop</title></head><body>{body}</body></html>"


@pytest.mark.parametrize(
    ("body", "wanted"),
    [
        ('<a id="buy" class="cta" title=x>1</a><a>2</a>', "#buy"),
        ('<a data-testid="buy" class="cta" title=x>1</a><a>2</a>', 'a[data-testid="buy"]'),
        ('<a class="btn btn-primary mt-4 signup" title=x>1</a><a>2</a>', "a.signup"),
        (
            '<a id=":r1:" class="css-1q2w3e4 sc-bdVaJa Hero_cta__a1B2c" href="/go" title=x>1</a><a>2</a>',
            'a[href="/go"]',
        ),
        ('<a id="ember412" class="active svelte-1x2y3z" href="/go" title=x>1</a><a>2</a>', 'a[href="/go"]'),
        (
            '<div class="hero"><h2 class="text-xl md:text-2xl" title=x>1</h2></div><h2 class="text-xl">2</h2>',
            "div.hero h2",
        ),
        ('<div id="a.b:c"><b title=x>1</b></div><b>2</b>', '[id="a.b:c"] b'),
        ('<a id="twice" class="one" title=x>1</a><a id="twice">2</a>', "a.one"),
        ('<ul id="menu"><li><a href="/a">1</a><li title=x><a href="/b">2</a></ul>', '#menu li:has(> a[href="/b"])'),
        ('<main><a href="/out?token=abc" title=x>1</a><a>2</a></main>', "main > a:first-of-type"),
    ],
)
def test_what_lasts_is_preferred(reader, body, wanted):
    assert Editing(reader, page(body)).change("[title=x]", text="New") == wanted


@pytest.mark.parametrize("seed", range(4))
def test_on_any_page_the_rule_reaches_that_element_and_no_other(adapter, seed):
    pick, tried = random.Random(seed).choice, 0
    for _ in range(60):
        text = "<!doctype html><body>" + pages.content(pick, pick([5, 100]))
        try:
            preview = Preview(Document(text), [], None)
        except InvalidInput:
            continue
        numbered = [node.attributes.get(NUMBER) for node in preview.original.nodes("body *")]
        for place, number in enumerate(numbered):
            # A misnested tag is one element in the source, and several on the tree.
            if number and numbered.count(number) == 1 and (selector := preview.selector(int(number), preview.original)):
                rules = pages.compiled([{"select": selector, "attribute": "data-hit", "text": "1"}])
                visitors_page = Document(rewrite(text.encode(), pages.UTF_8, "html", [rules]).decode())
                hits = [at for at, node in enumerate(visitors_page.nodes("body *")) if "data-hit" in node.attributes]
                assert (hits, NUMBER in selector) == ([place], False), (text, selector)
                tried += 1
    assert tried > 150


def test_a_rule_is_checked_on_the_page_as_earlier_rules_left_it(shop, reader):
    shop.pages["/"] = original = Page(page("<ul><li>1</li><li>2</li><li>3</li></ul>"))
    editing = Editing(reader, original.body)
    editing.change("li", remove=True)
    editing.change("li:last-child", text="three")
    editing.save(), editing.start()
    assert "<ul><li>2</li><li>three</li></ul>" in shop.browser_in("b")[1].text


def test_the_goal_means_one_element_in_every_variant(reader):
    editing = Editing(reader, page('<a class="signup" href="/join">Join</a><a class="other" href="/x">No</a>'))
    editing.draft["goalElement"] = number = editing.number("a")
    editing.change("a", attribute="class", text="other")
    goal = editing.preview()["goal"]
    assert (goal["selector"], goal["elements"]) == ('a[href="/join"]', [[number], [number]])
    editing.change("a", remove=True)
    assert editing.preview()["goal"]["elements"] == [[number], []]


def test_other_pages_steer_the_selector_and_are_reported(reader):
    post = '<article id="{0}-post"><h2 id="{0}" class="title">{0}</h2></article><h2>More</h2>'
    editing = Editing(reader, page(post.format("first")))
    assert editing.change("h2", text="New") == "#first"
    others = [sent(page(body)) for body in (post.format("second"), "<h2>None</h2>", post.format("a") * 2)]
    (checked,) = editing.preview(others=others[:1])["changes"]
    assert (checked["change"]["rule"]["select"], checked["elsewhere"]) == ("h2.title", ["one"])
    editing.draft["variants"][1]["changes"][0]["element"] = None
    assert editing.preview(others=others)["changes"][0]["elsewhere"] == ["one", "none", "many"]


def test_the_selector_also_fits_the_page_of_someone_who_is_signed_out(reader):
    editing = Editing(reader, page('<div>Hello, Ann</div><div><h2 class="big">Offer</h2></div><h2 class="big">B</h2>'))
    editing.change("div h2", text="New")
    public = sent(page('<div><h2 class="big">Offer</h2></div><h2 class="big">B</h2>'), isSamePage=True)
    assert editing.preview(others=[public])["changes"][0]["elsewhere"] == ["one"]


@pytest.mark.parametrize(
    ("body", "content_type"),
    [
        (page("<h1>Čaj</h1>").encode("cp1250"), "text/html; charset=windows-1250"),
        (page("<h1>Čaj</h1>").replace("<head>", "<head><meta charset=iso-8859-2>").encode("iso-8859-2"), "text/html"),
        (page("<h1>Čaj</h1>").encode("utf-16"), "text/html"),
        (page("\r\n<h1>Čaj</h1>").encode("utf-8-sig"), "text/html"),
    ],
)
def test_a_page_is_read_in_its_own_charset(reader, body, content_type):
    shown = Editing(reader, sent(body, content_type)).preview()["html"]
    assert (LexborHTMLParser(shown).css_first("h1").text(), shown[:9]) == ("Čaj", "<!doctype")


@pytest.mark.parametrize(
    ("given", "status", "words"),
    [
        (sent("<li>A part</li>"), 400, "part of a page"),
        (sent(page("x" * 20_000_000)), 413, "max_body_size"),
        (sent(page("<div>" * 600)), 400, "cannot be rewritten"),
        ({"body": "not base 64!", "contentType": "text/html"}, 400, "gzip"),
    ],
    ids=["fragment", "large", "deep", "garbled"],
)
def test_a_page_that_cannot_be_rewritten_is_refused_with_the_cause(reader, given, status, words):
    assert re.search(words, Editing(reader, given).preview(status))
