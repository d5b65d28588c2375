"""What waits to be written to a stream."""

import asyncio
from collections.abc import Awaitable, Callable, Hashable
from contextlib import suppress
from typing import Generic, TypeVar

import grpc
from google.protobuf.message import Message

from pcf_common.limits import BATCH_BYTES

M = TypeVar("M", bound=Message)

_BATCH_ITEMS = 1024


class Backlog(Generic[M]):
    """Never waits to fill a batch: a batch is what gathered during the write before it."""

    def __init__(self) -> None:
        self._items: dict[Hashable, M] = {}
        self._changed = asyncio.Event()
        self._closed = False

    def put(self, key: Hashable, item: M) -> None:
        self._items[key] = item
        self._changed.set()

    def discard(self, key: Hashable) -> None:
        self._items.pop(key, None)

    def close(self) -> None:
        self._closed = True
        self._changed.set()

    async def write_to(self, write: Callable[[list[M]], Awaitable[None]]) -> None:
        """Returns once closed and empty, or when the stream breaks, which its reader reports."""
        with suppress(grpc.aio.AioRpcError, asyncio.InvalidStateError):
            while not self._closed:
                await self._changed.wait()
                self._changed.clear()
                while batch := self._take():
                    await write(batch)

    def _take(self) -> list[M]:
        keys, size = [], 0
        for key, item in self._items.items():
            keys.append(key)
            size += item.ByteSize()
            if size >= BATCH_BYTES or len(keys) == _BATCH_ITEMS:
                break
        return [self._items.pop(key) for key in keys]
