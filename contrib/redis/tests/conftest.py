import os
import secrets

import pytest
from redis import Redis, RedisCluster

from tests.support.databases import server_url


@pytest.fixture(params=["redis", "redis_cluster"])
def kind(request):
    return request.param


@pytest.fixture
def prefix():
    return f"xm-test-{os.getpid()}-{secrets.token_hex(6)}"


@pytest.fixture
def client(kind):
    with (Redis if kind == "redis" else RedisCluster).from_url(server_url(kind), decode_responses=True) as client:
        yield client


@pytest.fixture
def database(kind, client, prefix):
    """Takes the place of the SQLite URL in every fixture. Other tests are using the same servers."""
    yield f"{server_url(kind)}?prefix={prefix}"
    for key in list(client.scan_iter(f"{prefix}*", count=1000)):
        client.unlink(key)
