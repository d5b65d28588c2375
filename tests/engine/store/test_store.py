"""What both databases promise."""

import asyncio
import random
import time

import pytest

from pcf_grpc.engine.store import Change, Conflict, Pending, Row
from pcf_grpc.engine.store.base import TIMER_LEASE
from tests.engine.store.changes import create, eventually, ids, update


async def test_a_record_is_created_changed_and_deleted(stores, database):
    store = await stores.open(database)
    assert await store.load("ue:1") is None
    await store.commit(create("ue:1", lookups=["a", "b"]))
    await store.commit(create("ue:2", lookups=["b"]))
    assert await store.load("ue:1") == Row("ue:1", 1, b"first")
    assert sorted(await store.find(["a", "b", "c"])) == ["ue:1", "ue:2"]
    assert await store.find([]) == []

    await store.commit(update("ue:1", 1, b"", dropped_lookups=["b"], added_lookups=["c"]))
    assert await store.load("ue:1") == Row("ue:1", 2, b"")
    assert [await store.find([name]) for name in "abc"] == [["ue:1"], ["ue:2"], ["ue:1"]]

    await store.commit(update("ue:1", 2, None, dropped_lookups=["a", "c"]))
    assert await store.load("ue:1") is None
    assert await store.find(["a", "c"]) == []


async def test_lookups_are_counted_by_how_they_begin(stores, database):
    store = await stores.open(database)
    await store.commit(create("ue:1", lookups=["a", "a:b:1", "a:b:2", "a:c:1"]))
    await store.commit(create("ue:2", lookups=["a:b:3", "a:b;", "a_b:"]))
    counts = [await store.count_lookups(prefix) for prefix in ("a:b:", "a:c:", "a:d:")]
    assert counts == [3, 1, 0]


async def test_lookups_are_found_by_range(stores, database):
    store = await stores.open(database)
    for number, name in enumerate(["a", "b", "b1", "b2", "c", "d"]):
        await store.commit(create(f"ue:{number}", lookups=[name]))
    found = await asyncio.gather(
        store.find_between([("b", "c"), ("d", "e")], 10), store.find_between([("a", "z")], 2)
    )
    assert found == [["ue:1", "ue:2", "ue:3", "ue:5"], ["ue:0", "ue:1"]]


async def test_a_conflict_writes_nothing_and_spares_its_batch(stores, database):
    store = await stores.open(database)
    await asyncio.gather(*(store.commit(create(key, lookups=["old"])) for key in "abc"))
    stale = {"added_lookups": ["new"], "dropped_lookups": ["old"]}
    changes = [
        create("a", lookups=["new"], pending=["n"]),
        update("b", 7, **stale),
        update("c", 7, None, **stale),
        update("d", 1, **stale),
        create("e"),
        create("e", lookups=["new"]),
    ]
    results = await asyncio.gather(*map(store.commit, changes), return_exceptions=True)
    assert [isinstance(result, Conflict) for result in results] == [1, 1, 1, 1, 0, 1]
    assert await store.scan("", "", 10) == [Row(key, 1, b"first") for key in "abce"]
    assert await store.find(["new"]) == []
    assert sorted(await store.find(["old"])) == ["a", "b", "c"]


async def test_any_text_is_a_key_and_scans_go_by_code_point(stores, database):
    store = await stores.open(database)
    names = ["", "\0x", "'; DROP TABLE records; --", "%", "B", "a", "é", "\U0010ffff!", "x" * 1024]
    keys = sorted(f"ue:{name}" for name in names)
    large = random.Random(1).randbytes(2**20)
    for key in [*keys, "ud:1", "ue;", "uf:1"]:
        await store.commit(create(key, lookups=[key], data=large if key == "ue:a" else b""))
    scanned = []
    while rows := await store.scan("ue:", scanned[-1] if scanned else "", 2):
        scanned += [row.key for row in rows]
    assert scanned == keys
    assert [await store.find([key]) for key in keys] == [[key] for key in keys]
    assert (await store.load("ue:a")).data == large


async def test_a_timer_is_offered_again_until_its_record_is_written(stores, database):
    store = await stores.open(database)
    for key, wake_at in {"late": 30, "first": 10, "second": 20, "never": None}.items():
        await store.commit(create(key, wake_at=wake_at))
    assert await store.claim_due(20, 1) == ["first"]
    assert await store.claim_due(20, 9) == ["second"]
    assert await store.claim_due(20, 9) == []
    await store.commit(update("first", 1))
    assert await store.claim_due(20 + TIMER_LEASE, 9) == ["second"]


async def test_notifications_stay_with_their_committer_until_it_stops(stores, database):
    store = await stores.open(database)
    lease = await store.commit(create("ue:1", pending=["answered", "n1", "n2", "n3"]))
    await store.commit(update("ue:1", 1, dropped_pending=["answered"]))
    assert lease.is_live()
    assert await store.claim_pending(9) == []
    await stores.close(store)

    store = await stores.open(database)
    some, rest = await store.claim_pending(2), await store.claim_pending(9)
    assert (len(some), ids(some + rest)) == (2, ["n1", "n2", "n3"])
    assert all(claim.record_key == "ue:1" and not claim.overdue for claim in some + rest)
    assert await store.claim_pending(9) == []


async def test_what_is_handed_back_waits_for_its_consumer_or_until_overdue(stores, database):
    store = await stores.open(database)
    await store.commit(create("ue:1", pending=["n1", "n2"]))
    await stores.close(store)
    store = await stores.open(database)
    before = time.time()
    for claim in await store.claim_pending(9):
        await store.hand_back(claim, f"for-{claim.notification_id}")

    assert await store.claim_pending(9, ["sbi"], overdue_before=before) == []
    (claim,) = await store.claim_pending(9, ["sbi", "for-n1"])
    assert (claim.notification_id, claim.overdue) == ("n1", False)
    (claim,) = await store.claim_pending(9, ["for-n1"], overdue_before=time.time() + 1)
    assert (claim.notification_id, claim.overdue) == ("n2", True)


async def test_a_commit_whose_caller_left_still_has_its_notification_delivered(
    stores, database, short_leases
):
    store = await stores.open(database)
    committing = asyncio.create_task(store.commit(create("ue:1", pending=["n"])))
    await asyncio.sleep(0)
    committing.cancel()
    assert ids(await eventually(lambda: store.claim_pending(9))) == ["n"]
    assert await store.load("ue:1")


@pytest.mark.parametrize("seed", range(2))
async def test_random_concurrent_changes_agree_with_a_model(stores, database, seed):
    """Writers race for a few records, on PostgreSQL from three stores, so that batches overlap."""
    generator = random.Random(seed)
    opened = [await stores.open(database) for _ in range(3 if "://" in database else 1)]
    keys, names = [f"ue:{n}" for n in range(12)], [f"name{n}" for n in range(6)]
    # What each version holds, and for each record the steps that the store acknowledged.
    contents = {None: (set(), set())}
    steps = {key: [] for key in keys}

    async def write(store):
        for _ in range(25):
            key = generator.choice(keys)
            row = await store.load(key)
            old, new = row and row.version, generator.getrandbits(63)
            deleting = row is not None and generator.random() < 0.3
            lookups, pending = contents[old]
            contents[new] = new_lookups, new_pending = (
                contents[None]
                if deleting
                else (
                    set(generator.sample(names, 2)),
                    {id_ for id_ in [*sorted(pending), f"n{new}"] if generator.random() < 0.6},
                )
            )
            change = Change(
                key=key,
                old_version=old,
                new_version=new,
                data=None if deleting else str(new).encode(),
                added_lookups=new_lookups - lookups,
                dropped_lookups=lookups - new_lookups,
                added_pending=[Pending(id_, key, 0.0) for id_ in new_pending - pending],
                dropped_pending=pending - new_pending,
            )
            try:
                await store.commit(change)
            except Conflict:
                continue
            steps[key].append((old, None if deleting else new))

    await asyncio.gather(*(write(opened[n % len(opened)]) for n in range(24)))
    for store in opened:
        await stores.close(store)

    store = await stores.open(database)
    rows = {row.key: row for row in await store.scan("ue:", "", 99)}
    for key in keys:
        # No update is lost: every version but the stored one was replaced, and only once.
        made = [new for _, new in steps[key] if new]
        replaced = [old for old, _ in steps[key] if old]
        assert made
        assert sorted(made) == sorted(replaced + ([rows[key].version] if key in rows else []))
    assert all(row.data == str(row.version).encode() for row in rows.values())
    for name in names:
        having = [key for key, row in rows.items() if name in contents[row.version][0]]
        assert sorted(await store.find([name])) == having
    pending = [id_ for row in rows.values() for id_ in contents[row.version][1]]
    assert ids(await store.claim_pending(999)) == sorted(pending)
