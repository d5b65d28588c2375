"""Finds the host that takes writes, and sets up sessions on it."""

import asyncio
import os
import socket
import ssl
import time
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from datetime import datetime
from typing import Any, NamedTuple, TypeAlias

import asyncpg
from asyncpg.connect_utils import SessionAttribute

from pcf_grpc.engine.store.base import StoreError
from pcf_grpc.engine.store.postgres.url import parse_url

Driver: TypeAlias = "asyncpg.Connection[Any]"

# For a statement, with any reconnection before it.
TIME_LIMIT = 3.0
# For how long a former primary is refused. One that is still there then is a restored database.
DEPOSED_SECONDS = 60.0
FAILURES = (
    OSError,
    StoreError,
    asyncpg.PostgresError,
    asyncpg.InterfaceError,
    asyncpg.InternalClientError,
)

# These are set after connecting: a pooler refuses or drops settings in the startup message.
_SESSION = {
    "search_path": "pcf",
    "default_transaction_isolation": "read committed",
    # Or a vanished client's connections would be kept for hours.
    "tcp_keepalives_idle": "10",
    "tcp_keepalives_interval": "5",
    "tcp_keepalives_count": "3",
}
# Each statement is planned once, perhaps while the tables are empty, and must still use the keys.
_SERVING = _SESSION | {
    "statement_timeout": f"{TIME_LIMIT:g}s",
    "plan_cache_mode": "force_generic_plan",
    "enable_seqscan": "off",
    "enable_bitmapscan": "off",
    "jit": "off",
}
# A commit must reach the disk, and any synchronous standby. The value is set even when it is
# already right, so that a reload of the server's configuration cannot weaken it.
_BE_DURABLE = """
set_config('synchronous_commit', CASE WHEN current_setting('synchronous_commit') LIKE 'remote%'
    THEN current_setting('synchronous_commit') ELSE 'on' END, false)
"""
# The server is asked, since a pooler repeats what its first connection was told of recovery.
_INSPECT = """
SELECT pg_backend_pid() AS pid, pg_postmaster_start_time() AS server_start,
    max(backend_start) FILTER (WHERE pid = pg_backend_pid()) AS start,
    pg_is_in_recovery() OR current_setting('transaction_read_only')::bool AS read_only,
    CASE WHEN NOT pg_is_in_recovery() THEN left(pg_walfile_name(pg_current_wal_lsn()), 8) END
        AS timeline,
    bool_or(wait_event = 'SyncRep' AND (query_start > now() - interval '2 s') IS NOT TRUE)
        AS waits_for_standby,
    bool_or(pid = $1 AND backend_start = $2 AND wait_event_type IS DISTINCT FROM 'Client')
        AS still_runs
FROM pg_stat_activity WHERE usename = session_user
"""
_SHARED_SESSIONS = (
    "it is behind a pooler in transaction or statement mode, and the PCF needs sessions of its own;"
    " set pool_mode = session, or connect to PostgreSQL directly"
)


class Stalled(StoreError):
    """The server has not finished earlier statements, and a new one would wait behind them."""


class Backend(NamedTuple):
    """The server's process for one connection."""

    pid: int
    start: datetime
    # Tells one server from another, even at one address.
    server_start: datetime
    # Each promotion begins a higher one.
    timeline: int


class Primary:
    def __init__(self, url: str) -> None:
        self.url = parse_url(url, frozenset(_SERVING))
        # Of the server that the newest connection reached. One to any other is out of date.
        self.server_start: datetime | None = None
        # In the order to try them: the one that served last is first, and silent ones are last.
        self._hosts = list(self.url.hosts)
        self._timeline = 0
        # When a server on an earlier timeline was first refused, by its start.
        self._deposed: dict[datetime, float] = {}

    async def connect(self, writes: bool, previous: Backend | None) -> tuple[Driver, Backend]:
        """A connection for serving, in place of the one that had the `previous` backend.

        Raises Stalled while that backend still runs a statement, or, for one that `writes`, while
        commits wait for a synchronous standby. Each further statement would hold one more backend
        until the server had none left.
        """
        return await self._first_host(serving=True, writes=writes, previous=previous)

    @asynccontextmanager
    async def session(self, purpose: str, writes: bool = True) -> AsyncIterator[Driver]:
        """A connection for work that may take long. Errors say "cannot PURPOSE database URL"."""
        try:
            driver, _ = await self._first_host(serving=False, writes=writes)
            try:
                yield driver
            finally:
                driver.terminate()
        except FAILURES as error:
            message = f"cannot {purpose} database {self.url.shown}: {reason(error)}"
            raise StoreError(message) from None

    async def _first_host(
        self, *, serving: bool, writes: bool, previous: Backend | None = None
    ) -> tuple[Driver, Backend]:
        """Gives each host a share of the time: asyncpg would spend all of it on a silent one."""
        reasons: dict[str, str] = {}
        failure = StoreError
        deadline = time.monotonic() + TIME_LIMIT
        for tried, host in enumerate(list(self._hosts)):
            patience = self.url.connect_timeout or TIME_LIMIT
            if serving:
                patience = min(patience, (deadline - time.monotonic()) / (len(self._hosts) - tried))
            try:
                async with asyncio.timeout(patience), self._opened(host, serving) as driver:
                    backend = await _inspect(driver, writes, previous)
                    self._refuse_deposed(backend)
                    if not serving and backend.pid != driver.get_server_pid():
                        await self._refuse_shared_sessions(host, driver)
                    await _set_up(driver, _SERVING if serving else _SESSION)
            except FAILURES as error:
                reasons[host] = reason(error, patience)
                failure = Stalled if isinstance(error, Stalled) else failure
                if isinstance(error, TimeoutError):
                    self._hosts.sort(key=lambda other: other == host)
            else:
                self._hosts.sort(key=lambda other: other != host)
                self.server_start = backend.server_start
                return driver, backend
        if len(reasons) == 1:
            raise failure(*reasons.values())
        raise failure("; ".join(f"{host}: {reasons[host]}" for host in self.url.hosts))

    def _refuse_deposed(self, backend: Backend) -> None:
        """A primary that wakes after a failover answers from the past, until it is demoted."""
        if backend.timeline < self._timeline:
            since = self._deposed.setdefault(backend.server_start, time.monotonic())
            if time.monotonic() - since < DEPOSED_SECONDS:
                raise StoreError("another server has been promoted in its place")
        self._timeline = backend.timeline

    @asynccontextmanager
    async def _opened(self, host: str, serving: bool) -> AsyncIterator[Driver]:
        """The connection stays open afterwards, unless the block raises."""
        driver = await self._dial(host, serving)
        try:
            # asyncpg has no public way to its socket.
            link = driver._transport.get_extra_info("socket")  # type: ignore[attr-defined]
            if link.family != socket.AF_UNIX:
                for option in self.url.socket_options:
                    link.setsockopt(*option)
            yield driver
        except BaseException:
            driver.terminate()
            raise

    async def _dial(self, host: str, serving: bool) -> Driver:
        try:
            return await asyncpg.connect(
                self.url.hosts[host],
                server_settings={"application_name": self.url.application_name},
                # Until a pooler's mode is known, nothing may be left behind in its sessions.
                statement_cache_size=100 if serving else 0,
                # Only asyncpg knows the hosts that PGHOST or a service file lists.
                target_session_attrs=SessionAttribute.any if host else SessionAttribute.read_write,
            )
        except OSError as error:
            # Before ValueError, which a refused certificate is as well.
            _blame_tls_files(error, self.url.files)
            raise
        except asyncpg.ClientConfigurationError:
            raise
        except (ValueError, IndexError):
            # Its message may quote any part of the URL.
            raise StoreError("an option in the URL, or a PG variable, is not valid") from None
        except asyncpg.exceptions.TargetServerAttributeNotMatched:
            raise StoreError("the server does not accept writes") from None

    async def _refuse_shared_sessions(self, host: str, first: Driver) -> None:
        """A pooler does not say its mode. In session mode two clients each keep one backend.

        In the others they get the same one, if it reuses the last, or ever new ones, if it rotates.
        """
        async with self._opened(host, serving=False) as second:
            seen = {
                (driver is first, await driver.fetchval("SELECT pg_backend_pid()"))
                for driver in (first, first, second) * 4
            }
        second.terminate()
        if not len(seen) == len({pid for _, pid in seen}) == 2:
            raise StoreError(_SHARED_SESSIONS)


def _blame_tls_files(error: OSError, files: Mapping[str, str]) -> None:
    """Raises StoreError if the error is about a file: OpenSSL does not say which one."""
    if isinstance(error, FileNotFoundError | PermissionError):
        for name, path in files.items():
            if not os.access(path, os.R_OK):
                raise StoreError(f"cannot read {path}, which {name} names") from None
    if files and isinstance(error, ssl.SSLError) and ("X509" in str(error) or "PEM" in str(error)):
        raise StoreError(f"cannot use the file of {' or '.join(files)}: {error}") from None


async def _inspect(driver: Driver, writes: bool, previous: Backend | None) -> Backend:
    (found,) = await driver.fetch(_INSPECT, *(previous[:2] if previous else (None, None)))
    # Not even for reads: a standby would answer from the past.
    if found["read_only"]:
        raise StoreError("the server does not accept writes")
    if writes and found["waits_for_standby"]:
        raise Stalled("commits are waiting for a synchronous standby")
    if found["still_runs"]:
        raise Stalled("the server is still running a statement that was given up")
    return Backend(found["pid"], found["start"], found["server_start"], int(found["timeline"], 16))


async def _set_up(driver: Driver, settings: Mapping[str, str]) -> None:
    calls = [f"set_config('{name}', '{value}', false)" for name, value in settings.items()]
    await driver.execute(f"SELECT {', '.join(calls)}, {_BE_DURABLE}")


def reason(error: Exception, waited: float | None = None) -> str:
    """One line for an operator, without subscribers' data."""
    if isinstance(error, TimeoutError):
        return f"no answer within {waited or TIME_LIMIT:.2g} s"
    # Further lines may quote a row.
    return str(error).partition("\n")[0] or type(error).__name__
