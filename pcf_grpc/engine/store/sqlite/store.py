"""The Store's operations. Writes that arrive while a commit is under way share the next one."""

import asyncio
import math
import sqlite3
import time
from collections import deque
from collections.abc import Callable, Collection, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from pcf_grpc.engine.store.base import (
    PROBE_BYTES,
    TIMER_LEASE,
    Change,
    Claim,
    Conflict,
    Lease,
    Pending,
    Row,
    StoreError,
    Totals,
)
from pcf_grpc.engine.store.batches import Batches
from pcf_grpc.engine.store.sqlite.commit import add_counts, write_change
from pcf_grpc.engine.store.sqlite.connection import connect_to_read
from pcf_grpc.engine.store.sqlite.database import Database
from pcf_grpc.engine.store.sqlite.recent_rows import RecentRows

T = TypeVar("T")
_Statements = Callable[[sqlite3.Connection], Any]

# The lock file keeps other cores away, so the lease never has to end.
_FOREVER = Lease(math.inf)


class SqliteStore:
    is_shared = False

    def __init__(self, path: Path) -> None:
        try:
            self._database = Database(path)
            left_over = self._database.read(
                "SELECT notification_id, record_key FROM outbox ORDER BY queued_at"
            )
        except (OSError, sqlite3.Error, StoreError) as error:
            raise StoreError(f"cannot open database {path}: {error}") from error
        self._unclaimed = [Claim(id_, key, _FOREVER) for id_, key in left_over]
        self._writes = Batches(self._commit_batch)
        self._recent = RecentRows()
        self._needs_probe = False
        self._log_is_long = False
        # For each consumer, its claims and when each was handed back, oldest first.
        self._handed_back: dict[str, deque[tuple[float, Claim]]] = {}

    async def load(self, key: str) -> Row | None:
        self._database.refuse_if_faulty()
        if row := self._recent.get(key):
            return row
        rows = self._database.read("SELECT key, version, data FROM records WHERE key = ?", (key,))
        return Row(*rows[0]) if rows else None

    async def find(self, lookups: Sequence[str]) -> list[str]:
        places = ",".join("?" * len(lookups))
        # DISTINCT would have SQLite set up a temporary table, which costs more than the search.
        query = f"SELECT record_key FROM lookups WHERE name IN ({places})"
        return [key for (key,) in dict.fromkeys(self._database.read(query, lookups))]

    async def find_between(self, ranges: Sequence[tuple[str, str]], limit: int) -> list[str]:
        query = "SELECT record_key FROM lookups WHERE name >= ? AND name < ? LIMIT ?"
        rows = (row for bounds in ranges for row in self._database.read(query, (*bounds, limit)))
        return [key for (key,) in dict.fromkeys(rows)]

    async def count_lookups(self, prefix: str) -> int:
        query = "SELECT count(*) FROM lookups WHERE name >= ? AND name < CAST(? AS TEXT)"
        return int(self._database.read(query, (prefix, prefix.encode() + b"\xff"))[0][0])

    async def scan(self, prefix: str, after: str, limit: int) -> list[Row]:
        rows = self._database.read(
            "SELECT key, version, data FROM records"
            " WHERE key >= ?1 AND key != ?2 AND key < CAST(?3 AS TEXT) ORDER BY key LIMIT ?4",
            (max(prefix, after), after, prefix.encode() + b"\xff", limit),
        )
        return [Row(*row) for row in rows]

    async def commit(self, change: Change) -> Lease:
        try:
            written = await self._writes.submit(change)
        except asyncio.CancelledError:
            self._offer_later(change.added_pending)
            raise
        if not written:
            raise Conflict(change.key)
        return _FOREVER

    async def claim_due(self, now: float, limit: int) -> list[str]:
        query = "SELECT key FROM records WHERE wake_at <= ? ORDER BY wake_at LIMIT ?"
        keys = [key for (key,) in self._database.read(query, (now, limit))]
        if keys:
            put_off = "UPDATE records SET wake_at = ? WHERE key = ? AND wake_at <= ?"
            rows = [(now + TIMER_LEASE, key, now) for key in keys]
            await self._write(lambda database: database.executemany(put_off, rows).rowcount)
        return keys

    async def claim_pending(
        self, limit: int, consumers: Collection[str] = (), overdue_before: float = 0
    ) -> list[Claim]:
        claims = self._unclaimed[:limit]
        del self._unclaimed[:limit]
        for consumer, queue in list(self._handed_back.items()):
            overdue = consumer not in consumers
            while queue and len(claims) < limit and (not overdue or queue[0][0] < overdue_before):
                claims.append(queue.popleft()[1]._replace(overdue=overdue))
            if not queue:
                del self._handed_back[consumer]
        return claims

    async def hand_back(self, claim: Claim, consumer: str) -> None:
        self._handed_back.setdefault(consumer, deque()).append((time.time(), claim))

    async def totals(self) -> Totals:
        self._database.refuse_if_faulty()
        # A long outbox takes a while to count.
        return await asyncio.to_thread(_totals, self._database.path)

    async def check(self) -> None:
        self._database.inspect()
        self._log_is_long = self._database.has_long_log()
        if self._database.fault or self._log_is_long:
            # The files are seen to between commits, and an idle core makes none.
            await self._write(lambda database: None)
        if self._needs_probe:
            fill = "INSERT INTO probe VALUES (zeroblob(?))"
            await self._write(lambda database: database.execute("DELETE FROM probe"))
            await self._write(lambda database: database.execute(fill, (PROBE_BYTES,)))
            await self._write(lambda database: database.execute("DELETE FROM probe"))
            self._needs_probe = False

    async def close(self) -> None:
        await self._writes.finish()
        self._database.close()

    def _write(self, statements: Callable[[sqlite3.Connection], T]) -> asyncio.Future[T]:
        return self._writes.submit(statements)

    async def _commit_batch(self, batch: list[Change | _Statements]) -> list[Any]:
        await self._repair()
        if self._log_is_long:
            self._log_is_long = False
            await self._database.empty_log()
        try:
            results, changes = await self._database.write(partial(self._execute_all, batch))
        except Exception:
            self._needs_probe = True
            raise
        # After the commit, or a file that went during it would be missed.
        self._database.inspect(quickly=True)
        try:
            await self._repair()
        except StoreError:
            # The callers are told of a failure, but the changes are in the file if it comes back.
            for change in changes:
                self._offer(change.added_pending)
            raise
        for change in changes:
            self._recent.keep(change)
        return results

    async def _repair(self) -> None:
        if self._database.fault:
            # Another core may get at the file before it is ours again.
            self._recent = RecentRows()
            await self._database.repair()

    def _execute_all(
        self, batch: list[Change | _Statements], database: sqlite3.Connection
    ) -> tuple[list[Any], list[Change]]:
        """The result of each write, and the changes that met no conflict."""
        results: list[Any] = []
        changes: list[Change] = []
        for write in batch:
            if isinstance(write, Change):
                # If the commit fails, only the database can say which version it holds.
                self._recent.forget(write.key)
                results.append(write_change(database, write))
                if results[-1]:
                    changes.append(write)
            else:
                results.append(write(database))
        add_counts(database, changes)
        return results, changes

    def _offer(self, added: Collection[Pending]) -> None:
        self._unclaimed += (Claim(p.notification_id, p.record_key, _FOREVER) for p in added)

    def _offer_later(self, added: Collection[Pending]) -> None:
        """Lets a commit's notifications be claimed once it is over, as its caller was cancelled."""

        def offer(earlier_writes: asyncio.Future[None]) -> None:
            earlier_writes.exception()
            self._offer(added)

        self._write(lambda database: None).add_done_callback(offer)


def _totals(path: Path) -> Totals:
    try:
        with connect_to_read(path) as database:
            counts = dict(database.execute("SELECT name, sum(value) FROM counts GROUP BY name"))
            outbox = database.execute("SELECT count(*), min(queued_at) FROM outbox").fetchone()
    except sqlite3.Error as error:
        raise StoreError(str(error)) from error
    return Totals(counts, *outbox)
