"""A context as terms of fixed size. Keys and text are hashed, so a state does not spell them out."""

import math
from typing import NamedTuple
from zlib import crc32

from ..model.records import Context

MAX_KEYS = 50
MAX_DEVIATIONS = 4.0  # a standardised number is cut off here, so that an outlier cannot dictate a choice
_LARGEST = 1e18
_TEXT, _FLAG = 0x9E3779B9, 0xC2B2AE35


class Terms(NamedTuple):
    labels: list[tuple[int, int]]  # the hashes of a key and of its text or boolean
    numbers: list[tuple[int, float]]  # the hash of a key, and its number compressed


def terms(context: Context) -> Terms:
    """Anything else than text, a boolean or a finite number counts as missing."""
    labels, numbers = [], []
    for key in sorted(context)[:MAX_KEYS]:
        value, name = context[key], crc32(key.encode("utf-8", "surrogatepass"))
        # A label's hash goes on from its key's. The salts keep "ab": "c" from "a": "bc", and True from "True".
        if isinstance(value, str):
            labels.append((name, crc32(value.encode("utf-8", "surrogatepass"), name ^ _TEXT)))
        elif isinstance(value, bool):
            labels.append((name, crc32(b"1" if value else b"0", name ^ _FLAG)))
        elif isinstance(value, (int, float)) and -math.inf < value < math.inf:
            # Linear near 0 and logarithmic beyond: an age, a price and a timestamp all keep their precision.
            bounded = value if abs(value) < _LARGEST else _LARGEST if value > 0 else -_LARGEST
            numbers.append((name, math.asinh(bounded)))
    return Terms(labels, numbers)


def deviation(mean: float, mean_square: float) -> float:
    """The standard deviation; infinite if it is only rounding, so that a constant standardises to 0."""
    variance = mean_square - mean**2
    return math.sqrt(variance) if variance > max(1e-12 * mean_square, 1e-200) else math.inf


def standardised(number: float, mean: float, scale: float) -> float:
    score = (number - mean) * scale
    return score if abs(score) < MAX_DEVIATIONS else math.copysign(MAX_DEVIATIONS, score)
