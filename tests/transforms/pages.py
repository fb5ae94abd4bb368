"""Awkward pages and rules, and the tree that Lexbor makes of them, for the property tests and the fuzzer.

`pick` is any source of choices: `Random.choice`, or the bytes of a fuzzer.
"""

import re
from dataclasses import replace

from selectolax.lexbor import SelectolaxError

from experiment_middleware.plugins import Plugins
from experiment_middleware.transforms.ai import with_rewrites
from experiment_middleware.transforms.markup import is_fragment
from experiment_middleware.transforms.rewriter import rewrite
from experiment_middleware.transforms.rules import compile_rules
from experiment_middleware.transforms.tree import edited_tree, parse_tree, rewrite_tree

KINDS = Plugins([]).registry().rule_kinds
UTF_8 = "text/html; charset=utf-8"

COMMON = ["div", "div", "p", "p", "h1", "a", "a", "b", "i", "span", "li", "ul", "section"]
RARE = [
    *["table", "tr", "td", "th", "tbody", "caption", "colgroup", "h2", "dl", "dd", "dt", "pre", "textarea", "title"],
    *["script", "style", "noscript", "template", "svg", "g", "foreignObject", "text", "math", "mi", "select", "option"],
    *["optgroup", "form", "button", "object", "nobr", "font", "br", "img", "input", "hr", "body", "html", "head"],
    *["my-tag", "ruby", "rt", "iframe"],
]
CHILDREN = {
    "table": ["tr", "tr", "tbody", "caption"],
    "tbody": ["tr"],
    "tr": ["td", "th"],
    "ul": ["li"],
    "dl": ["dt", "dd"],
    "select": ["option", "optgroup"],
    "svg": ["g", "text", "a", "style", "foreignObject"],
}
ATTRIBUTES = [
    *["", "", "", "", "", " class=a", ' class="a b"', " CLASS='b'", " class=A", " id=x", ' class="&#97;"', " hidden"],
    *[" class='ž md:a'", " class=Ž", " rel=NoFollow", " viewBox=a", " data-x=A"],
    *[' title="<p>" class=a', " href=/x/", "\r\n href = 'a' href=b", " type=HIDDEN", " title=", " /", " xlink:href=a"],
]
TEXTS = [
    *["x", "x", "one two", " ", " ", "\n", "\r\n", "\r", "č😀", "&amp;", "&am", "p;", "<", "&#13;", "\0"],
    *["<!-- c -->", "<!-- <h1 class=a> -->", "<![CDATA[<b>]]>", "<!x>"],
]
STARTS = ["<!doctype html>", "<!doctype html><html><head><title>t</title></head><body>", "<html>\r\n<body class=b>", ""]
ENDS = ["", "", "</body></html>", "</body>\n</html>\n"]
FILLER = "<div>" + "filler " * 190 + "</div>"  # lets the parser stop early
SIMPLE = [
    *COMMON,
    *[".a", ".a", ".a", ".b", "#x", "a.a", "*", "td", "tr", "table", "[href]", "[class~=b]", "[type=hidden]", "H1"],
    *[".ž", r".md\:a", "[rel=nofollow]", "[viewBox]", "[viewbox]", "[data-x=a]", "[data-x=a i]", "[HREF]", ".A", "#X"],
    *["[title^='<']", '[class="a"]', "[href$=x]", "[class|=a]", "[title*='']", "foreignObject"],
]
PSEUDOS = [
    *[":first-child", ":last-child", ":only-child", ":nth-child(2)", ":nth-last-of-type(odd)", ":first-of-type"],
    *[":not(.a)", ":not(div > *)", ":is(p, .b)", ":where(li *)", ":has(b)", ":has(> .a)", ":has(+ p)", ":empty"],
    *[":lexbor-contains(x)", ":root", ":only-of-type", ":nth-of-type(2n+1)", ":nth-last-child(-n+2)"],
    *[
        ":not(.a, b)",
        ":has(~ p)",
        ":has(p b)",
        ":not(:has(i))",
        ":nth-child(even)",
        ":last-of-type",
        ":not(:first-child)",
    ],
]
MARKUP = [
    *["", "<b>n</b>", "<i class=a>n", "<div class=b>n</div>", "<a href=n>n</a>", "<li>n<li>m", "<tr><td>n", "\nn"],
    *["</div>n", "<p>n", "<svg><style>a&lt;b</style></svg>", "<form><input></form>", "<!--", "<pre>\n\nn</pre>"],
]
EDITS = [
    *[{"text": text} for text in ["N", "N", "N", "", "\n<&>\xa0é", "</script></style>", ' a="b"']],
    *[{"html": markup} for markup in MARKUP],
    *[{"text_node": number, "text": text} for number in (1, 2) for text in ["N", "<&>", ""]],
    *[{"remove": True}] * 9,
    *[{"attribute": name, "text": text} for name in ["class", "href", "Title", "type"] for text in ["a", "\"'&<"]],
    *[{"ai": "translate", "language": "de"}] * 3,
    {"ai": "translate", "language": "de", "attribute": "href"},
]


def content(pick, faults, depth=0, parent=None):
    """One in `faults` tags is left open, stray or out of place."""
    parts = []
    for _ in range(pick([0, 1, 1, 2, 3] if depth else [1, 2, 3, 4])):
        fault = pick(range(faults * 3))
        tag = pick(CHILDREN[parent] if parent in CHILDREN and fault else pick([COMMON, COMMON, RARE, [*CHILDREN]]))
        if depth > 3 or (pick([0, 0, 1]) and (parent not in CHILDREN or not fault)):
            parts.append(pick(TEXTS))
        elif fault == 1:
            parts.append(f"</{tag}>")
        else:
            end = "" if fault == 2 or (tag in ("p", "li", "td", "tr", "dd") and pick([0, 0, 1])) else f"</{tag}>"
            parts.append(f"<{tag}{pick(ATTRIBUTES)}>{content(pick, faults, depth + 1, tag)}{end}")
    return "".join(parts)


def page(pick):
    faults = pick([1, 2, 5, 100])
    text = pick(STARTS) + content(pick, faults)
    if not pick(range(4)):
        text += FILLER * 14 + pick(["", "", content(pick, faults, 3), "</b></a>x", "<body class=a>"])
    return text + pick(ENDS)


def selector(pick, tags):
    def compound():
        # Lexbor wrongly counts the doctype as a sibling of <html>.
        return pick(pick([SIMPLE, tags, tags])) + ("" if pick(range(5)) else pick(PSEUDOS) + ":not(html)")

    return compound() + ("" if pick(range(3)) else pick([" ", " ", " > ", " + ", " ~ ", ", "]) + compound())


def rules(pick, text):
    tags = re.findall(r"<([a-z][\w-]*)", text.replace(FILLER, "")) or RARE
    return [{"select": selector(pick, tags), **pick(EDITS)} for _ in range(pick([1, 1, 2, 4]))]


def compiled(tables):
    return with_rewrites(compile_rules(tables, KINDS), lambda task, source: f"[{source}]")


def as_plugins(transform):
    """The same edits, hidden in functions, which are given Lexbor's nodes."""
    return replace(transform, html=tuple((at, lambda node, edit=edit: edit(node)) for at, edit in transform.html))


def in_order(markup):
    """Attributes that a second <body> tag adds come after ours in the source, and before them on the tree."""
    markup = (markup or "").replace(" Title=", " title=")  # on an SVG node, Lexbor keeps a case that no parser would
    return re.sub(r"<(?:html|body) [^>]*", lambda tag: str(sorted(re.findall(r'\S+="[^"]*"', tag[0]))), markup)


def shape(markup, fragment=False):
    return in_order(parse_tree(markup, fragment=fragment).html)


def check(text, tables):
    """Asserts that the rules give the tree that they give on Lexbor's, and returns the page."""
    transform, fragment = compiled(tables), is_fragment(text)
    if "<textarea" in text and parse_tree(text, fragment=fragment).css_first("textarea > :is(a, b, i, font, nobr)"):
        return None  # Lexbor wrongly opens formatting again within a <textarea>
    try:
        tree = edited_tree(text, transform.html)
    except (SelectolaxError, OverflowError):  # a rule removes <html>, or gives a model too much text
        return None
    try:
        written = rewrite_tree(text, transform.html)
    except ValueError:  # a form between a table's tags can be spliced around, but not written again
        written = None
    try:
        result = rewrite(text.encode(), UTF_8, "html", [transform])
    except ValueError:
        if written is None and tree is not None:
            return None
        raise
    assert (result is None) == (tree is None), (text, tables, result)
    if tree is not None and (ours := shape(result.decode(), fragment)) != in_order(tree.html):
        # Not every tree can be written so that it is read back: a <div> in a <p>, or text in a <tr>.
        assert ours in (shape(written or tree.html, fragment), shape(tree.html, fragment)), (
            text,
            tables,
            result,
            written,
        )
    return result
