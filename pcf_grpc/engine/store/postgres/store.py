"""The Store's operations. Concurrent loads share a statement, as do finds and commits."""

import asyncio
import logging
from collections.abc import Collection, Sequence
from contextlib import nullcontext
from typing import Self

from pcf_grpc.engine.store.base import (
    PROBE_BYTES,
    TIMER_LEASE,
    Change,
    Claim,
    Conflict,
    Lease,
    Row,
    StoreError,
    Totals,
)
from pcf_grpc.engine.store.batches import Batches
from pcf_grpc.engine.store.postgres import commit
from pcf_grpc.engine.store.postgres.connection import Connection
from pcf_grpc.engine.store.postgres.leases import Leases, SharedLease
from pcf_grpc.engine.store.postgres.primary import Driver, Primary
from pcf_grpc.engine.store.postgres.schema import migrate
from pcf_grpc.engine.store.postgres.url import Url

log = logging.getLogger(__name__)

_LOAD = "SELECT key, version, data FROM records WHERE key = ANY ($1::bytea[])"
_FIND = "SELECT name, record_key FROM lookups WHERE name = ANY ($1::bytea[])"
_FIND_BETWEEN = """
SELECT search, record_key
FROM unnest($1::int[], $2::bytea[], $3::bytea[], $4::int[]) AS range (search, first, beyond, most),
LATERAL (
    SELECT record_key FROM lookups WHERE name >= first AND name < beyond ORDER BY name LIMIT most
) AS found
"""
_SCAN = """
SELECT key, version, data FROM records WHERE key >= $1 AND key <> $2 AND key < $3
ORDER BY key LIMIT $4
"""
_CLAIM_DUE = """
UPDATE records SET wake_at = $2 WHERE key = ANY (ARRAY(
    SELECT key FROM records WHERE wake_at <= $1 ORDER BY wake_at LIMIT $3 FOR UPDATE SKIP LOCKED
)) RETURNING key
"""
_COUNTS = "SELECT name, sum(value)::bigint FROM counts GROUP BY name"
_OUTBOX = "SELECT count(*), min(queued_at) FROM outbox"
_PROBE = "WITH earlier AS (DELETE FROM probe) INSERT INTO probe VALUES ($1)"


class PostgresStore:
    is_shared = True

    def __init__(self, server: Primary) -> None:
        """Use `open`."""
        # Separate connections, so that no read waits for a commit, and no renewal for anything.
        self._reader = Connection(server, writes=False)
        self._writer, self._background, self._renewals = (Connection(server) for _ in range(3))
        self._leases = Leases(self._renewals, self._background)
        self._loads = Batches(self._load_all)
        self._finds = Batches(self._find_all)
        self._range_finds = Batches(self._find_all_between)
        self._commits = Batches(self._commit_all)
        self._needs_probe = False

    @classmethod
    async def open(cls, url: str) -> Self:
        server = Primary(url)
        store = cls(server)
        async with server.session("open") as connection:
            await migrate(connection)
            await _warn_of_risks(connection, server.url)
            await store._leases.start()
        return store

    async def load(self, key: str) -> Row | None:
        return await self._loads.submit(key)

    async def find(self, lookups: Sequence[str]) -> list[str]:
        return await self._finds.submit([name.encode() for name in lookups])

    async def find_between(self, ranges: Sequence[tuple[str, str]], limit: int) -> list[str]:
        return await self._range_finds.submit((ranges, limit))

    async def count_lookups(self, prefix: str) -> int:
        query = "SELECT count(*) FROM lookups WHERE name >= $1 AND name < $2"
        rows = await self._background.fetch(query, prefix.encode(), prefix.encode() + b"\xff")
        return int(rows[0][0])

    async def scan(self, prefix: str, after: str, limit: int) -> list[Row]:
        first, beyond = max(prefix, after).encode(), prefix.encode() + b"\xff"
        rows = await self._background.fetch(_SCAN, first, after.encode(), beyond, limit)
        return [Row(key.decode(), version, data) for key, version, data in rows]

    async def commit(self, change: Change) -> Lease:
        commit.refuse_oversized(change)
        # Renewals are the first to find a stalled server. A commit would only wait there too.
        if self._renewals.stall is not None:
            raise StoreError(self._renewals.stall)
        lease = self._leases.current
        with lease.ended_if_in_doubt() if change.added_pending else nullcontext():
            written = await self._commits.submit((change, lease))
        if not written:
            raise Conflict(change.key)
        return lease

    async def claim_due(self, now: float, limit: int) -> list[str]:
        rows = await self._background.fetch(_CLAIM_DUE, now, now + TIMER_LEASE, limit)
        return [key.decode() for (key,) in rows]

    async def claim_pending(
        self, limit: int, consumers: Collection[str] = (), overdue_before: float = 0
    ) -> list[Claim]:
        return await self._leases.claim(limit, consumers, overdue_before)

    async def hand_back(self, claim: Claim, consumer: str) -> None:
        await self._leases.hand_back(claim, consumer)

    async def totals(self) -> Totals:
        counts = {row[0]: row[1] for row in await self._background.fetch(_COUNTS)}
        ((pending, oldest),) = await self._background.fetch(_OUTBOX)
        return Totals(counts, pending, oldest)

    async def check(self) -> None:
        if self._leases.failure is not None:
            raise StoreError(self._leases.failure)
        if self._needs_probe:
            # A renewal needs no new page, so it succeeds on a full disk. This write does not.
            await self._background.fetch(_PROBE, bytes(PROBE_BYTES))
            self._needs_probe = False

    async def close(self) -> None:
        batches = self._loads, self._finds, self._range_finds, self._commits
        await asyncio.gather(*(each.finish() for each in batches))
        await self._leases.stop()
        for connection in (self._reader, self._writer, self._background, self._renewals):
            connection.close()

    async def _load_all(self, keys: list[str]) -> list[Row | None]:
        rows = await self._reader.fetch(_LOAD, [key.encode() for key in keys])
        found = {key.decode(): (version, data) for key, version, data in rows}
        return [Row(key, *found[key]) if key in found else None for key in keys]

    async def _find_all(self, searches: list[list[bytes]]) -> list[list[str]]:
        keys: dict[bytes, list[str]] = {name: [] for names in searches for name in names}
        for name, key in await self._reader.fetch(_FIND, list(keys)):
            keys[name].append(key.decode())
        return [sorted({key for name in names for key in keys[name]}) for names in searches]

    async def _find_all_between(
        self, searches: list[tuple[Sequence[tuple[str, str]], int]]
    ) -> list[list[str]]:
        rows = [
            (search, first.encode(), beyond.encode(), limit)
            for search, (ranges, limit) in enumerate(searches)
            for first, beyond in ranges
        ]
        keys: list[set[str]] = [set() for _ in searches]
        for search, key in await self._reader.fetch(_FIND_BETWEEN, *commit.columns(4, rows)):
            keys[search].add(key.decode())
        return [sorted(each) for each in keys]

    async def _commit_all(self, batch: list[tuple[Change, SharedLease]]) -> list[bool]:
        # Only the first change to a record is tried. Any other has not seen it, so it conflicts.
        firsts = {change.key: (change, lease.id) for change, lease in reversed(batch)}
        try:
            rows = await self._writer.fetch(commit.STATEMENT, *commit.arguments(firsts.values()))
        except StoreError:
            self._needs_probe = True
            raise
        written = {key.decode() for key in rows[0]["keys"]}
        return [change.key in written and change is firsts[change.key][0] for change, _ in batch]


async def _warn_of_risks(connection: Driver, url: Url) -> None:
    for name in url.ignored:
        log.warning("database: the URL's parameter %s has no effect", name)
    if await connection.fetchval("SHOW fsync") == "off":
        log.warning("database: fsync is off, so a power cut can lose answered requests")
    if len(url.hosts) > 1 and not await connection.fetchval("SHOW synchronous_standby_names"):
        log.warning("database: no standby is synchronous, so a failover can lose answered requests")
