"""Signatures for what visitors carry: HMAC-SHA-256 through itsdangerous, with a key per purpose."""

import json
from binascii import b2a_base64
from collections.abc import Callable, Sequence
from hashlib import sha256
from hmac import compare_digest
from typing import Any

from itsdangerous import Signer
from itsdangerous.encoding import base64_decode, base64_encode

from ..model.clock import SECOND, now

MAX_TOKEN_LENGTH = 8192
_SIGNATURE_LENGTH = 43  # of 32 bytes in base 64, without padding
_URL_SAFE = bytes.maketrans(b"+/", b"-_")


def _signature_function(secret: str, purpose: str) -> Callable[[bytes], bytes]:
    """Gives itsdangerous's signatures at a third of the cost, by deriving and hashing the key once (RFC 2104)."""
    signer = Signer(secret, f"experiment-middleware.{purpose}", key_derivation="hmac", digest_method=sha256)
    block = signer.derive_key().ljust(64, b"\0")
    new_inner, new_outer = (sha256(bytes(byte ^ pad for byte in block)).copy for pad in (0x36, 0x5C))

    def signature(text: bytes) -> bytes:
        inner, outer = new_inner(), new_outer()
        inner.update(text)
        outer.update(inner.digest())
        return b2a_base64(outer.digest())[:_SIGNATURE_LENGTH].translate(_URL_SAFE)

    return signature


class TokenSigner:
    """Signs with the last secret and accepts any of them."""

    def __init__(self, secrets: Sequence[str], purpose: str) -> None:
        self._signatures = [_signature_function(secret, purpose) for secret in reversed(secrets)]
        self.signature = self._signatures[0]

    def sign(self, text: str) -> str:
        return f"{text}.{self.signature(text.encode()).decode()}"

    def open(self, token: str) -> tuple[str, bool] | None:
        """The signed text, and whether the newest secret signed it. None for anything else."""
        if len(token) > MAX_TOKEN_LENGTH or not token.isascii():
            return None
        text, _, given = token.rpartition(".")
        for signature in self._signatures:
            # Comparing the encoded form leaves a token only one valid spelling.
            if compare_digest(signature(text.encode()), given.encode()):
                return text, signature is self.signature
        return None

    def issue(self, data: Any, lifetime: float) -> str:
        """A URL-safe token for JSON data that expires after `lifetime` seconds."""
        payload = json.dumps([now() + int(lifetime * SECOND), data], separators=(",", ":"))
        return self.sign(base64_encode(payload).decode())

    def redeem(self, token: str) -> Any:
        """The data of a token from `issue`, or None if it is forged or has expired."""
        if (opened := self.open(token)) is None:
            return None
        expires, data = json.loads(base64_decode(opened[0]))
        return data if now() < expires else None


class Keys:
    """`pepper` keys the fingerprints. It is apart from the secrets so that rotation moves no visitor."""

    def __init__(self, secrets: Sequence[str], pepper: bytes) -> None:
        self.pepper = pepper
        self.cookie = TokenSigner(secrets, "cookie")
        self.assignment = TokenSigner(secrets, "assignment")
        self.preview = TokenSigner(secrets, "preview")
        self.session = TokenSigner(secrets, "session")
        self.sign_in = TokenSigner(secrets, "sign-in")
        self.editor = TokenSigner(secrets, "editor")
        self.form = TokenSigner(secrets, "form")
        self.shown = TokenSigner(secrets, "shown")
        self.deferred = TokenSigner(secrets, "deferred")
