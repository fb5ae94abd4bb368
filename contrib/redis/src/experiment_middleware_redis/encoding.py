"""How values and lists are cut up and written."""

import json
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any, TypeVar

from experiment_middleware import StoreRefused

Item = TypeVar("Item")

PAGE = 1000  # keeps each command short, and inside what Lua can unpack
_encode = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode


def dump(value: Any) -> str:
    """Always ASCII, and a dumped string is never the start of another."""
    try:
        return _encode(value)
    except (TypeError, ValueError) as error:
        raise StoreRefused(f"not JSON data: {error}") from error


def pages(items: Iterable[Item]) -> Iterator[list[Item]]:
    remaining = iter(items)
    while page := list(islice(remaining, PAGE)):
        yield page


def starting_with(text: str) -> tuple[str, str]:
    """The bounds of the ASCII members of a sorted set that start so."""
    return f"[{text}", f"({text}\x7f"
