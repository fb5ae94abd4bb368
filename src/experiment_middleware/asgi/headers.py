"""ASGI's headers are bytes, and the core's are text."""

from collections.abc import Iterable

from ..serving.head import Headers


def decoded(headers: Iterable[tuple[bytes, bytes]]) -> Headers:
    """Names in lower case, which Django's are not and outer middleware expects."""
    return [(name.lower().decode(errors="replace"), value.decode("latin-1")) for name, value in headers]


def encoded(headers: Headers) -> list[tuple[bytes, bytes]]:
    return [(name.encode(), value.encode("latin-1")) for name, value in headers]
