import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from experiment_middleware.assignment.routes import MAX_PATH_LENGTH, RouteTable


def matches(glob, path):
    return RouteTable([([glob], "found")], list).find(path) == ["found"]


def plainly(glob, path):
    """The same meaning, with no care for backtracking."""
    meanings = {"**/": "(?:.*/)?", "**": ".*", "*": "[^/]*"}
    parts = re.findall(r"(?<=/)\*\*/|\*\*|.", re.sub(r"\*\*+", "**", glob))
    return bool(re.fullmatch("".join(meanings.get(part, re.escape(part)) for part in parts), path, re.S))


@pytest.mark.parametrize(
    ("glob", "yes", "no"),
    [
        ("/blog/*", ["/blog/a", "/blog/"], ["/blog", "/blog/a/", "/Blog/a"]),
        ("/blog/**", ["/blog/a/b", "/blog/\n"], ["/blogs/a"]),
        ("/a/**/b", ["/a/b", "/a/x/y/b"], ["/a/xb", "/a/b/c"]),
        ("/*.html", ["/a.b.html"], ["/axhtml", "/a/b.html"]),
        ("/a+(b)[c]", ["/a+(b)[c]"], ["/aabc"]),
        ("**", ["/", "/a/b"], ["/" + "a" * MAX_PATH_LENGTH]),
    ],
)
def test_globs(glob, yes, no):
    assert [path for path in yes + no if matches(glob, path)] == yes


@settings(max_examples=3000)
@given(st.text("ab/*", max_size=9), st.text("ab/", max_size=9))
def test_the_compiled_glob_means_the_same_as_the_plain_one(glob, path):
    assert matches(f"/{glob}", f"/{path}") == plainly(f"/{glob}", f"/{path}")


def test_an_awkward_glob_is_answered():
    assert not matches("/" + "*a" * 100 + "**a" * 4 + "b", "/" + "a" * 2000)


def test_items_come_once_each_and_in_order():
    table = RouteTable([(["/a/*", "/a/b"], 1), (["/x"], 2), (["/**"], 3), (["/a/b"], 4)], list)
    assert [table.find(path) for path in ("/a/b", "/x", "/a/b")] == [[1, 3, 4], [2, 3], [1, 3, 4]]
