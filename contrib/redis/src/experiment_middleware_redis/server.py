"""The connection to one Redis or to a cluster, with the product's errors in place of redis-py's."""

import logging
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from hashlib import sha1
from typing import Any

from redis import Redis, RedisCluster
from redis.backoff import NoBackoff
from redis.exceptions import NoScriptError, RedisClusterException, RedisError, ResponseError
from redis.retry import Retry

from experiment_middleware import StoreUnavailable

from .address import Address

log = logging.getLogger("experiment_middleware")

Command = tuple[Any, ...]  # a name, one key, and the arguments


class Server:
    def __init__(self, address: Address) -> None:
        self.address = address
        self._client: Any = None
        self._inherited: list[object] = []
        self._lock = threading.Lock()

    def release(self, *, forked: bool) -> None:
        client, self._client = self._client, None
        if forked:
            self._lock = threading.Lock()
            self._inherited.append(client)  # its finaliser takes locks, which a thread of the parent may have held
        elif client is not None:
            client.close()

    def call(self, *command: Any) -> Any:
        with self._connected() as client:
            return client.execute_command(*command)

    def call_many(self, commands: Sequence[Command]) -> list[Any]:
        """In one round trip for each node, and not atomically."""
        with self._connected() as client, client.pipeline(transaction=False) as pipeline:
            for command in commands:
                pipeline.execute_command(*command)
            return list(pipeline.execute())

    def run(self, script: str, keys: Sequence[str], *arguments: Any) -> Any:
        with self._connected() as client:
            try:
                return client.evalsha(_digest(script), len(keys), *keys, *arguments)
            except NoScriptError:  # this node has restarted, or has not been asked before
                return client.eval(script, len(keys), *keys, *arguments)

    def warn_of_data_loss(self) -> None:
        with self._connected() as client, suppress(ResponseError):  # INFO may be forbidden
            clustered = isinstance(client, RedisCluster)
            nodes = [client.get_redis_connection(node) for node in client.get_primaries()] if clustered else [client]
            reports = [node.info() for node in nodes]
            if any(report.get("maxmemory_policy", "").startswith("allkeys") for report in reports):
                log.warning("Redis may evict experiments and their records; set maxmemory-policy noeviction")
            if any(report.get("aof_enabled") == 0 for report in reports):
                log.warning("Redis will lose recent events if it is killed; set appendonly yes")

    @contextmanager
    def _connected(self) -> Iterator[Any]:
        try:
            with self._lock:
                client = self._client = self._client or _connect(self.address.url)
            yield client
        except (RedisError, RedisClusterException, OSError) as error:
            raise StoreUnavailable(f"Redis: {error}") from error


def _connect(url: str) -> Any:
    # A command whose answer was lost may have run. Only the core knows whether it can be sent again.
    options: dict[str, Any] = {"decode_responses": True, "retry": Retry(NoBackoff(), 0)}
    single: Any = Redis.from_url(url, **options)
    try:
        single.execute_command("CLUSTER SLOTS")
    except ResponseError:
        single.ping()  # raises if that refusal was a passing one, such as BUSY
        return single
    single.close()
    # One lost node must not stop the experiments on the others, where the cluster allows that.
    return RedisCluster.from_url(url, require_full_coverage=False, **options)


@cache
def _digest(script: str) -> str:
    return sha1(script.encode(), usedforsecurity=False).hexdigest()
