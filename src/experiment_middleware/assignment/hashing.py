"""Visitor ids and buckets. All of this is a stored format: a change would move visitors."""

from hashlib import blake2b, sha256
from os import urandom
from struct import Struct
from time import time

_two_words = Struct(">QQ").unpack_from
_UNIT = 2.0**-53

BROWSER, FINGERPRINT, USER = "b", "f", "u"  # the first letter of a visitor id


def draws(salt: str, visitor: str, draw: int = 0) -> tuple[float, float]:
    """Two independent numbers in [0, 1): one for the holdout and one for the variant."""
    first, second = _two_words(sha256(f"{salt}:{draw}:{visitor}".encode()).digest())
    return (first >> 11) * _UNIT, (second >> 11) * _UNIT


def layer_position(tenant: str, layer: str, visitor: str) -> float:
    """Where the visitor falls in a layer, in [0, 100). No experiment's salt starts with `layer:`."""
    return draws(f"layer:{tenant}/{layer}", visitor)[0] * 100


def random_visitor() -> str:
    """It starts with the second, so that new visitors are neighbours in an index and share its pages."""
    return f"{BROWSER}{int(time()):08x}{urandom(8).hex()}"


def user_visitor(user_id: str) -> str:
    """Hashed, so that cookies and headers do not show it and no database collation can blur it."""
    return USER + sha256(f"user:{user_id}".encode()).hexdigest()[:24]


def carried_visitor(pepper: bytes, carried: str) -> str:
    """For an id that a front end keeps. Like a fingerprint, it comes without its assignments."""
    return fingerprint(pepper, "carried", carried)


def fingerprint(pepper: bytes, address: str, user_agent: str) -> str:
    data = f"{address}\n{user_agent}".encode(errors="replace")
    return FINGERPRINT + blake2b(data, key=pepper, digest_size=12).hexdigest()
