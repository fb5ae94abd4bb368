"""Ids as the API spells them, and keys made from names."""

import re
import unicodedata
from collections.abc import Container
from itertools import count

EXPERIMENT, TREATMENT, EVENT, PROFILE, API_KEY, FUNNEL = "exp", "trt", "evt", "prf", "key", "fnl"

_ALSO = {TREATMENT: "var"}  # as plugins that speak of variants spell it
_ID = re.compile(r"(?:([a-z]{3})_)?([0-9]{1,18})")


def spell(prefix: str, id: int) -> str:
    return f"{prefix}_{id}"


def id_or_key(prefix: str, name: int | str) -> int | str:
    """`exp_12` and `12` are ids. Anything else is a key."""
    found = _ID.fullmatch(str(name))
    return int(found[2]) if found and found[1] in (None, prefix, _ALSO.get(prefix)) else name


def looks_like_id(key: str) -> bool:
    return _ID.fullmatch(key) is not None


def free_key(name: str, taken: Container[str], fallback: str) -> str:
    """`fallback` stands in for a name without Latin letters."""
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    base = re.sub(r"[^a-z0-9]+", "-", letters)[:48].strip("-") or fallback
    base = f"{fallback}-{base}" if looks_like_id(base) else base
    candidates = (base if number == 1 else f"{base}-{number}" for number in count(1))
    return next(key for key in candidates if key not in taken)
