"""The subscriber as a kind of record: how it is found, and what time does to it."""

from collections.abc import Iterator

from pcf.store.v1.subscriber_pb2 import AppSession, SmAssociation, Subscriber
from pcf.v1.app_session_pb2 import TERMINATION_CAUSE_ALL_SDF_DEACTIVATION
from pcf.v1.notification_pb2 import Notification, NotificationAnswer
from pcf.v1.sm_policy_decision_pb2 import SmPolicyDecision
from pcf_grpc.access import registration
from pcf_grpc.network.state import RESUME_SECONDS
from pcf_grpc.records.ids import id_lookup
from pcf_grpc.records.transaction import RecordKind
from pcf_grpc.subscriber.addresses import prefixes_of
from pcf_grpc.subscriber.answers import take_answer
from pcf_grpc.subscriber.context import Tx, log
from pcf_grpc.subscriber.endings import (
    remove_app_session,
    remove_association,
    terminate_app_session,
)
from pcf_grpc.subscriber.reconcile import can_be_notified, notify_smf, reconcile


def _is_empty(subscriber: Subscriber) -> bool:
    if subscriber.HasField("registration") or subscriber.observations:
        return False
    return not (
        subscriber.sm_associations or subscriber.app_sessions or subscriber.profile.ByteSize()
    )


def _contexts(subscriber: Subscriber) -> dict[str, int]:
    at_amf = subscriber.registration.associations
    am_policies = sum(each.HasField("am") for each in at_amf.values()) if at_amf else 0
    return {
        "sm_policy": len(subscriber.sm_associations),
        "app_session": len(subscriber.app_sessions),
        "am_policy": am_policies,
        "ue_policy": len(at_amf) - am_policies,
    }


def _lookups(subscriber: Subscriber) -> Iterator[str]:
    yield from map(id_lookup, subscriber.app_sessions)
    yield from map(id_lookup, subscriber.registration.associations)
    for association in subscriber.sm_associations.values():
        yield id_lookup(association.id)
        for prefix in prefixes_of(association):
            yield prefix.lookup


def _wake_at(tx: Tx) -> float | None:
    moments = [_af_deadline(tx, session) for session in tx.record.app_sessions.values()]
    for association in tx.record.sm_associations.values():
        moments.append(_smf_deadline(tx, association))
        if not association.expires_at:
            moments.append(association.rederive_at)
    if tx.record.HasField("registration"):
        moments += registration.moments(tx)
    if tx.record.observations:
        moments.append(tx.now + RESUME_SECONDS)
    return min(filter(None, moments), default=None)


def _refresh(tx: Tx) -> None:
    if tx.record.HasField("registration"):
        registration.refresh(tx)
    for session in list(tx.record.app_sessions.values()):
        if 0 < _af_deadline(tx, session) <= tx.now:
            if session.expires_at:
                log(tx, session.id, "removed: the AF did not delete it")
                remove_app_session(tx, session.id)
            else:
                cause = TERMINATION_CAUSE_ALL_SDF_DEACTIVATION
                terminate_app_session(tx, session, cause, "it has been idle for too long")
    for association in list(tx.record.sm_associations.values()):
        if association.expires_at and 0 < _smf_deadline(tx, association) <= tx.now:
            log(tx, association.id, "removed: the SMF did not delete it")
            remove_association(tx, association)
    for association in tx.record.sm_associations.values():
        reconcile(tx, association)
        if 0 < _smf_deadline(tx, association) <= tx.now:
            # An SMF that has lost the PDU session will say so, or fail to answer.
            notify_smf(tx, association, SmPolicyDecision(), delay=0)


def _answered(tx: Tx, notification: Notification, answer: NotificationAnswer) -> None:
    if notification.resource_id in tx.record.registration.associations:
        registration.take_answer(tx, notification, answer)
    else:
        take_answer(tx, notification, answer)


def _af_deadline(tx: Tx, session: AppSession) -> float:
    """When the AF will have been silent for too long; 0 for never."""
    if session.expires_at:
        return 0 if tx.queued(session.id) else session.expires_at
    idle = tx.timers.idle_app_session
    return session.heard_at + idle if idle else 0


def _smf_deadline(tx: Tx, association: SmAssociation) -> float:
    """The same for the SMF. A notification under way has a deadline of its own."""
    if tx.queued(association.id):
        return 0
    if association.expires_at:
        return association.expires_at
    return association.heard_at + tx.timers.idle_sm_policy if can_be_notified(association) else 0


SUBSCRIBER = RecordKind(
    name="ue",
    message=Subscriber,
    is_empty=_is_empty,
    lookups=_lookups,
    contexts=_contexts,
    wake_at=_wake_at,
    refresh=_refresh,
    answered=_answered,
)
