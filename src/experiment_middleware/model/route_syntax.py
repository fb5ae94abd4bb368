"""What a route means when it is written in a framework's syntax, or pasted from the address bar."""

import re
from typing import NamedTuple
from urllib.parse import unquote, urlsplit

# Marks in a translated glob. No route can hold a control character.
CHARACTER, DIGIT, DIGITS, STAR = "\x01", "\x02", "\x03", "\x04"

_PARAMETER = re.compile(
    r"""<(?:(?P<converter>\w+)(?:\([^()]*\))?:)?\w+>          # Django, Flask
    | \{\w+(?::(?P<kind>(?:[^{}]|\{[0-9,]*\})*))?\}           # Starlette, FastAPI, aiohttp
    | (?<=/)(?::[A-Za-z_]\w*|\[(?P<rest>\.\.\.)?\w+\])(?=/|$)  # Express, Next.js
    """,
    re.VERBOSE,
)
_WILDCARD = re.compile(rf"{_PARAMETER.pattern}|\*+", re.VERBOSE)
_MARKED = re.compile(f"[*{CHARACTER}{DIGIT}{DIGITS}]+")
_NUMERIC = ("int", r"\d+", "[0-9]+")
_ESCAPES = re.compile(r"(?:%(?![01])[0-9A-Fa-f]{2})+")
_REGEX = re.compile(r"\((?:\?P<\w+>)?[^()]*[+*][^()]*\)|(?:\\[dw]|\[[^\]]+\])[+*]|(?<=/)\.[+*]")
_HOST = re.compile(r"(?:https?:)?//|(?:[\w-]+(?:\.[\w-]+)+|localhost)(?::\d+)?/", re.IGNORECASE)


class Wildcard(NamedTuple):
    name: str  # empty for stars
    crosses: bool  # it matches across segments
    start: int  # in the route as it is written
    end: int


def wildcards(route: str) -> list[Wildcard]:
    found = []
    for item in _WILDCARD.finditer(route):
        words = re.findall(r"\w+", item[0]) or [""]
        glob = _wildcard(item) if words[0] else item[0]
        crosses = "**" in glob or (item.start() == 0 and "/" not in route)
        found.append(Wildcard(words[-1] if item[0][0] == "<" else words[0], crosses, *item.span()))
    return found


def sample_path(route: str) -> str:
    """A path that it matches. A digit suits a number, a slug and any text."""
    return "/" + _MARKED.sub("1", readings(route)[0]).replace(STAR, "*").removeprefix("/")


def readings(route: str) -> list[str]:
    """The globs that a route stands for. A path may really hold `%41` or end in a space, so that reading stays."""
    if route.startswith("*") and "/" not in route:
        route = f"*{route}"  # every path has a slash, which one star would not cross
    glob = _PARAMETER.sub(_wildcard, route)
    decoded = _ESCAPES.sub(lambda escapes: unquote(escapes[0]).replace("*", STAR), glob.rstrip())
    return list(dict.fromkeys([decoded, glob]))


def _wildcard(parameter: re.Match[str]) -> str:
    """Unlike `*`, a parameter is never empty: `/blog/<slug>` is not the blog's front page."""
    kind = parameter["converter"] or parameter["kind"]
    if kind in ("path", ".*", ".+") or parameter["rest"]:
        return f"{CHARACTER}**"
    if kind not in _NUMERIC:
        return f"{CHARACTER}*"
    before, after = parameter.string[: parameter.start()], parameter.string[parameter.end() :]
    return DIGITS if before.endswith("/") and after[:1] in ("", "/", ".", "-") else f"{DIGIT}*"


def fixed_start(glob: str) -> str:
    """Of a reading, up to its first wildcard."""
    return re.split(f"[*{CHARACTER}{DIGIT}{DIGITS}{STAR}]", glob, maxsplit=1)[0]


def better_spelling(route: str) -> str | None:
    """For a route with a host, a query or a regular expression in it, or without its first slash."""
    path = route.strip().removeprefix("^").removesuffix("$")
    if _PARAMETER.sub("", path) == path or "(?P<" in path:
        path = _REGEX.sub(lambda found: "**" if re.search(r"\.[+*]", found[0]) else "*", path).replace("\\.", ".")
    if _HOST.match(path):
        try:
            path = urlsplit(path if "//" in path else f"//{path}").path
        except ValueError:
            return None
    path = re.split("[?#]", path, maxsplit=1)[0].replace("\\", "/") if "{" not in path else path
    path = path if path.startswith(("/", "*")) else f"/{path.removeprefix('./')}"
    return None if path == route.rstrip() or not path.isprintable() else path
