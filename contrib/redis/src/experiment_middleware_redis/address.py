"""The `database` URL: this store's own options, and the rest for redis-py."""

import math
import re
from dataclasses import dataclass, field
from typing import Self
from urllib.parse import parse_qsl, urlencode, urlsplit

from redis import ConnectionPool, RedisError

from experiment_middleware import ConfigError

_PREFIX = re.compile(r"[A-Za-z0-9_.:-]{1,64}")  # no braces: they choose a key's slot
_DEFAULTS = {"prefix": "xm", "lock_wait": "5", "lock_lease": "10", "socket_timeout": "30"}


@dataclass(frozen=True)
class Address:
    url: str = field(repr=False)
    prefix: str
    lock_wait: float
    lock_lease: float

    @classmethod
    def parse(cls, database: str) -> Self:
        try:
            parts = urlsplit(database)
            query = {"socket_connect_timeout": "3", **_DEFAULTS, **dict(parse_qsl(parts.query, True))}
            own = {name: query.pop(name) for name in ("prefix", "lock_wait", "lock_lease")}
            url = f"{parts.scheme}://{parts.netloc}{parts.path}?{urlencode(query)}"
            ConnectionPool.from_url(url).make_connection()  # checks the options, and does not connect
        except TypeError as error:
            raise ConfigError(f"option database: the Redis URL has an unknown option: {error}") from None
        except (ValueError, RedisError):  # its message may quote a part of the password
            raise ConfigError("option database: the Redis URL has a wrong host, port or option value") from None
        if not re.fullmatch(r"/?[0-9]*", parts.path):
            raise ConfigError("option database: the path of a Redis URL must be a database's number")
        if not _PREFIX.fullmatch(own["prefix"]):
            raise ConfigError("option database: prefix must be 1 to 64 of a-z A-Z 0-9 _ . : -")
        return cls(url, own["prefix"], _seconds(own, "lock_wait"), _seconds(own, "lock_lease"))

    def key(self, slot: object, name: str) -> str:
        """Keys with the same `slot` are on one node, so a script can use them together."""
        return f"{self.prefix}:{{{slot}}}:{name}"


def _seconds(options: dict[str, str], name: str) -> float:
    try:
        seconds = float(options[name])
    except ValueError:
        seconds = math.nan
    if not 0 < seconds <= 3600:
        raise ConfigError(f"option database: {name} must be seconds, above 0 and at most 3600")
    return seconds
