"""Brings every record in line with the revision in force: one core at a time, at a bounded rate.

The walk is one scan of all records in key order. A core that has not yet seen a revision goes on
deciding by the one before, perhaps for a record that the walk has passed. So the walk begins again
whenever a core catches up, and whenever one that never did is presumed dead.
"""

import logging
from collections.abc import Iterable
from functools import partial
from typing import Any

from pcf.store.v1.policy_pb2 import PolicyHead, RolloutState
from pcf.v1.admin_policy_pb2 import RolloutStatus
from pcf_grpc.admin.revisions import Revisions, in_force
from pcf_grpc.admin.scanning import count_sessions, rows_after
from pcf_grpc.engine.pacing import Pacer
from pcf_grpc.engine.records import Records
from pcf_grpc.engine.store import Row
from pcf_grpc.engine.transaction import Transaction, is_over
from pcf_grpc.policy.inputs import Inputs

log = logging.getLogger(__name__)

LEASE_SECONDS = 5.0
# A core that has not taken up a revision after this long is presumed dead.
CATCH_UP_SECONDS = 10.0


def join(head: PolicyHead, replica: str, number: int, has_decided: bool) -> None:
    """Notes that a core now decides by revision `number`, and restarts the walk if it lagged.

    `has_decided` is False for a core that has only just started. That one counts as lagging only if
    the head lists it, from before it died, with another revision.
    """
    known = head.replicas.get(replica)
    if known != number and (has_decided or known is not None):
        _begin_again(head.rollout)
    head.replicas[replica] = number


def leave(head: PolicyHead, replica: str) -> None:
    """Removes a stopped or dead core and frees its lease. Restarts the walk if it lagged."""
    if replica in _laggards(head):
        _begin_again(head.rollout)
    head.replicas.pop(replica, None)
    if head.rollout.holder == replica:
        head.rollout.holder = ""


def rollout_status(head: PolicyHead) -> RolloutStatus:
    rollout = head.rollout
    return RolloutStatus(
        finished=rollout.at_end and not _laggards(head),
        records_examined=rollout.records_examined,
        records_failed=rollout.records_failed,
        sessions_notified=rollout.sessions_notified,
        replica=rollout.holder,
        sessions_examined=rollout.sessions_examined,
        sessions_total=rollout.sessions_total,
    )


def _laggards(head: PolicyHead) -> list[str]:
    number = in_force(head).number
    return [replica for replica, has in head.replicas.items() if has != number]


def _begin_again(rollout: RolloutState) -> None:
    rollout.walk += 1
    rollout.cursor, rollout.at_end = "", False
    rollout.records_examined = rollout.records_failed = rollout.sessions_examined = 0


class Rollout:
    def __init__(
        self, records: Records[Inputs], revisions: Revisions, replica: str, rate: int
    ) -> None:
        self._records = records
        self._revisions = revisions
        self._replica = replica
        self._pacer = Pacer(partial(rows_after, records.store, records.kinds.values()), rate)

    async def advance(self, number: int) -> bool:
        """Rolls revision `number` out to the next batch of records.

        False if it is no longer in force, the walk has ended, or another core holds the lease.
        """
        state = await self._revisions.change_head(lambda head, now: self._claim(head, now, number))
        if state is None:
            return False
        policy = self._records.inputs.policy
        progress = RolloutState(walk=state.walk, cursor=state.cursor)
        if not state.cursor:
            progress.sessions_total = await count_sessions(self._records.store)

        async def take(rows: list[Row]) -> bool:
            if self._records.inputs.policy is not policy:
                return False
            await self.refresh((row.key for row in rows), progress)
            progress.cursor = rows[-1].key
            return True

        progress.at_end = await self._pacer.stretch(state.cursor, take) is None
        if self._records.inputs.policy is not policy:
            return True
        status = await self._revisions.change_head(
            lambda head, now: self._save(head, now, number, state.cursor, progress)
        )
        if status is not None and status.finished:
            log.info(
                "policy revision %d is rolled out: %d records examined, %d sessions notified",
                number,
                status.records_examined,
                status.sessions_notified,
            )
        return True

    async def refresh(self, keys: Iterable[str], progress: RolloutState) -> None:
        """Applies the current policy to these records, and counts them in `progress`.

        Raises StoreError. Any other failure is logged for its record, and the rest go on.
        """
        keys = list(keys)
        counts = await self._records.transact_each(keys, _refresh, "the rollout failed")
        progress.records_examined += len(keys)
        progress.records_failed += len(keys) - len(counts)
        progress.sessions_examined += sum(examined for examined, _ in counts)
        progress.sessions_notified += sum(notified for _, notified in counts)

    def _claim(self, head: PolicyHead, now: float, number: int) -> RolloutState | None:
        rollout, revision = head.rollout, in_force(head)
        is_leased = not is_over(now, rollout.lease_until, 2 * LEASE_SECONDS)
        is_taken = rollout.holder not in ("", self._replica) and is_leased
        if revision.number != number or is_taken:
            return None
        if now > revision.create_time.ToMilliseconds() / 1000 + CATCH_UP_SECONDS:
            for replica in _laggards(head):
                leave(head, replica)
        if rollout.at_end:
            return None
        if rollout.holder != self._replica:
            rollout.holder, rollout.lease_until = self._replica, now + LEASE_SECONDS
        return rollout

    def _save(
        self, head: PolicyHead, now: float, number: int, began_at: str, progress: RolloutState
    ) -> RolloutStatus | None:
        """Adds a batch's progress to the head, and returns the rollout's status.

        None if the walk has begun again meanwhile, or has passed to another core.
        """
        rollout = head.rollout
        if in_force(head).number == number:
            rollout.sessions_notified += progress.sessions_notified
        if rollout.holder != self._replica:
            return None
        rollout.lease_until = now + LEASE_SECONDS
        if (rollout.walk, rollout.cursor) != (progress.walk, began_at):
            return None
        rollout.cursor, rollout.at_end = progress.cursor, progress.at_end
        rollout.records_examined += progress.records_examined
        rollout.records_failed += progress.records_failed
        rollout.sessions_examined += progress.sessions_examined
        if not began_at:
            rollout.sessions_total = progress.sessions_total
        if rollout.at_end:
            rollout.holder = ""
        return rollout_status(head)


def _refresh(tx: Transaction[Any, Inputs]) -> tuple[int, int]:
    """Returns how many sessions the record has, and how many of them were notified."""
    examined = sum(tx.kind.contexts(tx.record).values())
    earlier = {outgoing.notification.id for outgoing in tx.stored.outbox}
    tx.kind.refresh(tx)
    queued = (outgoing.notification for outgoing in tx.stored.outbox)
    return examined, len({each.resource_id for each in queued if each.id not in earlier})
