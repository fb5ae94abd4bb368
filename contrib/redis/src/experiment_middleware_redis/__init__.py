"""A store on Redis or Redis Cluster."""

from experiment_middleware import hookimpl
from experiment_middleware.storage import Store


@hookimpl
def experiments_store(database: object) -> Store | None:
    if not isinstance(database, str) or not database.lower().startswith(("redis://", "rediss://")):
        return None
    # Here, as every application loads this module and most never need redis-py.
    from .address import Address
    from .store import RedisStore

    return RedisStore(Address.parse(database))
