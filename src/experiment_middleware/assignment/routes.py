"""Route globs: `*` within a segment, `**` across segments."""

import re
from collections.abc import Callable, Iterable, Sequence
from itertools import product
from typing import Generic, TypeVar

from ..model.route_syntax import CHARACTER, DIGIT, DIGITS, STAR, fixed_start, readings

MAX_PATH_LENGTH = 2048  # a longer path matches no glob
_REMEMBERED_PATHS = 4096
_REMEMBERED_LENGTH = 200
_MARKS = str.maketrans({CHARACTER: "[^/]", DIGIT: "[0-9]", DIGITS: "[0-9]+", STAR: r"\*"})
_NO_FOLDER = "\x05"  # where `**/` matches nothing
_CAPTURING_MARKS = _MARKS | str.maketrans({DIGITS: "([0-9]+)", _NO_FOLDER: "()"})
_WILDCARD = re.compile(rf"[{CHARACTER}{DIGIT}]?\*+|[{DIGITS}{_NO_FOLDER}]")

Item = TypeVar("Item")
Found = TypeVar("Found")


def compile_glob(glob: str) -> re.Pattern[str]:
    """A route as it was written, in all its readings."""
    return re.compile("|".join(map(_reading, readings(glob))), re.DOTALL)


def for_javascript(globs: Iterable[str]) -> str:
    """One pattern. JavaScript has no atomic groups, which here only save time."""
    return "|".join(compile_glob(glob).pattern for glob in globs).replace("(?>", "(?:")


def _reading(glob: str) -> str:
    return "|".join(sorted(map(_pattern, set(_spellings(glob, ""))))).translate(_MARKS)


def _spellings(glob: str, no_folder: str) -> list[str]:
    """`/a/**/b` also matches `/a/b`."""
    first, *rest = re.split(r"(?<=/)\*\*+/", glob)
    return [
        first + "".join(gap + part for gap, part in zip(gaps, rest, strict=True))
        for gaps in product(("**/", no_folder), repeat=len(rest))
    ]


def _pattern(glob: str, wrap: Callable[[str], str] = str) -> str:
    """Each wildcard but the last takes the earliest match and keeps it, so backtracking cannot explode."""
    pieces = re.split(r"\*\*+", glob)
    if len(pieces) == 1:
        return _piece(glob, wrap, last=True)
    middle = "".join(f"(?>{wrap('.*?')}{_piece(piece, wrap, last=False)})" for piece in pieces[1:-1])
    return f"{_piece(pieces[0], wrap, last=False)}{middle}{wrap('.*')}{_piece(pieces[-1], wrap, last=True)}"


def _piece(piece: str, wrap: Callable[[str], str], *, last: bool) -> str:
    first, *texts = map(re.escape, piece.split("*"))
    final = wrap("[^/]*") + texts.pop() if texts and last else ""
    return first + "".join(f"(?>{wrap('[^/]*?')}{text})" for text in texts) + final


class Captures:
    """Tells what each wildcard of a route has matched."""

    def __init__(self, route: str) -> None:
        self._spellings = [
            (
                re.compile(_pattern(glob, "({})".format).translate(_CAPTURING_MARKS), re.DOTALL),
                [mark[0] in (CHARACTER, DIGIT) for mark in _WILDCARD.findall(glob)],  # these start a character sooner
            )
            for reading in readings(route)
            for glob in _spellings(reading, _NO_FOLDER)
        ]

    def of(self, path: str) -> list[str] | None:
        """None unless the route matches. The path's first slash is in no part."""
        for pattern, leads in self._spellings if len(path) <= MAX_PATH_LENGTH else ():
            if found := pattern.fullmatch(path):
                return [path[max(found.start(n) - lead, 1) : found.end(n)] for n, lead in enumerate(leads, 1)]
        return None


class RouteTable(Generic[Item, Found]):
    """Finds the items whose globs match a path, at a cost that does not grow with other routes.

    `combine` turns the matching items, in the order given, into the answer.
    """

    def __init__(self, entries: Iterable[tuple[Sequence[str], Item]], combine: Callable[[list[Item]], Found]) -> None:
        self._combine = combine
        self._items: list[Item] = []
        self._exact: dict[str, set[int]] = {}
        self._by_directory: dict[str, list[tuple[re.Pattern[str], int]]] = {}
        self._answers: dict[tuple[int, ...], Found] = {}
        self._remembered: dict[str, Found | None] = {}
        for index, (globs, item) in enumerate(entries):
            self._items.append(item)
            for glob in globs:
                for reading in readings(glob):
                    self._add(reading, index)

    def _add(self, glob: str, index: int) -> None:
        if (fixed := fixed_start(glob)) == glob:
            self._exact.setdefault(glob, set()).add(index)
            return
        directory = fixed[: fixed.rfind("/") + 1]
        self._by_directory.setdefault(directory, []).append((re.compile(_reading(glob), re.DOTALL), index))

    def find(self, path: str) -> Found | None:
        found = self._remembered.get(path, self)
        if found is not self:
            return found  # type: ignore[return-value]
        answer = self._match(path)
        if len(path) <= _REMEMBERED_LENGTH:
            if len(self._remembered) >= _REMEMBERED_PATHS:
                self._remembered.clear()
            self._remembered[path] = answer
        return answer

    def _match(self, path: str) -> Found | None:
        indexes = set(self._exact.get(path, ()))
        end = 0 if self._by_directory and len(path) <= MAX_PATH_LENGTH else -1
        while end >= 0:
            for pattern, index in self._by_directory.get(path[:end], ()):
                if pattern.fullmatch(path):
                    indexes.add(index)
            end = path.find("/", end) + 1 or -1
        if not indexes:
            return None
        key = tuple(sorted(indexes))
        if (answer := self._answers.get(key)) is None:
            answer = self._combine([self._items[index] for index in key])
            if len(self._answers) < _REMEMBERED_PATHS:
                self._answers[key] = answer
        return answer
