"""A built-in rule changes only its own bytes, and gives the tree that the same edit gives on Lexbor's."""

import random
import subprocess
import sys

import pytest

from experiment_middleware.transforms import Pending, html
from experiment_middleware.transforms.ai import with_rewrites
from experiment_middleware.transforms.rewriter import rewrite
from tests.transforms import pages
from tests.transforms.pages import FILLER, UTF_8, as_plugins, check, compiled

# Lexbor would write nearly every part of this in another way.
START = "<!DOCTYPE html>\r\n<HTML lang=en><title>&eacute;</title>\r<BODY  class='x'><br/>&#169; č\r\n"
END = "\r\n<svg><style>a&lt;b</style><path d='M0' /></svg><pre>\r\n\r\nx</pre><ul><li>1<li>2</UL >"
TEXT, REMOVE = {"text": "N"}, {"remove": True}
TRANSLATE = {"ai": "translate", "language": "de"}


@pytest.fixture(params=["parsed whole", "parsed in part"])
def end(request):
    return END + (FILLER * 20 if request.param == "parsed in part" else "")


@pytest.mark.parametrize("seed", range(10))
def test_any_rules_give_lexbors_tree_on_any_page(seed):
    pick, edited = random.Random(seed).choice, 0
    for _ in range(300):
        page = pages.page(pick)
        edited += check(page, pages.rules(pick, page)) is not None
    assert edited > 100


@pytest.mark.parametrize(
    ("before", "rule", "after"),
    [
        ("<H1 class=a>x\r\n<b>y</b></H1 >", TEXT, "<H1 class=a>N</H1 >"),
        ("<p class=a>one<p>two<div>x</div>", TEXT, "<p class=a>N<p>two<div>x</div>"),
        (
            "<a class=a><SVG viewBox='0 0 1 1'><path/></SVG> Buy\n</a>",
            {"text_node": 1, "text": "<Go>"},
            "<a class=a><SVG viewBox='0 0 1 1'><path/></SVG> &lt;Go&gt;\n</a>",
        ),
        (
            "<p class=a>Read <a href=/t>the terms</a> <!-- c --> first.</p>",
            {"text_node": 2, "text": "today."},
            "<p class=a>Read <a href=/t>the terms</a> <!-- c --> today.</p>",
        ),
        ("<p class=a>\r\n x &copy;\r\n y\r\n</p>", {"text_node": 1, **TEXT}, "<p class=a>\r\n N\r\n</p>"),
        ("<p class=a>&#120;<BR/>x<!-->x<?x>x<p>", {"text_node": 3, **TEXT}, "<p class=a>&#120;<BR/>x<!-->N<?x>x<p>"),
        ("<textarea class=a>\r\nx</textarea>", {"text_node": 1, **TEXT}, "<textarea class=a>\r\nN</textarea>"),
        ("<p class=a>1 < 2 <I>x</I></p>", {"text_node": 1, "text": ""}, "<p class=a> <I>x</I></p>"),
        (
            "<ul><li class=a>1<UL><li class=a>2</UL></ul>",
            {"text_node": 1, **TEXT},
            "<ul><li class=a>N<UL><li class=a>N</UL></ul>",
        ),
        ("<ol><li>0<li class=a>1<li>2</ol>", REMOVE, "<ol><li>0<li>2</ol>"),
        ("<table><tr><td class=a>1<td>2</table>", TEXT, "<table><tr><td class=a>N<td>2</table>"),
        ("<table><tr class=a><td>1</tr>\n<tr><td>2</table>", REMOVE, "<table><tbody>\n<tr><td>2</table>"),
        ("<table><tr><td>1</table>", {"select": "tbody", "html": "<tr>"}, "<table><tbody><tr></tr></table>"),
        ("<p><div></div></p>", {"select": "p", **TEXT}, "<p>N<div></div><p>N</p>"),
        (
            "<template><i class=a>1</i></template><i class=a>2</i>",
            TEXT,
            "<template><i class=a>1</i></template><i class=a>N</i>",
        ),
        ("<svg><text class=a /></svg>", TEXT, "<svg><text class=a >N</text></svg>"),
        ("<pre class=a>\r\nx</pre>", {"text": "\nN"}, "<pre class=a>\n\nN</pre>"),
        ("<div class=a></div>", {"html": "<p><b>N"}, "<div class=a><p><b>N</b></p></div>"),
        ("<a class=a HREF = 'x' b>y</a>", {"attribute": "href", **TEXT}, '<a class=a HREF="N" b>y</a>'),
        ("<img class='a'/>", {"attribute": "alt", **TEXT}, "<img class='a' alt=\"N\"/>"),
        ("<i class='&#97;'>x</i>", TEXT, "<i class='&#97;'>N</i>"),
        ("<i>x</i><i>y</i>", {"select": "i:lexbor-contains(y)", **TEXT}, "<i>x</i><i>N</i>"),
        (
            "<div class=a>x\r\n<b>y</b><pre>1\r\n2</pre></div>",
            TRANSLATE,
            "<div class=a>[x <b>y</b><pre>1\n2</pre>]</div>",
        ),
        ("<div class=a>x<p class=a>y</p></div>", TRANSLATE, '<div class=a>[x<p class="a">[y]</p>]</div>'),
    ],
)
def test_every_byte_outside_the_edit_is_kept(end, before, rule, after):
    assert check(START + before + end, [{"select": ".a", **rule}]).decode() == START + after + end


@pytest.mark.parametrize(
    ("first", "second", "after"),
    [
        ({"select": "h1", "html": "<em>x</em>"}, {"select": "em", **TEXT}, "<h1><em>N</em></h1><h2>b</h2>"),
        (
            {"select": "h2", "attribute": "class", "text": "z"},
            {"select": ".z", **TEXT},
            '<h1>a</h1><h2 class="z">N</h2>',
        ),
        ({"select": "h1", **REMOVE}, {"select": "br + h2", **TEXT}, "<h2>N</h2>"),
        ({"select": "h1", "html": "<em></em>"}, {"select": "h1:has(em)", **REMOVE}, "<h2>b</h2>"),
        ({"select": "h1", "text": "first"}, {"select": "h1", **TRANSLATE}, "<h1>[first]</h1><h2>b</h2>"),
        (
            {"select": "h1", "attribute": "id", "text": "1"},
            {"select": "h1", "attribute": "id", **TEXT},
            '<h1 id="N">a</h1><h2>b</h2>',
        ),
    ],
)
def test_a_rule_sees_what_an_earlier_one_wrote(end, first, second, after):
    assert check(START + "<h1>a</h1><h2>b</h2>" + end, [first, second]).decode() == START + after + end


@pytest.mark.parametrize(
    ("page", "rule"),
    [
        ("<p class=a><b>1</p>still bold", TEXT),
        ("<p><b>1</p><h1 class=a></h1>2", TEXT),
        ("<p><a href=1>1</p><a class=a>2</a>3", REMOVE),
        ("<div><b class=a>1<p>2</b>3</p></div>", TEXT),
        ("<p>1<div class=a>2</div>3", REMOVE),
        ("&am<i class=a></i>p;", REMOVE),
        ("<pre><i class=a></i>\n</pre>", REMOVE),
        ("<table><tr class=a>moved out<td>1</tr><tr></table>", REMOVE),
        ("<table><i class=a></i></table>", {"html": "<form><input></form>"}),
        ("<div class=a><form></div><form id=ignored>", TEXT),
        ("<hr class=a>", TEXT),
        ("<div class=a>joined</i> up<br></div>", {"text_node": 1, **TEXT}),
        ("<div class=a>1<table>moved out<tr></table></div>", {"text_node": 1, **TEXT}),
        ("<pre class=a>\r&#13;1</pre>", {"text_node": 1, **TEXT}),
        ("<pre class=a>1<br></pre>", {"text_node": 1, "text": "\nN"}),
        ("<table>moved out<b class=a></b>\n", REMOVE),
        ("<table> <b class=a></b>moved out", REMOVE),
        ("<li><a><li><i class=a></i>", REMOVE),
        ("<form class=a><h1></form>x", TEXT),
        ("<a><b></a>\0", {"select": "a:only-child", **REMOVE}),
        ("<svg viewBox=a></svg>", {"select": "[viewBox]", **REMOVE}),
        ("<svg><use xlink:href=a /></svg>", {"select": "[href]", **REMOVE}),
        ("</body><i class=a></i><!-- in the body -->", REMOVE),
        (f"<h1>1</h1>{FILLER * 20}<body class=a>", {"select": ".a h1", **TEXT}),
        (f"<b><div><h1>1</h1>{FILLER * 20}</b>", {"select": "b > h1", **TEXT}),
        (f"<h1>1</h1>{FILLER * 20}<p class='x&#x20;&#97;'>", TEXT),
        (f"<h1>1</h1>{FILLER * 20}<H1>2</H1>", {"select": "h1", **TEXT}),
        (f"<nav>{FILLER * 20}<a>1</a></nav>{FILLER * 20}", {"select": "nav a", **TEXT}),
    ],
)
def test_an_edit_with_effects_beyond_its_tags_gives_lexbors_tree(page, rule):
    assert check(f"<!doctype html><body>{page}", [{"select": ".a", **rule}])


@pytest.mark.parametrize(
    ("charset", "codec", "other"),
    [
        ("utf-8", "utf-8", "č😀\U0010ff41".encode() + b"\xff\xe2\x82"),
        ("windows-1252", "cp1252", b"\x80\x81\xe9"),
        ("shift_jis", "cp932", b"\x87\x90\xfa\x54\xee\xf9\x83\x5c"),  # each of the first three has another spelling
        ("euc-jp", "euc_jp", b"\xc6\xfc\x8f\xa2\xb7"),
        ("big5", "big5hkscs", b"\xa2\xcc\xa4\x51\x88\x62"),
        ("gb18030", "gb18030", "中😀".encode("gb18030")),
        ("iso-2022-jp", "iso2022_jp", b"\x1b$@F|K\\\x1b(B"),
        ("utf-16be", "utf-16-be", "č😀".encode("utf-16-be")),
    ],
)
@pytest.mark.parametrize("filler", ["", FILLER * 20])
def test_bytes_are_kept_in_every_charset(charset, codec, other, filler):
    def page(first, second):
        parts = "<!doctype html>\r\n", f"<h1>{first}</h1>\r\n\r", f"{second}\r\n{filler}", ""
        return other.join(part.encode(codec) for part in parts)

    rules = compiled([{"select": "h1", "text": "New"}, {"select": "hr", **REMOVE}])
    assert rewrite(page("a", "<hr>"), f"text/html; charset={charset}", "html", [rules]) == page("New", "")


@pytest.mark.parametrize(("text", "after"), [("N", "N<BR>c"), ("", "<BR>c")])
def test_the_texts_beside_a_removed_element_become_one(text, after):
    rules = [{"select": "i", **REMOVE}, {"select": "p", "text_node": 1, "text": text}]
    assert check("<!doctype html><p>a<i>x</i>b<BR>c</p>", rules).decode() == f"<!doctype html><p>{after}</p>"


def test_forms_in_a_fragment_are_read_as_lexbor_reads_them():
    assert check("<form><form>", [{"select": "form form", **TEXT}]) == b"<form><form>N</form></form>"
    assert check("<form><a></form><div></div>", [{"select": "div", **TEXT}]) == b"<form><a></a></form><div>N</div>"


def test_an_ai_rule_is_not_refused_for_text_that_an_earlier_rule_took_away():
    rules = [{"select": "body", "html": "<svg></svg>"}, {"select": "section", **TRANSLATE}]
    assert b"filler" not in check(f"<!doctype html><section>{FILLER * 5}", rules)


def test_a_plugins_rule_that_matches_nothing_costs_no_bytes():
    rules = [as_plugins(compiled([{"select": "h6", **TEXT}])), compiled([{"select": "h1", **TEXT}])]
    assert rewrite(f"{START}<h1>a</h1>".encode(), UTF_8, "html", rules).decode() == f"{START}<h1>N</h1>"


def test_one_request_asks_for_all_of_a_pages_texts():
    asked = []
    rules = compiled([{"select": "h1", **TRANSLATE}, {"select": "p", **TRANSLATE}])
    with pytest.raises(Pending):
        rewrite(b"<h1>a</h1><p>b<p>c", UTF_8, "html", [with_rewrites(rules, lambda task, text: asked.append(text))])
    assert sorted(asked) == ["a", "b", "c"]


@pytest.fixture(params=["spliced", "a plugin's rule", "no turbohtml"])
def heading(request, monkeypatch):
    rules = compiled([{"select": "h1", **TEXT}])
    if request.param == "no turbohtml":
        monkeypatch.setattr(html, "_splicer", lambda: None)
    rules = as_plugins(rules) if request.param == "a plugin's rule" else rules
    return lambda page: rewrite(f"<!doctype html><body>{page}".encode(), UTF_8, "html", [rules])


@pytest.mark.parametrize(
    "page",
    [
        "<h1>a</h1>" + "<div>" * 20_500 + "</div>" * 20_500,
        "<div>" * 20_500 + "<h1>a</h1>" + "</div>" * 20_500,
        "<h1>a</h1>" + FILLER * 50 + "<div><i>x</i>" * 5000,
        "<h1>a</h1>" + "<span>" * 5000 + "</x>" * 5000,
        "<h1>a</h1><template>" + "<div>" * 600,
        "<h1>a</h1>" + "<div>" * 499,
        "<h1>" + "<div>" * 600 + "</div>" * 600 + "</h1>" + FILLER * 50,
    ],
    ids=range(7),
)
def test_a_page_past_the_limit_on_depth_is_refused(heading, page):
    with pytest.raises(OverflowError, match="more than 500 deep"):
        heading(page)


@pytest.mark.parametrize(
    "page",
    ["<div>" * 498, "<ul>" + "<li><br>" * 5000, f"<script>{'<div>' * 5000}</script>", f"<svg>{'<path/>' * 5000}"],
    ids=range(4),
)
def test_a_page_within_it_is_edited(heading, page):
    assert b"<h1>N</h1>" in heading(f"<h1>a</h1>{page}")


def test_without_turbohtml_rules_still_work_and_the_log_says_so_once(pytestconfig):
    program = (
        "import sys; sys.modules['turbohtml'] = None\n"
        "from tests.transforms.pages import *\n"
        "rules = [{'select': 'h1', 'text': 'N'}, {'select': 'p', 'ai': 'translate', 'language': 'de'}]\n"
        "print(check('<H1>a</H1><p>b', rules).decode())"
    )
    command, root = [sys.executable, "-c", program], pytestconfig.rootpath
    done = subprocess.run(command, cwd=root, capture_output=True, text=True, timeout=120, check=True)
    assert done.stdout == "<h1>N</h1><p>[b]</p>\n"
    assert done.stderr.count("pip install turbohtml") == 1
