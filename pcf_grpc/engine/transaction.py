"""What code that changes a record can see and do. None of it waits or does I/O."""

import logging
import random
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, TypeVar

from google.protobuf.message import Message

from pcf.store.v1.record_pb2 import Outgoing, StoredRecord
from pcf.v1.notification_pb2 import Notification, NotificationAnswer
from pcf_common import log_context, tracing
from pcf_common.settings.model import Timers
from pcf_grpc.engine.callback_uris import route_of
from pcf_grpc.engine.outbox_index import OutboxIndex

log = logging.getLogger(__name__)

# A record's message, and the inputs that its transactions are handed.
R = TypeVar("R", bound=Message)
In = TypeVar("In")

# By which replicas may differ.
_CLOCK_SKEW = 1.0
# An outbox no longer than this is quicker to walk than to index.
_SHORT_OUTBOX = 8


def is_over(now: float, end: float, longest: float) -> bool:
    """Whether a pause of at most `longest` seconds is over.

    One that has more than that left began before the clock stepped back, and counts as over.
    """
    return not now < end <= now + longest + _CLOCK_SKEW


def is_no_later(event: float, moment: float, now: float) -> bool:
    """An event whose time is yet to come took place before the clock stepped back."""
    return not moment < event <= now + _CLOCK_SKEW


class Awaited(NamedTuple):
    """A finding: someone waits for what is queued behind this notification, so try it now."""

    notification_id: str
    callback_uri: str
    urgent: bool


@dataclass(slots=True)
class Transaction(Generic[R, In]):
    """The record may be changed freely: if an exception ends the transaction, nothing is stored."""

    kind: "RecordKind[R, In]"
    key: str
    record: R
    stored: StoredRecord
    now: float
    timers: Timers
    inputs: In
    # What it has learnt that matters beyond this record, for `Records.on_commit`. Not stored.
    findings: list[object] = field(default_factory=list)
    _index: OutboxIndex | None = field(default=None, init=False, repr=False)

    def log(self, resource_id: str, message: str, *args: object, level: int = logging.INFO) -> None:
        """Logs a line about one of the record's resources."""
        extra = self.kind.subject_of(self.key) | {"resource": resource_id}
        log.log(level, message, *args, extra=extra)

    def is_over(self, end: float, longest: float) -> bool:
        return is_over(self.now, end, longest)

    def notify(
        self, notification: Notification, delay: float = 0, once: bool = False, urgent: bool = False
    ) -> None:
        """Queues a notification behind the others for the same resource and callback URI.

        Does nothing if that URI cannot be called. None is ever dropped here: the caller keeps its
        queue short.
        """
        if route_of(notification.callback_uri) is None:
            return
        notification.id = f"{random.getrandbits(64):016x}"
        notification.traceparent = tracing.traceparent()
        self.stored.outbox.add(
            notification=notification, queued_at=self.now, delay=delay, once=once, urgent=urgent
        )
        if self._index is not None:
            self._index.add(self.stored.outbox[-1].notification)

    def queued(self, resource_id: str) -> list[Notification]:
        """The unanswered notifications about a resource, oldest first."""
        if not (outbox := self.stored.outbox):
            return []
        if len(outbox) > _SHORT_OUTBOX:
            return list(self._indexed().queues[resource_id].values())
        notifications = (outgoing.notification for outgoing in outbox)
        return [each for each in notifications if each.resource_id == resource_id]

    def hurry(self, resource_id: str, urgent: bool) -> None:
        """For when someone is waiting for the peer."""
        self.findings += (
            Awaited(each.id, each.callback_uri, urgent) for each in self.queued(resource_id)
        )

    def withdraw(self, resource_id: str) -> None:
        """Gives up the notifications about a resource."""
        for notification in self.queued(resource_id):
            self.discard(notification.id)

    def discard(self, notification_id: str) -> bool:
        outbox, index = self.stored.outbox, self._index and self._indexed()
        ids = index.ids if index else [outgoing.notification.id for outgoing in outbox]
        if notification_id not in ids:
            return False
        position = ids.index(notification_id)
        if index:
            index.remove(position, outbox[position].notification)
        del outbox[position]
        return True

    def outbox_octets(self) -> int:
        return self._indexed().octets

    def _indexed(self) -> OutboxIndex:
        # The lengths differ if a caller has taken from the outbox itself.
        if self._index is None or len(self._index.ids) != len(self.stored.outbox):
            self._index = OutboxIndex(self.stored.outbox)
        return self._index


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
class Part(Generic[R, In]):
    """What one service keeps in a record. It leaves out the hooks that it has no need of."""

    # Whether it has nothing worth keeping. A record is deleted once all of its parts are empty.
    is_empty: Callable[[R], bool]
    # The names under which the store finds the record.
    lookups: Callable[[R], Iterable[str]] | None = None
    # How many contexts it holds, by type. It names every type, also those of which it has none.
    contexts: Callable[[R], Mapping[str, int]] | None = None
    # The times at which `refresh` has something to do. A time of 0 means never.
    wake_times: Callable[[Transaction[R, In]], Iterable[float]] | None = None
    # Brings it in line with the present time and inputs. It may run at any time, and often.
    refresh: Callable[[Transaction[R, In]], None] | None = None
    # Runs when a part may have changed data that the parts share.
    follow: Callable[[Transaction[R, In]], None] | None = None
    # Takes the final answer to a notification, and ignores those about other parts' resources.
    # OUTCOME_RETRY means that delivery was given up.
    answered: Callable[[Transaction[R, In], Notification, NotificationAnswer], None] | None = None
    # The same for a try that has failed. The notification is still queued, and is tried again.
    failed: Callable[[Transaction[R, In], Notification, NotificationAnswer], None] | None = None
    # Another process was delivering the notification, and a try of its may still be under way.
    taken_over: Callable[[Transaction[R, In], Notification], None] | None = None


@dataclass(frozen=True, kw_only=True)
class RecordKind(Generic[R, In]):
    """One kind of record. Each method runs the parts' hook of that name, in their order."""

    # Its keys are this, a colon, and a name that the kind chooses.
    name: str
    message: type[R]
    parts: Sequence[Part[R, In]]
    # The log field for the name in a key, such as a SUPI; "" to leave it out of the log.
    log_member: str = ""

    def key(self, name: str) -> str:
        return f"{self.name}:{name}"

    def subject_of(self, key: str) -> dict[str, str]:
        """The log members that say whose record this is."""
        return {self.log_member: key.partition(":")[2]} if self.log_member else {}

    def note_in_log(self, key: str) -> None:
        """Adds the members of `subject_of` to the further log lines of the current request."""
        if self.log_member:
            log_context.note(self.log_member, key.partition(":")[2])

    def is_empty(self, record: R) -> bool:
        return all(part.is_empty(record) for part in self.parts)

    def lookups(self, record: R) -> set[str]:
        return {name for part in self.parts if part.lookups for name in part.lookups(record)}

    def contexts(self, record: R) -> dict[str, int]:
        counts: dict[str, int] = {}
        for part in self.parts:
            if part.contexts:
                counts.update(part.contexts(record))
        return counts

    def wake_at(self, tx: Transaction[R, In]) -> float | None:
        times = [time for part in self.parts if part.wake_times for time in part.wake_times(tx)]
        return min(filter(None, times), default=None)

    def refresh(self, tx: Transaction[R, In]) -> None:
        for part in self.parts:
            if part.refresh:
                part.refresh(tx)

    def follow(self, tx: Transaction[R, In]) -> None:
        for part in self.parts:
            if part.follow:
                part.follow(tx)

    def answered(
        self, tx: Transaction[R, In], notification: Notification, answer: NotificationAnswer
    ) -> None:
        for part in self.parts:
            if part.answered:
                part.answered(tx, notification, answer)

    def failed(
        self, tx: Transaction[R, In], notification: Notification, answer: NotificationAnswer
    ) -> None:
        for part in self.parts:
            if part.failed:
                part.failed(tx, notification, answer)

    def taken_over(self, tx: Transaction[R, In], notification: Notification) -> None:
        for part in self.parts:
            if part.taken_over:
                part.taken_over(tx, notification)
