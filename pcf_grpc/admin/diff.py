"""Predicts a rollout by running it on copies of the records, with peers that accept everything."""

import asyncio
import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

from pcf.v1.admin_policy_pb2 import DiffPolicyResponse, SessionChange
from pcf.v1.notification_pb2 import OUTCOME_ACCEPTED, NotificationAnswer
from pcf_grpc.admin.cutting import cut_to_fit
from pcf_grpc.admin.scanning import ROUND_SECONDS, count_sessions, fill_page, rows_after
from pcf_grpc.admin.session_types.base import END, OTHERS, SessionType
from pcf_grpc.admin.sessions import Tx, sessions_in
from pcf_grpc.engine.records import Records
from pcf_grpc.engine.store import Row
from pcf_grpc.policy import Policy
from pcf_grpc.policy.inputs import Inputs

# An answer can lead to a further notification, but not without end.
_MAX_ANSWERS = 10_000


async def diff_page(records: Records[Inputs], candidate: Policy, token: str) -> DiffPolicyResponse:
    response = DiffPolicyResponse(
        sessions_total=0 if token else await count_sessions(records.store)
    )

    async def take(row: Row) -> int:
        kind = records.kind_of(row.key)
        tx = records.view(kind, row.key, row)
        sessions = sessions_in(tx)
        if not sessions:
            return 0
        response.sessions_examined += len(sessions)
        # Notifications already queued would go out under either policy: no part of the diff.
        await _accept_all(tx)
        before = replace(tx, record=kind.message())
        before.record.CopyFrom(tx.record)
        tx.inputs = replace(tx.inputs, policy=candidate)
        with _nothing_logged():
            kind.refresh(tx)
        notified = await _accept_all(tx)
        changes = [
            change
            for session_type, session_id in sessions_in(before)
            if (change := _change(session_type, session_id, before, tx, session_id in notified))
        ]
        response.changes.extend(changes)
        return sum(change.ByteSize() for change in changes)

    next_rows = partial(rows_after, records.store, records.kinds.values())
    response.next_page_token = await fill_page(next_rows, token, take)
    return response


async def _accept_all(tx: Tx) -> set[str]:
    """Empties the outbox, and returns the ids of the sessions that were notified."""
    notified, began = set(), time.monotonic()
    for _ in range(_MAX_ANSWERS):
        if not tx.stored.outbox:
            break
        notification = tx.stored.outbox.pop(0).notification
        notified.add(notification.resource_id)
        with _nothing_logged():
            tx.kind.answered(tx, notification, NotificationAnswer(outcome=OUTCOME_ACCEPTED))
        # A large decision goes in many steps, and each derives it anew.
        if (spent := time.monotonic() - began) > ROUND_SECONDS:
            await asyncio.sleep(spent)
            began = time.monotonic()
    return notified


def _change(
    session_type: SessionType[Any], session_id: str, before: Tx, after: Tx, is_notified: bool
) -> SessionChange | None:
    if session_type.is_ending(before.record, session_id):
        return None
    change = SessionChange(notified=is_notified)
    is_gone = session_id not in session_type.ids(after.record)
    if is_gone or session_type.is_ending(after.record, session_id):
        change.ends = True
    else:
        old, new = (
            session_type.held(tx.record, session_id)
            if is_notified
            else session_type.outlook(tx, session_id) or {}
            for tx in (before, after)
        )
        for name in old | new:
            if old.get(name) != new.get(name):
                change.values.add(name=name, before=old.get(name, ""), after=new.get(name, ""))
        cut_to_fit([(value, side) for value in change.values for side in ("before", "after")])
    if not change.ByteSize():
        return None
    if not is_gone and (change.ends or change.values):
        reasons = session_type.unenforced(after, session_id)
        change.not_enforced.extend(reasons.get(END, ()) if change.ends else ())
        for value in change.values:
            value.not_enforced.extend(reasons.get(value.name, reasons.get(OTHERS, ())))
    change.session.CopyFrom(session_type.describe(before.record, session_id))
    return change


@contextmanager
def _nothing_logged() -> Iterator[None]:
    """Silences logging in the whole process during a simulation, so the block must not await."""
    logging.disable(logging.CRITICAL)
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)
