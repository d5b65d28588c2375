"""Gathers the messages that are ready while a stream is busy writing."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator
from contextlib import suppress
from typing import Generic, TypeVar

from google.protobuf.message import Message

from pcf_common.limits import BATCH_BYTES

M = TypeVar("M", bound=Message)


class Batcher(Generic[M]):
    """Iterating yields whatever has been put, and never waits to fill a batch."""

    def __init__(self) -> None:
        self._ready: deque[M] = deque()
        self._changed = asyncio.Event()
        self._closed = False

    def __len__(self) -> int:
        return len(self._ready)

    def put(self, message: M) -> None:
        self._ready.append(message)
        self._changed.set()

    def discard(self, message: M) -> None:
        with suppress(ValueError):
            self._ready.remove(message)

    def close(self) -> None:
        """Iteration ends after what has been put."""
        self._closed = True
        self._changed.set()

    async def __aiter__(self) -> AsyncIterator[list[M]]:
        while self._ready or not self._closed:
            await self._changed.wait()
            batch: list[M] = []
            size = 0
            while self._ready and size < BATCH_BYTES:
                batch.append(self._ready.popleft())
                size += batch[-1].ByteSize()
            if not self._ready and not self._closed:
                self._changed.clear()
            if batch:
                yield batch
