"""Claims SQL URLs and SQLAlchemy engines. SQLAlchemy is imported only if no other store claimed first."""

from ...model.errors import ConfigError
from ...model.plugin import hookimpl
from ..protocol import Store


@hookimpl(trylast=True)
def experiments_store(database: object) -> Store | None:
    from sqlalchemy import Engine, SingletonThreadPool

    from .engine import DIALECTS, make_engine, parse_url
    from .store import SQLStore

    if isinstance(database, Engine):
        if database.dialect.name not in DIALECTS or database.dialect.is_async:
            raise ConfigError(f"option database: the engine must be a sync one for {', '.join(DIALECTS)}")
        if isinstance(database.pool, SingletonThreadPool):
            raise ConfigError('option database: this engine has a database per thread; pass "sqlite://" as text')
        return SQLStore(database, borrowed=True)
    url = parse_url(database)
    return SQLStore(make_engine(url)) if url else None
