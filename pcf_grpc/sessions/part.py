"""PDU sessions and app sessions as a part of the subscriber's record, with their timers."""

from collections.abc import Iterator

from pcf.store.v1.subscriber_pb2 import AppSession, SmAssociation, Subscriber
from pcf.v1.app_session_pb2 import TERMINATION_CAUSE_ALL_SDF_DEACTIVATION
from pcf.v1.notification_pb2 import (
    OUTCOME_ACCEPTED,
    OUTCOME_RETRY,
    Notification,
    NotificationAnswer,
)
from pcf.v1.sm_policy_decision_pb2 import SmPolicyDecision
from pcf_common.messages import entries_of
from pcf_grpc.engine import lag, late_tries
from pcf_grpc.engine.ids import id_lookup
from pcf_grpc.engine.transaction import Part
from pcf_grpc.sessions.af.notification_answers import take_af_answer
from pcf_grpc.sessions.decide.smf_profiles import SMF_PROFILES
from pcf_grpc.sessions.record import Tx
from pcf_grpc.sessions.sm.claims import callback_lookup
from pcf_grpc.sessions.sm.notification_answers import take_failed_try, take_smf_answer
from pcf_grpc.sessions.sm.smf_instance import SessionConfirmed, SessionLost
from pcf_grpc.sessions.sync import uncertain
from pcf_grpc.sessions.sync.reconcile import (
    can_be_notified,
    is_owed,
    notify_smf,
    reconcile,
    takes_empty_change,
)
from pcf_grpc.sessions.termination import (
    remove_app_session,
    remove_association,
    terminate_app_session,
)
from pcf_grpc.sessions.ue_addresses import prefixes_of


def _lookups(subscriber: Subscriber) -> Iterator[str]:
    yield from map(id_lookup, subscriber.app_sessions)
    for association in entries_of(subscriber.sm_associations):
        yield id_lookup(association.id)
        yield from lag.lag_lookups(association)
        for prefix in prefixes_of(association):
            yield prefix.lookup
        if callback := callback_lookup(association.context, association.smf_profile):
            yield callback


def _answered(tx: Tx, notification: Notification, answer: NotificationAnswer) -> None:
    association = tx.record.sm_associations.get(notification.resource_id)
    if association is not None:
        heard_at, was_live = association.heard_at, not association.expires_at
        take_smf_answer(tx, association, notification, answer)
        if answer.outcome == OUTCOME_ACCEPTED:
            tx.findings.append(SessionConfirmed(association))
        elif (
            was_live
            and answer.outcome != OUTCOME_RETRY
            and notification.resource_id not in tx.record.sm_associations
        ):
            tx.findings.append(SessionLost(association, heard_at))
    elif (session := tx.record.app_sessions.get(notification.resource_id)) is not None:
        take_af_answer(tx, session, notification, answer)


def _failed(tx: Tx, notification: Notification, answer: NotificationAnswer) -> None:
    if (association := tx.record.sm_associations.get(notification.resource_id)) is not None:
        if late_tries.may_arrive_late(answer):
            _lost_sight(tx, notification)
        take_failed_try(tx, association, notification, answer)


def _lost_sight(tx: Tx, notification: Notification) -> None:
    if (association := tx.record.sm_associations.get(notification.resource_id)) is None:
        return
    if not SMF_PROFILES[association.smf_profile].keeps_order:
        uncertain.note_late_try(association, notification.sm_policy_update.sm_policy_decision)


def _wake_times(tx: Tx) -> list[float]:
    found = [_af_deadline(tx, session) for session in entries_of(tx.record.app_sessions)]
    for association in entries_of(tx.record.sm_associations):
        found.append(_smf_deadline(tx, association))
        if not association.expires_at:
            found += association.rederive_at, late_tries.next_check(tx, association)
            if is_owed(association) and can_be_notified(association):
                found.append(0 if tx.queued(association.id) else lag.next_try(tx, association.lag))
    return found


def _refresh(tx: Tx) -> None:
    for session in entries_of(tx.record.app_sessions):
        if 0 < _af_deadline(tx, session) <= tx.now:
            if session.expires_at:
                tx.log(session.id, "removed: the AF did not delete it")
                remove_app_session(tx, session.id)
            else:
                cause = TERMINATION_CAUSE_ALL_SDF_DEACTIVATION
                terminate_app_session(tx, session, cause, "it has been idle for too long")
    for association in entries_of(tx.record.sm_associations):
        if association.expires_at and 0 < _smf_deadline(tx, association) <= tx.now:
            tx.log(association.id, "removed: the SMF did not delete it")
            remove_association(tx, association)
    for association in entries_of(tx.record.sm_associations):
        if late := late_tries.take_if_due(tx, association):
            uncertain.mark_late_tries(association, late)
        reconcile(tx, association)
        if 0 < _smf_deadline(tx, association) <= tx.now:
            # An empty update: an SMF that has lost the PDU session says so, or fails to answer.
            notify_smf(tx, association, SmPolicyDecision(), delay=0)


def _af_deadline(tx: Tx, session: AppSession) -> float:
    """When to terminate an idle app session, or remove an ended one; 0 for never."""
    if session.expires_at:
        return 0 if tx.queued(session.id) else session.expires_at
    idle = tx.timers.idle_app_session
    return session.heard_at + idle if idle else 0


def _smf_deadline(tx: Tx, association: SmAssociation) -> float:
    """When to probe an idle association, or remove a terminated one; 0 for never.

    Also 0 while a notification is under way, since that has a deadline of its own.
    """
    if tx.queued(association.id):
        return 0
    if association.expires_at:
        return association.expires_at
    # One that lags is probed at the pace of its back-off.
    is_probed = can_be_notified(association) and not lag.is_lagging(association)
    is_probed &= takes_empty_change(association)
    return association.heard_at + tx.timers.idle_sm_policy if is_probed else 0


SESSIONS = Part(
    is_empty=lambda subscriber: not (subscriber.sm_associations or subscriber.app_sessions),
    lookups=_lookups,
    contexts=lambda subscriber: {
        "sm_policy": len(subscriber.sm_associations),
        "app_session": len(subscriber.app_sessions),
    },
    wake_times=_wake_times,
    refresh=_refresh,
    answered=_answered,
    failed=_failed,
    taken_over=_lost_sight,
)
