"""Undoes and redoes the compression of a host that compresses inside us."""

import zlib

CODINGS = ("gzip", "x-gzip", "deflate")
_GZIP, _ZLIB, _RAW = 31, 15, -15
_LEVEL = 5


def decompress(body: bytes, coding: str, limit: int) -> bytes:
    """Raises OverflowError past `limit` bytes, and zlib.error if it is not what it says."""
    if coding != "deflate":
        return _inflate(body, _GZIP, limit)
    try:
        return _inflate(body, _ZLIB, limit)
    except zlib.error:
        return _inflate(body, _RAW, limit)  # RFC 9110 8.4.1.2: some senders leave out the wrapper


def _inflate(body: bytes, window: int, limit: int) -> bytes:
    plain = bytearray()
    while body:  # a gzip body may have several members
        stream = zlib.decompressobj(window)
        plain += stream.decompress(body, limit + 1 - len(plain))
        if len(plain) > limit:
            raise OverflowError(f"the body expands past {limit} bytes")
        if not stream.eof:
            raise zlib.error("the body is cut short")
        body = stream.unused_data
    return bytes(plain)


def compress(body: bytes, coding: str) -> bytes:
    return zlib.compress(body, _LEVEL, _ZLIB if coding == "deflate" else _GZIP)
