"""What the core needs from a database. The store knows keys and bytes, never policy."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

# A record whose timer was claimed and not handled is offered again after this many seconds.
TIMER_LEASE = 5.0


class StoreError(Exception):
    """The database cannot be used now. A write that raised this may be tried again."""


class Conflict(Exception):
    """The record changed after it was loaded, and nothing was written."""


class Row(NamedTuple):
    key: str
    version: int
    data: bytes


class Pending(NamedTuple):
    """A notification that is ready for delivery. Its content is in the record."""

    notification_id: str
    record_key: str
    queued_at: float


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


class Store(Protocol):
    """Reads see only what is committed. Every method may raise StoreError."""

    async def load(self, key: str) -> Row | None: ...

    async def find(self, lookups: Sequence[str]) -> list[str]:
        """The keys of the records that have any of these lookups, each once."""

    async def scan(self, prefix: str, after: str, limit: int) -> list[Row]:
        """The first records, in key order, whose keys have the prefix and follow `after`."""

    async def commit(self, change: Change) -> None:
        """Writes the whole change durably, or raises Conflict. The caller takes over the delivery
        of the notifications that it adds."""

    async def reserve_numbers(self, count: int) -> int:
        """The first of `count` consecutive numbers, from 0 up, that no one else will be given."""

    async def claim_due(self, now: float, limit: int) -> list[str]:
        """Keys of records whose `wake_at` has come; each is put off by TIMER_LEASE."""

    async def claim_pending(self, limit: int) -> list[Pending]:
        """Notifications that no living process is delivering. The caller takes them over."""

    async def check(self) -> None:
        """Raises StoreError unless a write would succeed."""

    async def close(self) -> None: ...
