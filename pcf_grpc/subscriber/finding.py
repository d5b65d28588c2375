"""Finding things in a subscriber's record."""

from pcf.store.v1.subscriber_pb2 import AppSession, SmAssociation
from pcf.v1.sm_policy_decision_pb2 import SmPolicyDecision
from pcf_common.causes import Cause
from pcf_grpc.records.ids import not_found
from pcf_grpc.security.ownership import is_visible
from pcf_grpc.subscriber.context import Tx


def find_app_session(tx: Tx, app_session_id: str) -> AppSession:
    session = tx.record.app_sessions.get(app_session_id)
    if session is None:
        raise not_found(Cause.APPLICATION_SESSION_CONTEXT_NOT_FOUND, app_session_id)
    return session


def find_association(tx: Tx, sm_policy_id: str) -> SmAssociation:
    """By its id, or by "{supi}-{pduSessionId}", which SD-Core's SMF uses whatever it was told."""
    for association in tx.record.sm_associations.values():
        alias = f"{tx.record.supi}-{association.context.pdu_session_id}"
        if sm_policy_id == association.id or (
            sm_policy_id == alias and is_visible(tx.stored, association.id)
        ):
            return association
    raise not_found(Cause.POLICY_ASSOCIATION_NOT_FOUND, sm_policy_id)


def changes_in_flight(tx: Tx, association: SmAssociation) -> list[SmPolicyDecision]:
    """Those that the SMF has yet to answer, oldest first."""
    return [queued.sm_policy_update.sm_policy_decision for queued in tx.queued(association.id)]
