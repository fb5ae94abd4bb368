"""What the doctor and the middleware say to each other.

The doctor's requests are previews whose token starts with MARK. It is signed with a key from the store, and not with
`secret`, so the command needs no other setting, and a signature that fails means another store.
"""

import json
from typing import NamedTuple

from ..assignment.signing import Keys, TokenSigner

HEADER = "x-experiments-doctor"
MARK = "doctor."
ROUTE = "/doctor"
_LIFETIME = 86_400  # long, as the two clocks may differ


class Probe(NamedTuple):
    nonce: str = ""
    experiment_id: int = 0
    variant_id: int = 0  # 0: the original
    sets_cookie: bool = False

    def token(self, keys: Keys) -> str:
        return MARK + _signer(keys).issue(self, _LIFETIME)

    @staticmethod
    def read(keys: Keys, token: str) -> "Probe | None":
        data = _signer(keys).redeem(token.removeprefix(MARK))
        return Probe(*data[: len(Probe._fields)]) if data else None


class Seen(NamedTuple):
    """The request as the middleware saw it. Without a valid token, only `serial` is told."""

    serial: str = ""  # new in each answer, which shows a cached one
    nonce: str = ""
    tenant: str = ""
    path: str = ""
    mount: str = ""
    got_header: bool = False  # HEADER, which a CDN may drop
    cookie_name: str = ""  # blank if cookies are off
    cookie: str = ""  # the probe's cookie: "returned", "foreign" or blank
    address: str = ""
    forwarded: tuple[str, str] = ("", "")
    asked_in_code: bool = False
    diverted_by: int = 0  # the variant whose `path` or `redirect` answered

    def as_header(self) -> tuple[str, str]:
        told = {name: value for name, value in self._asdict().items() if value != self._field_defaults[name]}
        return HEADER, json.dumps(told)

    @staticmethod
    def read(header: str) -> "Seen | None":
        try:
            return Seen(**{name: value for name, value in json.loads(header).items() if name in Seen._fields})
        except (ValueError, AttributeError):
            return None


def _signer(keys: Keys) -> TokenSigner:
    return TokenSigner([keys.pepper.hex()], "doctor")
