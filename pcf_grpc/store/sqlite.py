"""The store on one SQLite file, for one core."""

import asyncio
import fcntl
import sqlite3
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any, TypeVar

from pcf_grpc.store.base import TIMER_LEASE, Change, Conflict, Pending, Row, StoreError
from pcf_grpc.store.sqlite_schema import migrate

T = TypeVar("T")
_Write = tuple[Callable[[sqlite3.Connection], Any], asyncio.Future[Any]]


class SqliteStore:
    """Writes that arrive while a commit is under way share the next one.

    Statements run on the event loop and only COMMIT, with its fsync, on a thread: a thread would
    have to win the interpreter's lock back after every statement.
    """

    def __init__(self, path: Path) -> None:
        try:
            with ExitStack() as resources:
                self._open(path, resources)
                self._resources = resources.pop_all()
        except (OSError, sqlite3.Error, StoreError) as error:
            raise StoreError(f"cannot open database {path}: {error}") from error
        self._waiting: list[_Write] = []
        self._flushing: asyncio.Task[None] | None = None
        self._last_write_failed = False

    def _open(self, path: Path, resources: ExitStack) -> None:
        lock = resources.enter_context(path.with_name(path.name + "-lock").open("w"))
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise StoreError("another core is using it") from None
        if not path.exists():
            # It holds subscribers' identities and locations.
            path.touch(mode=0o600)
        self._writer = resources.enter_context(closing(_connect(path)))
        migrate(self._writer)
        self._writer.execute("PRAGMA journal_mode = WAL")
        self._writer.execute("PRAGMA synchronous = FULL")
        self._reader = resources.enter_context(closing(_connect(path)))
        self._committer = resources.enter_context(ThreadPoolExecutor(1, "commit"))
        self._left_over = [
            Pending(*row)
            for row in self._read("SELECT notification_id, record_key, queued_at FROM outbox")
        ]

    async def load(self, key: str) -> Row | None:
        rows = self._read("SELECT key, version, data FROM records WHERE key = ?", (key,))
        return Row(*rows[0]) if rows else None

    async def find(self, lookups: Sequence[str]) -> list[str]:
        places = ",".join("?" * len(lookups))
        query = f"SELECT DISTINCT record_key FROM lookups WHERE name IN ({places})"
        return [key for (key,) in self._read(query, lookups)]

    async def scan(self, prefix: str, after: str, limit: int) -> list[Row]:
        rows = self._read(
            "SELECT key, version, data FROM records"
            " WHERE key >= ?1 AND key != ?2 AND key < ?3 ORDER BY key LIMIT ?4",
            (max(prefix, after), after, prefix + "\U0010ffff", limit),
        )
        return [Row(*row) for row in rows]

    async def commit(self, change: Change) -> None:
        if not await self._write(lambda database: _apply(database, change)):
            raise Conflict(change.key)

    async def reserve_numbers(self, count: int) -> int:
        def reserve(database: sqlite3.Connection) -> int:
            first: int = database.execute("SELECT next FROM numbers").fetchone()[0]
            database.execute("UPDATE numbers SET next = ?", (first + count,))
            return first

        return await self._write(reserve)

    async def claim_due(self, now: float, limit: int) -> list[str]:
        query = "SELECT key FROM records WHERE wake_at <= ? ORDER BY wake_at LIMIT ?"
        keys = [key for (key,) in self._read(query, (now, limit))]
        if keys:
            put_off = "UPDATE records SET wake_at = ? WHERE key = ? AND wake_at <= ?"
            rows = [(now + TIMER_LEASE, key, now) for key in keys]
            await self._write(lambda database: database.executemany(put_off, rows).rowcount)
        return keys

    async def claim_pending(self, limit: int) -> list[Pending]:
        claimed = self._left_over[:limit]
        del self._left_over[:limit]
        return claimed

    async def check(self) -> None:
        if self._last_write_failed:
            await self.reserve_numbers(1)

    async def close(self) -> None:
        if self._flushing is not None:
            await self._flushing
        self._resources.close()

    def _read(self, query: str, parameters: Sequence[object] = ()) -> list[Any]:
        try:
            return self._reader.execute(query, parameters).fetchall()
        except sqlite3.Error as error:
            raise StoreError(str(error)) from error

    def _write(self, statements: Callable[[sqlite3.Connection], T]) -> asyncio.Future[T]:
        committed: asyncio.Future[T] = asyncio.get_running_loop().create_future()
        self._waiting.append((statements, committed))
        if self._flushing is None:
            self._flushing = asyncio.create_task(self._flush())
        return committed

    async def _flush(self) -> None:
        try:
            while self._waiting:
                batch, self._waiting = self._waiting, []
                await self._commit_batch(batch)
        finally:
            self._flushing = None

    async def _commit_batch(self, batch: list[_Write]) -> None:
        try:
            self._writer.execute("BEGIN IMMEDIATE")
            results = [statements(self._writer) for statements, _ in batch]
            await asyncio.get_running_loop().run_in_executor(self._committer, self._writer.commit)
        except Exception as error:
            self._last_write_failed = True
            with suppress(sqlite3.Error):
                self._writer.rollback()
            for _, committed in batch:
                if not committed.cancelled():
                    committed.set_exception(StoreError(str(error)))
        else:
            self._last_write_failed = False
            for (_, committed), result in zip(batch, results, strict=True):
                if not committed.cancelled():
                    committed.set_result(result)


def _connect(path: Path) -> sqlite3.Connection:
    # Waiting for another program's lock would stall the event loop, so the wait is short.
    return sqlite3.connect(path, timeout=0.1, isolation_level=None, check_same_thread=False)


def _apply(database: sqlite3.Connection, change: Change) -> bool:
    """False, with nothing written, if the record is not at the expected version."""
    key = change.key
    if change.old_version is None:
        written = database.execute(
            "INSERT OR IGNORE INTO records VALUES (?, ?, ?, ?)",
            (key, change.new_version, change.wake_at, change.data),
        )
    elif change.data is None:
        written = database.execute(
            "DELETE FROM records WHERE key = ? AND version = ?", (key, change.old_version)
        )
    else:
        written = database.execute(
            "UPDATE records SET version = ?, wake_at = ?, data = ? WHERE key = ? AND version = ?",
            (change.new_version, change.wake_at, change.data, key, change.old_version),
        )
    if written.rowcount == 0:
        return False
    for name in change.dropped_lookups:
        database.execute("DELETE FROM lookups WHERE name = ? AND record_key = ?", (name, key))
    for name in change.added_lookups:
        database.execute("INSERT INTO lookups VALUES (?, ?)", (name, key))
    for notification_id in change.dropped_pending:
        database.execute(
            "DELETE FROM outbox WHERE record_key = ? AND notification_id = ?",
            (key, notification_id),
        )
    for pending in change.added_pending:
        database.execute(
            "INSERT INTO outbox VALUES (?, ?, ?)", (key, pending.notification_id, pending.queued_at)
        )
    return True
