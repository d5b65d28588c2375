"""Which SMF a PDU session belongs to, and what shows that an SMF has lost its PDU sessions."""

from typing import NamedTuple

from pcf.store.v1.subscriber_pb2 import SmAssociation
from pcf.v1.sm_policy_decision_pb2 import SmPolicyDecision
from pcf.v1.sm_policy_report_pb2 import SmPolicyContextData
from pcf_grpc.engine.callback_uris import route_of
from pcf_grpc.sessions.decide.smf_profiles import SMF_PROFILES
from pcf_grpc.sessions.record import Tx
from pcf_grpc.sessions.sync.reconcile import notify_smf, takes_empty_change


class SessionLost(NamedTuple):
    """A finding: the SMF no longer has a PDU session that it never deleted."""

    association: SmAssociation
    # When it last showed that it had it.
    heard_at: float


class SessionConfirmed(NamedTuple):
    """A finding: the SMF has accepted a notification about a PDU session."""

    association: SmAssociation


def smf_of(context: SmPolicyContextData) -> str:
    """The SMF's instance id or, as few SMFs give one, the host and port of its callback."""
    return context.smf_id.lower() or peer_of(context)


def peer_of(context: SmPolicyContextData) -> str:
    route = route_of(context.notification_uri)
    return route.peer.rpartition("@")[2].lower() if route else ""


def recovery_time_of(context: SmPolicyContextData) -> float:
    """When the SMF had last started as it made the association; 0 if it did not say."""
    return context.recovery_time.seconds + context.recovery_time.nanos / 1e9


def shows_restart(earlier: float, later: float) -> bool:
    """Of two recovery times. Less than a second apart, they may be one time written in two ways."""
    return 0 < earlier <= later - 1


def can_be_probed(tx: Tx, association: SmAssociation) -> bool:
    """A notification that is under way is probe enough."""
    is_busy = association.expires_at or tx.queued(association.id)
    return not is_busy and takes_empty_change(association)


def probe(tx: Tx, association: SmAssociation) -> None:
    """Sends an empty update, to which an SMF that has lost the PDU session says so."""
    if can_be_probed(tx, association):
        gap = SMF_PROFILES[association.smf_profile].notification_gap
        notify_smf(tx, association, SmPolicyDecision(), gap - max(tx.now - association.heard_at, 0))
