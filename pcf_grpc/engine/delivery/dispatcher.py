"""Delivers each ready notification until it gets a final answer."""

import asyncio
import logging
import random
import re
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass
from http import HTTPStatus
from typing import Any, TypeVar

from pcf.store.v1.record_pb2 import Outgoing
from pcf.v1.notification_pb2 import (
    OUTCOME_ACCEPTED,
    OUTCOME_CONTEXT_NOT_FOUND,
    OUTCOME_REJECTED,
    OUTCOME_RETRY,
    Notification,
    NotificationAnswer,
)
from pcf_common.limits import SBI_CONSUMER
from pcf_common.recent import Recent
from pcf_grpc.engine.callback_uris import Route, route_of
from pcf_grpc.engine.concurrency import Tasks
from pcf_grpc.engine.delivery.consumers import Consumers
from pcf_grpc.engine.delivery.peer_queues import PeerQueues
from pcf_grpc.engine.records import Records
from pcf_grpc.engine.store import Claim, Lease, StoreError
from pcf_grpc.engine.transaction import Awaited, Transaction

log = logging.getLogger(__name__)

T = TypeVar("T")

FIRST_BACK_OFF = 0.2
LONGEST_BACK_OFF = 10.0
MAX_URGENT = 4096

_FINAL = (OUTCOME_ACCEPTED, OUTCOME_REJECTED, OUTCOME_CONTEXT_NOT_FOUND)
_CLAIM_SIZE = 200
_CLAIM_INTERVAL = 0.2
# In its place while there are more to claim.
_BUSY_INTERVAL = 0.02
_STORE_RETRY_INTERVAL = 0.5
# A notification that was read longer ago than this may have been withdrawn or changed, and is
# read again.
_FRESH_SECONDS = 0.1
_FIGURES = re.compile(r"[0-9.]")


@dataclass(slots=True)
class _Delivery:
    """All that is kept of a notification while it waits for a try."""

    claim: Claim
    route: Route
    # The name of the queue in which it takes its turns.
    queue: str
    failing_since: float = 0
    back_off: float = FIRST_BACK_OFF
    has_retry_after: bool = False
    # A hash of the last reason for a failure that the record was told.
    noted: int | None = None


class Dispatcher:
    """A record releases its next notification only when the one before has been answered. So
    order is kept as long as no try, and no answer, outlives the lease that it was made under."""

    def __init__(self, records: Records[Any], consumers: Consumers) -> None:
        self._records = records
        self._consumers = consumers
        self._tasks = Tasks()
        self._takeovers = Tasks()
        # The ids of emergencies' notifications, which have a queue of their own at each peer.
        self._urgent = Recent[str, None](MAX_URGENT)
        self._peers = PeerQueues[_Delivery](lambda delivery: self._tasks.start(self._try(delivery)))
        records.on_deliverable.append(self._start)
        records.on_commit.append(self._committed)

    async def run(self) -> None:
        """Takes over what no process is delivering. Cancel it to stop all delivery."""
        started = time.time()
        try:
            while True:
                # Time during which we were down is not held against a consumer.
                cutoff = time.time() - self._records.timers.notification_lifetime
                room = _CLAIM_SIZE - len(self._takeovers)
                claims: list[Claim] = []
                with suppress(StoreError):
                    claims = await self._records.store.claim_pending(
                        room, self._consumers.names, cutoff if cutoff > started else 0
                    )
                for claim in claims:
                    self._takeovers.start(self._take_over(claim))
                await asyncio.sleep(_BUSY_INTERVAL if len(claims) == room else _CLAIM_INTERVAL)
        finally:
            self._records.on_deliverable.remove(self._start)
            self._records.on_commit.remove(self._committed)
            await self._takeovers.cancel()
            self._peers.clear()
            await self._tasks.cancel()

    def _start(self, key: str, outgoing: Outgoing, lease: Lease) -> None:
        self._tasks.start(self._deliver(Claim(outgoing.notification.id, key, lease), outgoing))

    def _committed(self, tx: Transaction[Any, Any]) -> None:
        for finding in tx.findings:
            if isinstance(finding, Awaited) and (route := route_of(finding.callback_uri)):
                self._hurry(finding, route)

    def _hurry(self, awaited: Awaited, route: Route) -> None:
        name = awaited.notification_id
        if awaited.urgent:
            self._urgent.put(name, None)
        for queue in {route.peer, self._queue_for(name, route)}:
            if (delivery := self._peers.waiting(queue, name)) and not delivery.has_retry_after:
                delivery.queue = self._queue_for(name, route)
                self._peers.move_up(queue, name, delivery.queue)

    def _queue_for(self, notification_id: str, route: Route) -> str:
        return f"urgent {route.peer}" if notification_id in self._urgent else route.peer

    async def _take_over(self, claim: Claim) -> None:
        outgoing = await _keep_trying(
            claim, lambda: self._records.take_over(claim.record_key, claim.notification_id)
        )
        if outgoing is not None:
            self._tasks.start(self._deliver(claim, outgoing))

    async def _deliver(self, claim: Claim, outgoing: Outgoing) -> None:
        notification = outgoing.notification
        route = route_of(notification.callback_uri)
        if route is None:
            answer = NotificationAnswer(outcome=OUTCOME_REJECTED, detail="unusable callback URI")
            await self._conclude(claim, notification, answer)
        elif claim.overdue and route.consumer != SBI_CONSUMER:
            answer = _given_up(f"no stream has subscribed as {route.consumer!r}")
            await self._conclude(claim, notification, answer)
        else:
            if outgoing.delay:
                await asyncio.sleep(outgoing.delay)
            if outgoing.urgent:
                self._urgent.put(notification.id, None)
            delivery = _Delivery(claim, route, self._queue_for(notification.id, route))
            if self._peers.enter(delivery.queue, notification.id, delivery):
                await self._try(delivery, outgoing if outgoing.delay < _FRESH_SECONDS else None)

    async def _try(self, delivery: _Delivery, outgoing: Outgoing | None = None) -> None:
        """Takes one turn. A notification that was withdrawn, or is no longer ours, is dropped."""
        claim, route, queue = delivery.claim, delivery.route, delivery.queue
        has_failed = False
        try:
            outgoing = outgoing or await self._read_again(claim)
            if outgoing is None or not claim.lease.is_live():
                return
            deadline = time.time() + min(self._records.timers.notification, claim.lease.left())
            answer = await self._consumers.send(route.consumer, outgoing.notification, deadline)
            if answer.outcome not in _FINAL:
                has_failed = route.consumer in self._consumers.names
                if await self._goes_on(delivery, outgoing, answer):
                    return
                answer = _given_up(answer.detail, answer.status)
        finally:
            self._peers.leave(queue, has_failed=has_failed)
        await self._conclude(claim, outgoing.notification, answer)

    async def _goes_on(
        self, delivery: _Delivery, outgoing: Outgoing, answer: NotificationAnswer
    ) -> bool:
        """After a try that has failed. Sees to the next one, unless it is time to give up."""
        claim, route = delivery.claim, delivery.route
        has_stream = route.consumer in self._consumers.names
        # A reason that differs only in its figures, such as the time waited, is no news.
        reason = hash((answer.status, _FIGURES.sub("", answer.detail)))
        # Our own adapter's absence says nothing about the peer.
        if reason != delivery.noted and (has_stream or route.consumer != SBI_CONSUMER):
            delivery.noted = reason
            await self._note_failure(claim, outgoing.notification, answer)
        if not has_stream:
            await self._records.store.hand_back(claim, route.consumer)
            return True
        now = time.monotonic()
        delivery.failing_since = delivery.failing_since or now
        lifetime = self._records.timers.notification_lifetime
        if outgoing.once or now - delivery.failing_since > lifetime:
            return False
        delivery.has_retry_after = bool(answer.retry_after)
        wait = max(delivery.back_off * random.uniform(0.5, 1), answer.retry_after)
        queue = delivery.queue = self._queue_for(claim.notification_id, route)
        self._peers.retry(queue, claim.notification_id, delivery, min(wait, LONGEST_BACK_OFF))
        delivery.back_off = min(delivery.back_off * 2, LONGEST_BACK_OFF)
        return True

    async def _conclude(
        self, claim: Claim, notification: Notification, answer: NotificationAnswer
    ) -> None:
        key = claim.record_key
        if answer.outcome != OUTCOME_ACCEPTED:
            what = "was given up" if answer.outcome == OUTCOME_RETRY else "was not accepted"
            self._log(logging.WARNING, what, key, notification, answer)
        await _keep_trying(
            claim, lambda: self._records.answered(key, notification, answer, claim.lease)
        )

    async def _note_failure(
        self, claim: Claim, notification: Notification, answer: NotificationAnswer
    ) -> None:
        key = claim.record_key
        if answer.status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
            what = "will be sent again, but the peer refuses this PCF's certificate or token"
            self._log(logging.ERROR, what, key, notification, answer)
        else:
            self._log(logging.WARNING, "will be sent again", key, notification, answer)
        with suppress(StoreError):
            await self._records.failed(key, notification, answer)

    def _log(
        self,
        level: int,
        what: str,
        key: str,
        notification: Notification,
        answer: NotificationAnswer,
    ) -> None:
        log.log(
            level,
            "%s to %r %s: %r",
            notification.WhichOneof("body"),
            notification.callback_uri,
            what,
            answer.detail,
            extra=self._records.kind_of(key).subject_of(key)
            | {"resource": notification.resource_id},
        )

    async def _read_again(self, claim: Claim) -> Outgoing | None:
        return await _keep_trying(
            claim, lambda: self._records.outgoing(claim.record_key, claim.notification_id)
        )


async def _keep_trying(claim: Claim, use_store: Callable[[], Awaitable[T]]) -> T | None:
    """Waits out a database that is down. None if the lease runs out first."""
    while claim.lease.is_live():
        try:
            return await use_store()
        except StoreError:
            await asyncio.sleep(_STORE_RETRY_INTERVAL)
    return None


def _given_up(reason: str, status: int = 0) -> NotificationAnswer:
    return NotificationAnswer(outcome=OUTCOME_RETRY, detail=reason, status=status)
