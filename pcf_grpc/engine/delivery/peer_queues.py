"""Whose turn it is to be sent to a peer. One that waits holds neither a task nor its content."""

import asyncio
import contextvars
import heapq
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Generic, TypeVar

T = TypeVar("T")

MAX_IN_FLIGHT_PER_PEER = 100
# In a second, while its tries fail. So a peer that is down costs the same however much it is owed.
MAX_RETRY_RATE = 100


@dataclass(slots=True)
class _Queue(Generic[T]):
    in_flight: int = 0
    # By name, as are those to be tried again. `due` is a heap of the latter's times and names.
    first_tries: OrderedDict[str, T] = field(default_factory=OrderedDict)
    retries: dict[str, T] = field(default_factory=dict)
    due: list[tuple[float, str]] = field(default_factory=list)
    is_failing: bool = False
    last_retry_at: float = 0
    timer: asyncio.Handle | None = None


class PeerQueues(Generic[T]):
    """`start` is called with each whose turn has come. Each turn must end with `leave`."""

    def __init__(self, start: Callable[[T], None]) -> None:
        self._start = start
        self._queues: dict[str, _Queue[T]] = {}

    def enter(self, peer: str, name: str, item: T) -> bool:
        """True if its turn is now. Otherwise it waits, ahead of all retries."""
        queue = self._queues.get(peer) or self._queues.setdefault(peer, _Queue())
        if queue.first_tries or queue.in_flight >= MAX_IN_FLIGHT_PER_PEER:
            queue.first_tries[name] = item
            return False
        queue.in_flight += 1
        return True

    def retry(self, peer: str, name: str, item: T, seconds: float) -> None:
        queue = self._queues.get(peer) or self._queues.setdefault(peer, _Queue())
        queue.retries[name] = item
        heapq.heappush(queue.due, (asyncio.get_running_loop().time() + seconds, name))
        self._advance_at(peer, 0)

    def waiting(self, peer: str, name: str) -> T | None:
        queue = self._queues.get(peer)
        return None if queue is None else queue.first_tries.get(name, queue.retries.get(name))

    def move_up(self, peer: str, name: str, to_peer: str) -> None:
        """Makes one that waits a first try, in the same queue or another."""
        queue = self._queues[peer]
        if to_peer != peer or name in queue.retries:
            item = (queue.retries if name in queue.retries else queue.first_tries).pop(name)
            self._queues.setdefault(to_peer, _Queue()).first_tries[name] = item
            for each in (peer, to_peer):
                self._advance_at(each, 0)

    def leave(self, peer: str, *, has_failed: bool) -> None:
        queue = self._queues[peer]
        queue.in_flight -= 1
        queue.is_failing = has_failed
        if queue.first_tries or queue.retries:
            self._advance_at(peer, 0)
        elif not queue.in_flight:
            self._stop_timer(self._queues.pop(peer))

    def clear(self) -> None:
        """Forgets all that wait."""
        for queue in self._queues.values():
            queue.first_tries.clear()
            queue.retries.clear()
            self._stop_timer(queue)

    def _advance(self, peer: str) -> None:
        queue, now = self._queues[peer], asyncio.get_running_loop().time()
        while queue.first_tries and queue.in_flight < MAX_IN_FLIGHT_PER_PEER:
            queue.in_flight += 1
            self._start(queue.first_tries.popitem(last=False)[1])
        # Retries may hang until their deadlines, and so leave room for first tries.
        while queue.retries and queue.in_flight < MAX_IN_FLIGHT_PER_PEER // 2:
            paced = queue.last_retry_at + 1 / MAX_RETRY_RATE if queue.is_failing else 0
            if (at := max(queue.due[0][0], paced)) > now:
                self._advance_at(peer, at)
                return
            if (name := heapq.heappop(queue.due)[1]) in queue.retries:
                queue.in_flight += 1
                queue.last_retry_at = now
                self._start(queue.retries.pop(name))
        if not queue.in_flight:
            del self._queues[peer]

    def _advance_at(self, peer: str, at: float) -> None:
        self._stop_timer(queue := self._queues[peer])
        # Not in the caller's context, whose identity and log members are another record's.
        loop, context = asyncio.get_running_loop(), contextvars.Context()
        queue.timer = loop.call_at(at, self._advance, peer, context=context)

    def _stop_timer(self, queue: _Queue[T]) -> None:
        if queue.timer is not None:
            queue.timer.cancel()
