"""What time does to a subscriber's PDU sessions and app sessions."""

from pcf.store.v1.subscriber_pb2 import AppSession, SmAssociation
from pcf.v1.app_session_pb2 import TERMINATION_CAUSE_ALL_SDF_DEACTIVATION
from pcf.v1.sm_policy_decision_pb2 import SmPolicyDecision
from pcf_grpc.subscriber.context import Tx, log
from pcf_grpc.subscriber.endings import (
    remove_app_session,
    remove_association,
    terminate_app_session,
)
from pcf_grpc.subscriber.reconcile import can_be_notified, notify_smf, reconcile


def moments(tx: Tx) -> list[float]:
    """When `refresh` has something to do; 0 for never."""
    found = [_af_deadline(tx, session) for session in tx.record.app_sessions.values()]
    for association in tx.record.sm_associations.values():
        found.append(_smf_deadline(tx, association))
        if not association.expires_at:
            found.append(association.rederive_at)
    return found


def refresh(tx: Tx) -> None:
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
