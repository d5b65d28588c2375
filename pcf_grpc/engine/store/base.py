"""What the core needs from a database. The store knows keys and bytes, never policy."""

import time
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

# A record whose timer was claimed and not handled is offered again after this many seconds.
TIMER_LEASE = 5.0
# After a failed write, the store is not ready again until it has room for this many bytes.
PROBE_BYTES = 256 * 1024


class StoreError(Exception):
    """The database cannot be used now. A write that raised this may or may not take effect."""


class Conflict(Exception):
    """The record changed after it was loaded, and nothing was written."""


def refuse_newer_schema(version: int, known: int) -> None:
    if version > known:
        raise StoreError(
            f"its schema is version {version}, and this release knows only up to {known};"
            " run a newer release, or restore a backup from before the upgrade"
        )


class Row(NamedTuple):
    key: str
    version: int
    data: bytes


class Pending(NamedTuple):
    """A notification that is ready for delivery. Its content is in the record."""

    notification_id: str
    record_key: str
    queued_at: float


@dataclass(slots=True)
class Lease:
    """This process's sole right to deliver the notifications that it took under this lease.

    The store extends it while it can. One that has run out is never extended, and any process may
    then claim its notifications.
    """

    # By the monotonic clock, so that a step of the other neither ends nor lengthens it.
    until: float

    def left(self) -> float:
        return self.until - time.monotonic()

    def is_live(self) -> bool:
        return time.monotonic() < self.until


class Claim(NamedTuple):
    """A notification that this process is to deliver."""

    notification_id: str
    record_key: str
    lease: Lease
    # It was handed back before `overdue_before`, and no process has a stream for its consumer.
    overdue: bool = False


@dataclass(slots=True, kw_only=True)
class Change:
    """All that one transaction writes."""

    key: str
    # The version that was loaded; None if there was no record.
    old_version: int | None
    new_version: int
    # None deletes the record.
    data: bytes | None
    wake_at: float | None = None
    added_lookups: Collection[str] = ()
    dropped_lookups: Collection[str] = ()
    added_pending: Collection[Pending] = ()
    dropped_pending: Collection[str] = ()
    # What to add to each count, by name. Counts are kept so that no one has to read every record.
    counted: Mapping[str, int] = field(default_factory=dict)


class Totals(NamedTuple):
    """Of the whole database."""

    counts: dict[str, int]
    pending: int
    # When the oldest of them was queued.
    oldest_pending: float | None


class Store(Protocol):
    """Reads see only what is committed. Every method may raise StoreError."""

    # Whether other processes may write to it.
    is_shared: bool

    async def load(self, key: str) -> Row | None: ...

    async def find(self, lookups: Sequence[str]) -> list[str]:
        """The keys of the records that have any of these lookups, each once."""

    async def find_between(self, ranges: Sequence[tuple[str, str]], limit: int) -> list[str]:
        """As `find`, for the first `limit` lookups of each range. A range leaves out its end."""

    async def count_lookups(self, prefix: str) -> int:
        """How many lookups begin with the prefix. It reads each of them."""

    async def scan(self, prefix: str, after: str, limit: int) -> list[Row]:
        """The first records, in key order, whose keys have the prefix and follow `after`."""

    async def commit(self, change: Change) -> Lease:
        """Writes the whole change durably, or raises Conflict.

        The caller delivers the notifications that it adds, under the lease. If the call fails and
        the change is written all the same, they can be claimed.
        """

    async def claim_due(self, now: float, limit: int) -> list[str]:
        """Keys of records whose `wake_at` has come; each is put off by TIMER_LEASE."""

    async def claim_pending(
        self, limit: int, consumers: Collection[str] = (), overdue_before: float = 0
    ) -> list[Claim]:
        """Takes up to `limit` notifications that are under no live lease.

        One that was handed back is taken only if it is for one of `consumers`, or was handed back
        before the time `overdue_before`.
        """

    async def hand_back(self, claim: Claim, consumer: str) -> None:
        """Leaves a notification to a process that has a stream for its consumer. Never fails."""

    async def totals(self) -> Totals:
        """Reads no records, but does read every pending notification."""

    async def check(self) -> None:
        """Raises StoreError unless a write would succeed and outlast a restart.

        Call it often: it is also when an idle store looks after its files.
        """

    async def close(self) -> None:
        """Ends this process's lease. The caller must have stopped delivering first."""
