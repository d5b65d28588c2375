"""Small tools for running many things at once."""

import asyncio
import logging
from collections.abc import Coroutine
from dataclasses import dataclass
from typing import Any

log = logging.getLogger(__name__)


class Tasks:
    """Background work that no caller awaits."""

    def __init__(self) -> None:
        self._running: set[asyncio.Task[Any]] = set()

    def __len__(self) -> int:
        return len(self._running)

    def start(self, work: Coroutine[Any, Any, Any]) -> None:
        task = asyncio.create_task(work)
        self._running.add(task)
        task.add_done_callback(self._finished)

    async def wait(self) -> None:
        if self._running:
            await asyncio.wait(self._running)

    async def cancel(self) -> None:
        while self._running:
            for task in self._running:
                task.cancel()
            await self.wait()

    def _finished(self, task: asyncio.Task[Any]) -> None:
        self._running.discard(task)
        if not task.cancelled() and task.exception() is not None:
            log.error("background work failed", exc_info=task.exception())


@dataclass(slots=True)
class _Gate:
    semaphore: asyncio.Semaphore
    users: int = 0


class KeyedLimit:
    """Lets in at most `limit` holders of each key, first come first served."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._gates: dict[str, _Gate] = {}

    def hold(self, key: str) -> "_Hold":
        return _Hold(self._gates, key, self._limit)


@dataclass(slots=True)
class _Hold:
    gates: dict[str, _Gate]
    key: str
    limit: int

    async def __aenter__(self) -> None:
        gate = self.gates.get(self.key)
        if gate is None:
            gate = self.gates[self.key] = _Gate(asyncio.Semaphore(self.limit))
        gate.users += 1
        try:
            await gate.semaphore.acquire()
        except BaseException:
            self._leave(gate)
            raise

    async def __aexit__(self, *exception: object) -> None:
        gate = self.gates[self.key]
        gate.semaphore.release()
        self._leave(gate)

    def _leave(self, gate: _Gate) -> None:
        gate.users -= 1
        if gate.users == 0:
            del self.gates[self.key]
