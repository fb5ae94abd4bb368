"""The proxy's own answers, when it cannot give the upstream's."""

import json
import logging
import time

from starlette.types import Send

log = logging.getLogger("experiment_middleware.proxy")
_QUIET_SECONDS = 10


class Failure(Exception):
    """Anyone may read `message`. `detail`, which may name the upstream, is for the log."""

    tenant = ""

    def __init__(self, status: int, kind: str, message: str, detail: str = "") -> None:
        super().__init__(message)
        self.status, self.kind, self.message, self.detail = status, kind, message, detail

    async def send(self, send: Send) -> None:
        """With the fields of Prismic's own errors, which its client expects of a 400."""
        body = json.dumps({"type": self.kind, "message": self.message}).encode()
        headers = [(b"content-type", b"application/json"), (b"content-length", b"%d" % len(body))]
        headers += [(b"cache-control", b"no-store"), (b"x-content-type-options", b"nosniff")]
        if self.status in (408, 501):  # what is left of the request must not be read as another
            headers.append((b"connection", b"close"))
        await send({"type": "http.response.start", "status": self.status, "headers": headers})
        await send({"type": "http.response.body", "body": body})


class FailureLog:
    """An upstream that is down fails every request, and should not fill the disk."""

    def __init__(self) -> None:
        self._quiet_until: dict[tuple[str, str], float] = {}

    def note(self, failure: Failure) -> None:
        tenant = failure.tenant
        if (now := time.monotonic()) >= self._quiet_until.get((tenant, failure.kind), 0):
            self._quiet_until[tenant, failure.kind] = now + _QUIET_SECONDS
            detail = f" ({failure.detail})" if failure.detail else ""
            log.warning("%s%d: %s%s", tenant and f"{tenant}: ", failure.status, failure.message, detail)
