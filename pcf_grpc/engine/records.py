"""The one way in which state changes: load a record, change it, commit it, then deliver."""

import asyncio
import logging
import random
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Generic, TypeVar

from google.protobuf.message import DecodeError

from pcf.store.v1.record_pb2 import Outgoing, StoredRecord
from pcf.v1.notification_pb2 import Notification, NotificationAnswer
from pcf_common.limits import SMALL_BYTES
from pcf_common.messages import copy_of
from pcf_common.settings.model import Timers
from pcf_grpc.engine import ownership
from pcf_grpc.engine.concurrency import KeyedLimit
from pcf_grpc.engine.ids import ids_among
from pcf_grpc.engine.neighbours.resources import NeighbourResources
from pcf_grpc.engine.store import Change, Conflict, Lease, Pending, Row, Store, StoreError
from pcf_grpc.engine.transaction import In, R, RecordKind, Transaction, deliverable

log = logging.getLogger(__name__)

T = TypeVar("T")

_MAX_CONFLICTS = 20


class Records(Generic[In]):
    def __init__(
        self,
        store: Store,
        kinds: Iterable[RecordKind[Any, In]],
        inputs: In,
        timers: Timers,
        clock: Callable[[], float] = time.time,
    ) -> None:
        self.store = store
        self.kinds = {kind.name: kind for kind in kinds}
        # May be replaced: a transaction gets the value that is current when it begins.
        self.inputs = inputs
        self.timers = timers
        self.clock = clock
        # Called after a commit: the first with each notification that became ready, the second with
        # the transaction.
        self.on_deliverable: list[Callable[[str, Outgoing, Lease], None]] = []
        self.on_commit: list[Callable[[Transaction[Any, In]], None]] = []
        self.neighbour_resources = NeighbourResources()
        self._locks = KeyedLimit(1)
        # A record can have hundreds of notifications in flight. They join the queue for its lock
        # one at a time, so that a request, which may be an emergency, waits behind one at most.
        self._deliveries = KeyedLimit(1)
        self._rereads = KeyedLimit(1)

    async def read(self, kind: RecordKind[R, In], key: str) -> Transaction[R, In]:
        """The record as committed, empty if there is none. Changes to it are not stored."""
        return self.view(kind, key, await self.store.load(key))

    async def transact(
        self,
        kind: RecordKind[R, In],
        key: str,
        change: Callable[[Transaction[R, In]], T],
        *,
        rewrite: bool = False,
    ) -> T:
        """Returns what `change` returns, once the record is durable.

        `change` runs again if another process wrote the record first. A record that it leaves as
        it was is not written, unless `rewrite` is set.
        """
        kind.note_in_log(key)
        async with self._locks.hold(key):
            for _ in range(_MAX_CONFLICTS):
                row = await self.store.load(key)
                transaction = self.view(kind, key, row)
                ready_before = set(deliverable(transaction.stored))
                contexts = kind.contexts(transaction.record)
                result = change(transaction)
                try:
                    await self._commit(transaction, row, ready_before, contexts, rewrite)
                except Conflict:
                    continue
                return result
        raise StoreError("the record is being changed too often")

    async def transact_each(
        self, keys: Sequence[str], change: Callable[[Transaction[Any, In]], T], failure: str
    ) -> list[T]:
        """Changes these records at once, and returns the results of those that did not fail.

        Raises StoreError. Any other failure is logged as `failure`, and the rest go on.
        """
        outcomes = await asyncio.gather(
            *(self.transact(self.kind_of(key), key, change) for key in keys), return_exceptions=True
        )
        results = []
        for key, outcome in zip(keys, outcomes, strict=True):
            if isinstance(outcome, StoreError):
                raise outcome
            if isinstance(outcome, DecodeError):
                log.error("%s: the record cannot be read", failure, extra={"resource": key})
            elif isinstance(outcome, BaseException):
                log.error(failure, exc_info=outcome, extra={"resource": key})
            else:
                results.append(outcome)
        return results

    async def refresh(self, key: str) -> None:
        """Brings a record of any kind in line with the present time and policy."""
        kind = self.kind_of(key)
        await self.transact(kind, key, kind.refresh, rewrite=True)

    async def outgoing(self, key: str, notification_id: str) -> Outgoing | None:
        """A notification that is ready for delivery; None if it was answered or withdrawn."""
        async with self._rereads.hold(key):
            # A load need not yield, and hundreds of one record's in a row would stall all others.
            await asyncio.sleep(0)
            row = await self.store.load(key)
        return _ready(StoredRecord.FromString(row.data), notification_id) if row else None

    async def take_over(self, key: str, notification_id: str) -> Outgoing | None:
        """As `outgoing`, but rewrites the record, so that if the process that was delivering the
        notification is still committing an answer, that commit meets a conflict."""

        def take(transaction: Transaction[Any, In]) -> Outgoing | None:
            if outgoing := _ready(transaction.stored, notification_id):
                transaction.kind.taken_over(transaction, outgoing.notification)
            return outgoing

        async with self._deliveries.hold(key):
            return await self.transact(self.kind_of(key), key, take, rewrite=True)

    async def answered(
        self, key: str, notification: Notification, answer: NotificationAnswer, lease: Lease
    ) -> None:
        kind = self.kind_of(key)

        def take_answer(transaction: Transaction[Any, In]) -> None:
            # Without the lease, another process may be sending this notification, and the next one
            # must not overtake that try.
            if not lease.is_live():
                return
            if not transaction.discard(notification.id):
                return
            if not self.neighbour_resources.take_answer(transaction, notification, answer):
                kind.answered(transaction, notification, answer)

        async with self._deliveries.hold(key):
            await self.transact(kind, key, take_answer)

    async def failed(
        self, key: str, notification: Notification, answer: NotificationAnswer
    ) -> None:
        """Tells the record of a try that failed, unless the notification has been withdrawn."""

        def take_failure(transaction: Transaction[Any, In]) -> None:
            if notification.id in deliverable(transaction.stored):
                transaction.kind.failed(transaction, notification, answer)

        async with self._deliveries.hold(key):
            await self.transact(self.kind_of(key), key, take_failure)

    def kind_of(self, key: str) -> RecordKind[Any, In]:
        return self.kinds[key.partition(":")[0]]

    def view(self, kind: RecordKind[R, In], key: str, row: Row | None) -> Transaction[R, In]:
        stored = StoredRecord.FromString(row.data) if row else StoredRecord()
        record = kind.message.FromString(stored.body)
        return Transaction(kind, key, record, stored, self.clock(), self.timers, self.inputs)

    async def _commit(
        self,
        transaction: Transaction[R, In],
        row: Row | None,
        ready_before: set[str],
        contexts_before: Mapping[str, int],
        rewrite: bool,
    ) -> None:
        kind, key = transaction.kind, transaction.key
        record, stored = transaction.record, transaction.stored
        old_lookups = set(stored.lookups)
        lookups: set[str] = set()
        data = wake_at = None
        settle_at = self.neighbour_resources.settle(transaction)
        if stored.outbox or stored.held or not kind.is_empty(record):
            lookups = kind.lookups(record)
            if lookups != old_lookups:
                stored.lookups[:] = sorted(lookups)
                if stored.owners or ownership.is_restricted():
                    created, removed = lookups - old_lookups, old_lookups - lookups
                    ownership.note_owners(stored, ids_among(created), ids_among(removed))
            stored.body = record.SerializeToString(deterministic=True)
            data = stored.SerializeToString(deterministic=True)
            wake_at = min(filter(None, (kind.wake_at(transaction), settle_at)), default=None)
        if data == (row.data if row else None) and not (rewrite and row):
            return

        ready = deliverable(stored)
        newly_ready = [outgoing for id_, outgoing in ready.items() if id_ not in ready_before]
        lease = await self.store.commit(
            Change(
                key=key,
                old_version=row.version if row else None,
                # Random, so that a record that was deleted and made anew never looks unchanged.
                new_version=random.getrandbits(63),
                data=data,
                wake_at=wake_at,
                added_lookups=lookups - old_lookups,
                dropped_lookups=old_lookups - lookups,
                added_pending=[Pending(o.notification.id, key, o.queued_at) for o in newly_ready],
                dropped_pending=ready_before - ready.keys(),
                counted={
                    name: count - contexts_before[name]
                    for name, count in kind.contexts(record).items()
                    if count != contexts_before[name]
                },
            )
        )
        # Those of a large record are copied, for the reason that `_ready` gives.
        is_large = len(data or b"") > SMALL_BYTES
        for outgoing in map(copy_of, newly_ready) if is_large else newly_ready:
            for deliver in self.on_deliverable:
                deliver(key, outgoing, lease)
        for observe in self.on_commit:
            observe(transaction)


def _ready(stored: StoredRecord, notification_id: str) -> Outgoing | None:
    """A copy: a part of a message keeps all of it in memory, and a delivery can take an hour."""
    outgoing = deliverable(stored).get(notification_id)
    return None if outgoing is None else copy_of(outgoing)
