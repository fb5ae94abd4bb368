"""Compression for a small body that has come whole. A CMS repeats the same few, so the last results are kept."""

import struct
import zlib
from functools import lru_cache

from .codings import LEVEL, PIECE_BYTES, Decoder, Encoder

WHOLE_BYTES = PIECE_BYTES  # compressing that much holds up the event loop for about 3 ms
remembered = lru_cache(maxsize=64)
_GZIP_HEADER = b"\x1f\x8b\x08\0\0\0\0\0\0\xff"
_TRACKER_WITHIN = 8 * 1024


@remembered
def unpack(raw: bytes, coding: str) -> bytes | None:
    """None if there is more of it than `WHOLE_BYTES`, or than has come. Raises one of `CORRUPT`."""
    decoder, plain = Decoder(coding), b""
    for piece in decoder.pieces(raw):
        if len(plain := plain + piece) > WHOLE_BYTES:
            return None
    return plain if decoder.is_finished else None


def pack(plain: bytes, coding: str) -> bytes:
    """The tracker's tag differs for each visitor, so what follows it is compressed on its own (RFC 1951, 1952)."""
    tag = plain.find(b'/tracker.js" data-', 0, _TRACKER_WITHIN) if coding == "gzip" else -1
    if tag < 0 or (cut := plain.find(b"</script>", tag)) < 0:
        return _packed(plain, coding)
    start = zlib.compressobj(1, wbits=-11, memLevel=4)  # clearing the usual tables would take longer than the work
    blocks = start.compress(plain[:cut]), start.flush(zlib.Z_SYNC_FLUSH), _last_blocks(plain[cut:])
    return b"".join((_GZIP_HEADER, *blocks, struct.pack("<II", zlib.crc32(plain), len(plain))))


@remembered
def _packed(plain: bytes, coding: str) -> bytes:
    return Encoder(coding).encode(plain, True)


@remembered
def _last_blocks(plain: bytes) -> bytes:
    return zlib.compress(plain, LEVEL, -15)
