import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from experiment_middleware import InvalidInput
from experiment_middleware.transforms import REMOVE
from experiment_middleware.transforms.json import parse_field, rewrite_json


def edited(text, field, value):
    return rewrite_json(text, [(parse_field(field), lambda old: value)])


def test_all_else_keeps_its_bytes():
    text = ' {"z": 1.10, "big": %s, "e": 1E+400,\n "\\u0061": "old", "n": -0.0, "s": "\\ud83d\\/č"}\n' % ("9" * 5000)
    assert edited(text, "a", "né") == text.replace('"old"', '"n\\u00e9"')


@pytest.mark.parametrize(
    ("text", "field", "value", "expected"),
    [
        ('[{"a":1},{"b":2},3]', "[*].a", None, '[{"a":null},{"b":2},3]'),
        ('{"a":[[1,2],[3]]}', "a[*][1]", {"x": True}, '{"a":[[1,{"x":true}],[3]]}'),
        ('{"a.b":1,"a":{"b":2}}', r"a\.b", 0, '{"a.b":0,"a":{"b":2}}'),
        ('{"a":1,"a":2}', "a", 0, '{"a":0,"a":0}'),
        ('{"a": 1, "b": 2, "c": 3}', "a", REMOVE, '{"b": 2, "c": 3}'),
        ('{"a": 1, "b": 2, "c": 3}', "c", REMOVE, '{"a": 1, "b": 2}'),
        ("[1, 2]", "[*]", REMOVE, "[]"),
        ('[{"a":1,"t":"x"},{"a":2,"t":"y"},"x"]', "[t=x].a", 0, '[{"a":0,"t":"x"},{"a":2,"t":"y"},"x"]'),
        ('[{"t":"a b"},{"t":7},{"t":true},{"t":["7"]}]', "[t = 'a b']", REMOVE, '[{"t":7},{"t":true},{"t":["7"]}]'),
        ('[{"t":7},{"t":"7"},{"t":70},{"t":["7"]}]', "[t=7]", 0, '[0,0,{"t":70},{"t":["7"]}]'),
        ('[{"t":true},{"t":null},{}]', "[t=null]", 0, '[{"t":true},0,{}]'),
        ('{"t":"x"}', "[t=x]", 0, None),
        ('{"a":1}', "b", 0, None),
        ('{"a":[1]}', "a[1]", 0, None),
        ('{"a":{"0":1}}', "a[0]", 0, None),
        ("", "a", 0, None),
    ],
)
def test_paths(text, field, value, expected):
    assert edited(text, field, value) == expected


@pytest.mark.parametrize("text", ['{"a":1', '{"a":1,}', '{"a" 1}', '{"a":1} x', "{a:1}", '{"a":1 "b":2}'])
def test_broken_json_is_refused(text):
    with pytest.raises(json.JSONDecodeError):
        edited(text, "a", 0)


@pytest.mark.parametrize("field", ["", ".a", "a.", "a..b", "a[", "a[x]", "a[-1]", "a[0]b", "a\\", "a" + ".a" * 32, 3])
def test_a_wrong_path_is_refused(field):
    with pytest.raises(InvalidInput, match="field"):
        parse_field(field)


@pytest.mark.parametrize("field", ["a[t=]", "a[t= ]", "a[=x]", "a[t==x]", "a[t!=x]", "a[?(@.t=='x')]", "a[data.t=x]"])
def test_a_filter_that_would_silently_match_nothing_is_refused(field):
    with pytest.raises(InvalidInput, match=r"\[type=home\]"):
        parse_field(field)


documents = st.recursive(
    st.none() | st.integers() | st.text('a"\\]}, č', max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from("ab"), inner),
)


def on_values(value, steps, new):
    """The same edit, on parsed values."""
    if not steps:
        return new
    if isinstance(value, dict) and isinstance(steps[0], str):
        items = {key: on_values(item, steps[1:], new) if key == steps[0] else item for key, item in value.items()}
        return {key: item for key, item in items.items() if item is not REMOVE}
    if isinstance(value, list) and not isinstance(steps[0], str):
        items = [on_values(item, steps[1:], new) if steps[0] in (None, n) else item for n, item in enumerate(value)]
        return [item for item in items if item is not REMOVE]
    return value


@given(
    documents,
    st.lists(st.sampled_from([".a", ".b", "[0]", "[1]", "[*]"]), min_size=1, max_size=3),
    st.just(REMOVE) | documents,
    st.sampled_from([None, 0, 2]),
)
def test_editing_the_text_is_editing_the_value(document, steps, new, indent):
    field, text = "".join(steps).lstrip("."), json.dumps(document, indent=indent, ensure_ascii=False)
    result = json.loads(edited(text, field, new) or text)
    assert json.dumps(result) == json.dumps(on_values(document, parse_field(field), new))
