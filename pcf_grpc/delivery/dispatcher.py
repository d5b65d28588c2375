"""Delivers each ready notification until it gets a final answer."""

import asyncio
import logging
import random
import time
from collections.abc import Awaitable, Callable
from typing import TypeVar

from pcf.store.v1.record_pb2 import Outgoing
from pcf.v1.notification_pb2 import (
    OUTCOME_ACCEPTED,
    OUTCOME_CONTEXT_NOT_FOUND,
    OUTCOME_REJECTED,
    Notification,
    NotificationAnswer,
)
from pcf_common.limits import SBI_CONSUMER
from pcf_grpc.concurrency import KeyedLimit, Tasks
from pcf_grpc.delivery.callbacks import route_of
from pcf_grpc.delivery.consumers import Consumers
from pcf_grpc.records.engine import Records
from pcf_grpc.store import Pending, StoreError

log = logging.getLogger(__name__)

T = TypeVar("T")

FIRST_BACK_OFF = 0.2
LONGEST_BACK_OFF = 10.0
MAX_IN_FLIGHT_PER_PEER = 100

_FINAL = (OUTCOME_ACCEPTED, OUTCOME_REJECTED, OUTCOME_CONTEXT_NOT_FOUND)
_CLAIM_SIZE = 500


class Dispatcher:
    """Order needs no care here: a record releases its next notification only when the one before
    has been answered."""

    def __init__(self, records: Records, consumers: Consumers) -> None:
        self._records = records
        self._consumers = consumers
        self._peers = KeyedLimit(MAX_IN_FLIGHT_PER_PEER)
        self._deliveries = Tasks()
        records.on_deliverable.append(self._start)

    async def run(self) -> None:
        """Takes over what an earlier process left undelivered. Cancel it to stop all delivery."""
        try:
            while True:
                claimed = await _persist(lambda: self._records.store.claim_pending(_CLAIM_SIZE))
                for pending in claimed:
                    self._deliveries.start(self._resume(pending))
                await asyncio.sleep(0.05 if len(claimed) == _CLAIM_SIZE else 1)
        finally:
            self._records.on_deliverable.remove(self._start)
            await self._deliveries.cancel()

    def _start(self, key: str, outgoing: Outgoing) -> None:
        self._deliveries.start(self._deliver(key, outgoing))

    async def _resume(self, pending: Pending) -> None:
        outgoing = await self._still_due(pending.record_key, pending.notification_id)
        if outgoing is not None:
            await self._deliver(pending.record_key, outgoing)

    async def _deliver(self, key: str, outgoing: Outgoing) -> None:
        notification = outgoing.notification
        if outgoing.delay:
            await asyncio.sleep(outgoing.delay)
        answer = await self._final_answer(key, notification)
        if answer is None:
            return
        if answer.outcome != OUTCOME_ACCEPTED:
            _log(logging.WARNING, "was not accepted", key, notification, answer)
        await _persist(lambda: self._records.answered(key, notification, answer))

    async def _final_answer(
        self, key: str, notification: Notification
    ) -> NotificationAnswer | None:
        """None if the notification was withdrawn meanwhile."""
        route = route_of(notification.callback_uri)
        if route is None:
            return NotificationAnswer(outcome=OUTCOME_REJECTED, detail="unusable callback URI")
        timers = self._records.timers
        failing_since = time.monotonic()
        back_off = FIRST_BACK_OFF
        while True:
            first_try = back_off == FIRST_BACK_OFF
            async with self._peers.hold(route.peer):
                if not first_try and await self._still_due(key, notification.id) is None:
                    return None
                answer = await self._consumers.send(
                    route.consumer, notification, timers.notification
                )
            if answer.outcome in _FINAL:
                return answer
            if route.consumer == SBI_CONSUMER and not self._consumers.is_subscribed(SBI_CONSUMER):
                # Our own adapter's absence says nothing about the peer.
                failing_since = time.monotonic()
            elif time.monotonic() - failing_since > timers.notification_lifetime:
                return NotificationAnswer(
                    outcome=OUTCOME_CONTEXT_NOT_FOUND, detail=f"given up: {answer.detail}"
                )
            level = logging.WARNING if first_try else logging.DEBUG
            _log(level, "will be sent again", key, notification, answer)
            wait = max(back_off * random.uniform(0.5, 1), answer.retry_after)
            await asyncio.sleep(min(wait, LONGEST_BACK_OFF))
            back_off = min(back_off * 2, LONGEST_BACK_OFF)

    async def _still_due(self, key: str, notification_id: str) -> Outgoing | None:
        return await _persist(lambda: self._records.outgoing(key, notification_id))


async def _persist(use_store: Callable[[], Awaitable[T]]) -> T:
    """Waits out a database that is down."""
    while True:
        try:
            return await use_store()
        except StoreError:
            await asyncio.sleep(1)


def _log(
    level: int, what: str, key: str, notification: Notification, answer: NotificationAnswer
) -> None:
    log.log(
        level,
        "%s to %r %s: %r",
        notification.WhichOneof("body"),
        notification.callback_uri,
        what,
        answer.detail,
        extra={"supi": key.partition(":")[2], "resource": notification.resource_id},
    )
