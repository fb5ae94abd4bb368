"""Stored times are whole microseconds since 1970, UTC, which every store keeps exactly."""

from datetime import UTC, datetime, timedelta
from time import time_ns

SECOND = 1_000_000
DAY = 86_400 * SECOND
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def now() -> int:
    return time_ns() // 1000


def to_datetime(moment: float) -> datetime:
    return _EPOCH + timedelta(microseconds=int(moment))


def utc_now() -> datetime:
    return to_datetime(now())


def iso(moment: float) -> str:
    return to_datetime(moment).isoformat(timespec="milliseconds").replace("+00:00", "Z")
