"""Takes gzip, deflate and Brotli off a body, and puts them back, chunk by chunk."""

import zlib
from collections.abc import Iterator
from functools import lru_cache

import brotli

CODINGS = ("gzip", "x-gzip", "deflate", "br")
CORRUPT = (zlib.error, brotli.error)
PIECE_BYTES = 256 * 1024
_GZIP, _ZLIB, _EITHER = 31, 15, 47
LEVEL = 4  # of both, the last before they get much slower


@lru_cache(maxsize=64)
def readable(accepted: str) -> str:
    """`Accept-Encoding`, less the codings in which links could not be found."""
    offers = accepted.split(",")
    kept = [offer for offer in offers if offer.partition(";")[0].strip().lower() in (*CODINGS, "identity")]
    return ",".join(kept).strip() or "identity"


class Decoder:
    """Gives pieces, so that what expands greatly is never whole in memory. With no coding, it changes nothing."""

    def __init__(self, coding: str) -> None:
        self._brotli = brotli.Decompressor() if coding == "br" else None
        self._zlib = zlib.decompressobj(_EITHER) if coding and not self._brotli else None

    @property
    def is_finished(self) -> bool:
        return bool(self._brotli.is_finished()) if self._brotli else self._zlib is None or self._zlib.eof

    def pieces(self, chunk: bytes) -> Iterator[bytes]:
        if self._brotli:
            while piece := self._brotli.process(chunk, output_buffer_limit=PIECE_BYTES):
                yield piece
                chunk = b""
        elif self._zlib:
            while chunk or not self._zlib.eof:
                if self._zlib.eof:  # a gzip body may have several members
                    self._zlib = zlib.decompressobj(_EITHER)
                piece = self._zlib.decompress(chunk, PIECE_BYTES)
                chunk = self._zlib.unused_data if self._zlib.eof else self._zlib.unconsumed_tail
                if piece:
                    yield piece
                elif not chunk:
                    return
        elif chunk:
            yield chunk


class Encoder:
    def __init__(self, coding: str) -> None:
        self._brotli = brotli.Compressor(quality=LEVEL) if coding == "br" else None
        self._zlib = None if self._brotli else zlib.compressobj(LEVEL, wbits=_ZLIB if coding == "deflate" else _GZIP)

    def encode(self, plain: bytes, last: bool) -> bytes:
        """The receiver can read all that has been given so far."""
        if self._zlib:
            return self._zlib.compress(plain) + self._zlib.flush(zlib.Z_FINISH if last else zlib.Z_SYNC_FLUSH)
        assert self._brotli
        return bytes(self._brotli.process(plain) + (self._brotli.finish() if last else self._brotli.flush()))
