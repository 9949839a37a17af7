"""One cluster for all the tests in this folder, as starting one takes several seconds."""

from contextlib import ExitStack
from functools import cache

import dask
import pytest
from distributed import Client, LocalCluster

_RUNNING = ExitStack()


@cache
def shared_client():
    # Some time after a worker dies, the cluster closes its nanny unless a new worker is running.
    # That would end the restarts if a later test had just killed the new one.
    _RUNNING.enter_context(dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"}))
    settings = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    cluster = _RUNNING.enter_context(LocalCluster(n_workers=2, **settings))
    return _RUNNING.enter_context(Client(cluster))


@pytest.fixture(scope="module")
def client():
    return shared_client()


@pytest.hookimpl(trylast=True)
def pytest_runtest_teardown(item, nextitem):
    """Stops the cluster after this folder's last test. No scope of a fixture ends at that point."""
    if nextitem is None or nextitem.path.parent != item.path.parent:
        _RUNNING.close()
        shared_client.cache_clear()
