"""What code that changes a record can see and do. None of it waits or does I/O."""

import logging
import random
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Generic, TypeVar

from google.protobuf.message import Message

from pcf.store.v1.record_pb2 import Outgoing, StoredRecord
from pcf.v1.notification_pb2 import Notification, NotificationAnswer
from pcf_common import tracing
from pcf_common.settings.model import Timers
from pcf_grpc.delivery.callbacks import route_of
from pcf_grpc.network.view import QUIET, NetworkView
from pcf_grpc.policy import Policy

log = logging.getLogger(__name__)

R = TypeVar("R", bound=Message)

# For each resource. When a consumer falls further behind, the oldest that waits is dropped.
MAX_QUEUED_NOTIFICATIONS = 64


@dataclass(slots=True)
class Transaction(Generic[R]):
    """The record may be changed freely: if an exception ends the transaction, nothing is stored."""

    key: str
    record: R
    stored: StoredRecord
    now: float
    policy: Policy
    timers: Timers
    network: NetworkView = QUIET

    def notify(self, notification: Notification, delay: float = 0) -> None:
        """Queues a notification behind the others for the same resource and callback URI.

        Does nothing if that URI cannot be called.
        """
        if route_of(notification.callback_uri) is None:
            return
        queued = self.queued(notification.resource_id)
        if len(queued) >= MAX_QUEUED_NOTIFICATIONS:
            log.warning(
                "dropped a notification: the consumer is too far behind",
                extra={"resource": notification.resource_id},
            )
            self.discard(queued[1].id)
        notification.id = f"{random.getrandbits(64):016x}"
        notification.traceparent = tracing.traceparent()
        self.stored.outbox.add(notification=notification, queued_at=self.now, delay=delay)

    def queued(self, resource_id: str) -> list[Notification]:
        """The unanswered notifications about a resource, oldest first."""
        if not (outbox := self.stored.outbox):
            return []
        notifications = (outgoing.notification for outgoing in outbox)
        return [each for each in notifications if each.resource_id == resource_id]

    def withdraw(self, resource_id: str) -> None:
        """Gives up the notifications about a resource."""
        for notification in self.queued(resource_id):
            self.discard(notification.id)

    def discard(self, notification_id: str) -> bool:
        for index, outgoing in enumerate(self.stored.outbox):
            if outgoing.notification.id == notification_id:
                del self.stored.outbox[index]
                return True
        return False


def deliverable(stored: StoredRecord) -> dict[str, Outgoing]:
    """The first notification of each queue, by id."""
    if not stored.outbox:
        return {}
    heads: dict[tuple[str, str], Outgoing] = {}
    for outgoing in stored.outbox:
        notification = outgoing.notification
        heads.setdefault((notification.resource_id, notification.callback_uri), outgoing)
    return {outgoing.notification.id: outgoing for outgoing in heads.values()}


@dataclass(frozen=True, kw_only=True)
class RecordKind(Generic[R]):
    """One kind of record, such as a subscriber or an MBS session."""

    # Its keys are this, a colon, and a name that the kind chooses.
    name: str
    message: type[R]
    # Whether nothing in it is worth keeping.
    is_empty: Callable[[R], bool]
    # The names under which it can be found.
    lookups: Callable[[R], Iterable[str]]
    # When `refresh` must next run.
    wake_at: Callable[[Transaction[R]], float | None]
    # Brings it in line with the present time and policy. It may run at any time, and often.
    refresh: Callable[[Transaction[R]], None]
    # Takes the final answer to a notification, which has already left the outbox.
    answered: Callable[[Transaction[R], Notification, NotificationAnswer], None] | None = None
    # How many contexts it holds, by their kind. It names every kind, also if there is none.
    contexts: Callable[[R], Mapping[str, int]] = lambda _: {}

    def key(self, name: str) -> str:
        return f"{self.name}:{name}"
