"""The right to write one ledger: a queue in order of arrival, whose head holds a lease.

Trying again after a clash would starve a recount, which any write would undo. A plain lock would starve the unlucky.
"""

import secrets
import time
from collections.abc import Sequence
from contextlib import suppress

from experiment_middleware import StoreUnavailable

from .server import Command, Server

_LONGEST_LEASE = 12  # in leases
_LONGEST_PAUSE = 0.05
_LOST = "this writer was silent for too long, and lost its turn"

# allow-oom: a full server must still admit the writer that has come to erase something.
_PLACE = """#!lua flags=allow-oom
local queue, leases, token, lease, joining = KEYS[1], KEYS[2], ARGV[1], ARGV[2], ARGV[3] == '1'
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
if redis.call('HEXISTS', leases, token) == 0 then
  if not joining then return -1 end
  redis.call('RPUSH', queue, token)
end
redis.call('HSET', leases, token, now + lease)
while true do
  local head = redis.call('LINDEX', queue, 0)
  if tonumber(redis.call('HGET', leases, head) or 0) >= now then break end
  redis.call('LPOP', queue)
  redis.call('HDEL', leases, head)
end
return redis.call('LPOS', queue, token)
"""
_LEAVE = """
redis.call('LREM', KEYS[1], 1, ARGV[1])
return redis.call('HDEL', KEYS[2], ARGV[1])
"""
# A script is not rolled back, so all that can fail is checked before it. Without flags, a full server
# refuses the first write or none. Each command is its length, its name, its key's index, and its arguments.
_COMMIT = """
if redis.call('LINDEX', KEYS[1], 0) ~= ARGV[1] then return 0 end
local at = 2
while at <= #ARGV do
  local last = at + ARGV[at]
  redis.call(ARGV[at + 1], KEYS[tonumber(ARGV[at + 2])], unpack(ARGV, at + 3, last))
  at = last + 1
end
redis.call('LPOP', KEYS[1])
redis.call('HDEL', KEYS[2], ARGV[1])
return 1
"""


class Turn:
    """Used once, as a context manager."""

    def __init__(self, server: Server, experiment_id: int) -> None:
        self._server = server
        self._keys = [server.address.key(experiment_id, name) for name in ("queue", "leases")]
        self._lease = server.address.lock_lease
        self._token = secrets.token_hex(12)
        self._began = self._renewed = 0.0
        self._committed = False

    def __enter__(self) -> "Turn":
        try:
            self._wait()
        except BaseException:
            self._leave()
            raise
        self._began = self._renewed = time.monotonic()
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        # Work that ran beside another writer may have failed on what it read, which must not drop its records.
        if not self._committed and not self._leave() and isinstance(error, Exception):
            raise error if isinstance(error, StoreUnavailable) else StoreUnavailable(_LOST)

    def renew(self) -> None:
        """Called at each read. Work that has read for long may also compute for long, so its lease grows."""
        moment = time.monotonic()
        if moment - self._renewed > self._lease / 10:
            if self._place(min(self._lease + moment - self._began, _LONGEST_LEASE * self._lease), joining=False):
                raise StoreUnavailable(_LOST)
            self._renewed = moment

    def commit(self, commands: Sequence[Command]) -> None:
        """Runs them as one, unless the turn has passed to another writer."""
        keys = list(dict.fromkeys([*self._keys, *(command[1] for command in commands)]))
        flat = [part for name, key, *rest in commands for part in (len(rest) + 2, name, keys.index(key) + 1, *rest)]
        if not self._server.run(_COMMIT, keys, self._token, *flat):
            raise StoreUnavailable(_LOST)
        self._committed = True

    def _wait(self) -> None:
        """Gives up only if the queue stands still: a writer that is moving up will get there."""
        best, moved = None, time.monotonic()
        while place := self._place(self._lease, joining=True):
            if best is None or place < best:
                best, moved = place, time.monotonic()
            if (still := time.monotonic() - moved) > self._server.address.lock_wait:
                raise StoreUnavailable("another writer has this experiment's ledger")
            time.sleep(min(0.0005 * place + still / 10, _LONGEST_PAUSE))

    def _place(self, lease: float, *, joining: bool) -> int:
        """How many are ahead, or -1 if this writer is no longer in the queue."""
        return int(self._server.run(_PLACE, self._keys, self._token, round(lease * 1000), int(joining)))

    def _leave(self) -> bool:
        """Whether this writer was still in the queue. If the server cannot be told, the lease runs out."""
        with suppress(StoreUnavailable):
            return bool(self._server.run(_LEAVE, self._keys, self._token))
        return False
