"""Remembers what was looked up: names, discovered neighbours and tokens."""

import asyncio
import math
import time
from collections.abc import Awaitable, Callable, Hashable
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from pcf_common.recent import Recent
from sbi_adapter.transport.answer import NoAnswer, NotSent

V = TypeVar("V")

# After a failed fetch, the next waits this long.
_RETRY_SECONDS = 1.0


class Lifetime(NamedTuple):
    """In seconds. After `fresh` a value is fetched again, but is still returned until `usable`."""

    fresh: float
    usable: float


@dataclass
class _Entry(Generic[V]):
    value: V | None = None
    usable_until: float = 0
    fetch_after: float = 0
    fetched_at: float = -math.inf
    failure: NoAnswer | None = None
    fetching: asyncio.Task[None] | None = None


class Cache(Generic[V]):
    """Callers of one key share one fetch, and none waits for it while a value is usable."""

    def __init__(self, size: int) -> None:
        self._entries = Recent[Hashable, _Entry[V]](size)
        self._fetches: set[asyncio.Task[None]] = set()

    async def get(
        self,
        key: Hashable,
        fetch: Callable[[], Awaitable[tuple[V, Lifetime]]],
        *,
        afresh: bool = False,
    ) -> V:
        """`fetch` must have its own time limit. Raises NotSent if it fails with no value usable.

        With `afresh` it waits for a new value, unless a fetch has only just ended.
        """
        entry = self._entries.get(key) or _Entry[V]()
        self._entries.put(key, entry)
        now = time.monotonic()
        afresh = afresh and now >= entry.fetched_at + _RETRY_SECONDS
        if entry.fetching is None and (afresh or now >= entry.fetch_after):
            entry.fetching = asyncio.create_task(self._refresh(entry, fetch))
            self._fetches.add(entry.fetching)
            entry.fetching.add_done_callback(self._fetches.discard)
        if entry.fetching is not None and (afresh or now >= entry.usable_until):
            await asyncio.shield(entry.fetching)
        if entry.value is None or now >= entry.usable_until:
            raise entry.failure.unsent() if entry.failure else NotSent("it has expired")
        return entry.value

    def forget(self, key: Hashable) -> None:
        self._entries.pop(key, None)

    def expire(self, key: Hashable) -> None:
        """Has the value fetched again soon. It stays in use meanwhile."""
        if entry := self._entries.get(key):
            entry.fetch_after = min(entry.fetch_after, time.monotonic() + _RETRY_SECONDS)

    @staticmethod
    async def _refresh(
        entry: _Entry[V], fetch: Callable[[], Awaitable[tuple[V, Lifetime]]]
    ) -> None:
        try:
            entry.value, lifetime = await fetch()
        except NoAnswer as error:
            entry.failure = error.unsent()
            entry.fetch_after = time.monotonic() + _RETRY_SECONDS
        else:
            now = time.monotonic()
            entry.fetch_after, entry.usable_until = now + lifetime.fresh, now + lifetime.usable
        finally:
            entry.fetching, entry.fetched_at = None, time.monotonic()
