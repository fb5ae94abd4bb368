"""Documents, their history and the counters. They share one slot, so each change is one script."""

import json
from typing import Any

from experiment_middleware import Stale
from experiment_middleware.storage import Change, Document

from .encoding import dump
from .server import Server

# Lua never parses a body: it would round large integers, and turn [] into {}.
_CHANGE = """
local bodies, versions, names, ids, owned, history, revisions = unpack(KEYS)
local kind, id, expected, name, body, change = unpack(ARGV)
if (redis.call('HGET', versions, id) or '0') ~= expected then return 0 end
if expected ~= '0' and redis.call('SISMEMBER', owned, id) == 0 then return 0 end
if body ~= '' and (redis.call('HGET', ids, name) or id) ~= id then return 0 end

local old_name = redis.call('HGET', names, id)
if body == '' then
  redis.call('HDEL', ids, old_name)
  for _, key in ipairs({bodies, versions, names}) do redis.call('HDEL', key, id) end
  redis.call('SREM', owned, id)
else
  redis.call('HSET', bodies, id, body)
  redis.call('HINCRBY', versions, id, 1)
  if old_name then redis.call('HDEL', ids, old_name) end
  redis.call('HSET', names, id, name)
  redis.call('HSET', ids, name, id)
  redis.call('SADD', owned, id)
end
if change ~= '' then redis.call('RPUSH', history, change) end
redis.call('HINCRBY', revisions, kind, 1)
return 1
"""
_BY_NAME = """
local id = redis.call('HGET', KEYS[2], ARGV[1])
return id and redis.call('HGET', KEYS[1], id)
"""
_OF_TENANT = """
local found = {}
for index, id in ipairs(redis.call('SMEMBERS', KEYS[2])) do found[index] = redis.call('HGET', KEYS[1], id) end
return found
"""


class Catalogue:
    def __init__(self, server: Server) -> None:
        self._server = server

    def count_up(self, name: str, step: int = 1) -> int:
        return int(self._server.call("HINCRBY", self._key("counters"), name, step))

    def new_id(self, kind: str) -> int:
        return self.count_up(f"id:{kind}")

    def revisions(self) -> dict[str, int]:
        return {kind: int(number) for kind, number in self._server.call("HGETALL", self._key("revisions")).items()}

    def documents(self, kind: str, tenant: str | None = None) -> list[Document]:
        if tenant is None:
            texts = self._server.call("HVALS", self._key("bodies", kind))
        else:
            texts = self._server.run(_OF_TENANT, [self._key("bodies", kind), self._key("owned", kind, tenant)])
        return sorted((Document(*json.loads(text)) for text in texts), key=lambda document: document.id)

    def document(self, kind: str, tenant: str, name: int | str) -> Document | None:
        if isinstance(name, int):
            text = self._server.call("HGET", self._key("bodies", kind), name)
        else:
            text = self._server.run(_BY_NAME, [self._key("bodies", kind), self._key("ids", kind)], dump([tenant, name]))
        document = Document(*json.loads(text)) if text else None
        return document if document and document.tenant == tenant else None

    def save(self, document: Document, change: Change | None = None) -> None:
        self._change(document, document.version - 1, dump(document), change)

    def delete(self, document: Document, change: Change | None = None) -> None:
        self._change(document, document.version or -1, "", change)  # 0 would match one that was never saved

    def history(self, kind: str, tenant: str, id: int) -> list[Change]:
        lines = self._server.call("LRANGE", self._key("history", kind, tenant, id), 0, -1)
        return [Change(*json.loads(line)) for line in lines]

    def _change(self, document: Document, expected: int, body: str, change: Change | None) -> None:
        kind, id, tenant = document.kind, document.id, document.tenant
        keys = [self._key(name, kind) for name in ("bodies", "versions", "names", "ids")]
        keys += [self._key("owned", kind, tenant), self._key("history", kind, tenant, id), self._key("revisions")]
        name, line = dump([tenant, document.key]), dump(change) if change else ""
        if not self._server.run(_CHANGE, keys, kind, id, expected, name, body, line):
            raise Stale(f"the {kind} {document.key!r} was changed by someone else")

    def _key(self, name: str, *parts: Any) -> str:
        return self._server.address.key("catalogue", name + (dump(parts) if parts else ""))
