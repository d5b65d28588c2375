"""A primary and its synchronous standby: one that stops, and one that takes over."""

import asyncio

import pytest

from pcf_grpc.engine.store import StoreError, open_store
from tests.engine.store.changes import create, eventually, fails, update
from tests.support import Smf, wait_for
from tests.support.postgres import Postgres, sql


@pytest.fixture(scope="module")
def servers():
    with Postgres() as primary, Postgres(standby_of=primary) as standby:
        primary.configure("synchronous_standby_names", "*")
        yield primary, standby


def waiting(url):
    """The backends whose commit waits for the standby."""
    return {
        pid for (pid,) in sql(url, "SELECT pid FROM pg_stat_activity WHERE wait_event = 'SyncRep'")
    }


def with_hosts(url, *servers):
    user, _, rest = url.partition("@")
    return f"{user}@{','.join(str(server.address) for server in servers)}/{rest.partition('/')[2]}"


async def test_a_stopped_standby_stops_writes_and_leaks_no_backend(servers, start_pcf):
    primary, standby = servers
    url = primary.new_database()
    pcf = start_pcf(database=url)
    smf = Smf(pcf).open()
    with standby.down():
        wait_for(lambda: "commits are waiting for a synchronous standby" in pcf.core.log)
        wait_for(lambda: not pcf.is_ready())
        stuck = waiting(url)
        assert Smf(pcf).create().problem == (503, "SERVICE_UNAVAILABLE")
        smf.get().expect(200)
        # Nor may a core that is started again and again add one each time.
        with pytest.raises(StoreError, match="waiting for a synchronous standby"):
            await open_store(url)
        # Long enough for the core to look again.
        await asyncio.sleep(2)
        assert waiting(url) == stuck
    wait_for(pcf.is_ready)
    wait_for(lambda: Smf(pcf).create().status == 201)
    assert "canceling" not in primary.log
    assert sql(url, "SELECT count(*) FROM records WHERE key LIKE 'ue:%'") == [(2,)]


async def test_a_commit_that_the_standby_lacks_is_never_acknowledged(servers, stores, monkeypatch):
    primary, standby = servers
    url = primary.new_database()
    # Only the test's own statements are to wait, and for as long as it takes.
    monkeypatch.setattr("pcf_grpc.engine.store.postgres.leases._RENEWAL_INTERVAL", 600)
    monkeypatch.setattr("pcf_grpc.engine.store.postgres.primary.TIME_LIMIT", 600)
    store = await stores.open(url)
    await store.commit(create("ue:0", wake_at=1))
    with standby.down():
        commit = asyncio.create_task(store.commit(create("ue:1")))
        (pid,) = await eventually(lambda: asyncio.sleep(0, waiting(url)))
        sql(url, "SELECT pg_cancel_backend($1)", pid)
        with pytest.raises(StoreError, match="standby was cancelled"):
            await commit

        # A caller that leaves does not cancel the wait.
        claim = asyncio.create_task(store.claim_due(2, 1))
        stuck = await eventually(lambda: asyncio.sleep(0, waiting(url)))
        claim.cancel()
        await asyncio.sleep(0.3)
        assert waiting(url) == stuck


async def test_a_standby_is_refused_alone_and_passed_over_in_a_list(servers, stores):
    primary, standby = servers
    url = primary.new_database()
    name = url.rpartition("/")[2]
    wait_for(lambda: sql(standby.url(), "SELECT 1 FROM pg_database WHERE datname = $1", name))
    with pytest.raises(StoreError, match="the server does not accept writes"):
        await open_store(with_hosts(url, standby) + "?target_session_attrs=any")
    store = await stores.open(with_hosts(url, standby, primary))
    await store.commit(create("ue:1"))


async def test_reads_leave_a_former_primary_that_still_answers(servers, stores):
    """Last, as it leaves two primaries."""
    primary, standby = servers
    url = primary.new_database()
    store = await stores.open(with_hosts(url, primary, standby))
    await store.commit(create("ue:1"))
    assert (await store.load("ue:1")).version == 1
    sql(standby.url(), "SELECT pg_promote()")

    assert await fails(store.commit(create("ue:2")))
    await eventually(lambda: store.commit(update("ue:1", 1)))
    assert (await store.load("ue:1")).version == 2
    assert sql(url, "SELECT version FROM records") == [(1,)]

    # Nor do they go back to it.
    standby.stop()
    for _ in range(5):
        assert await fails(store.load("ue:1"))
        await asyncio.sleep(0.25)
