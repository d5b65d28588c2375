"""The two ways in which an AMF's association ends: its AMF is asked, or it is removed."""

from pcf.store.v1.access_pb2 import AmfAssociation
from pcf.v1.amf_policy_pb2 import PolicyAssociationReleaseCause, PolicyAssociationTermination
from pcf_grpc.access.notifying import can_be_notified, notify_amf, resource_uri
from pcf_grpc.access.record import Tx

# How long the sections in a UE are remembered after it has left, so that they need not be resent.
SECTIONS_REMEMBERED_SECONDS = 30 * 86400


def terminate(
    tx: Tx, association: AmfAssociation, cause: PolicyAssociationReleaseCause.ValueType, why: str
) -> None:
    tx.log(association.id, "terminated: %s", why)
    tx.withdraw(association.id)
    association.expires_at = tx.now + tx.timers.ended_context
    if can_be_notified(association):
        body = PolicyAssociationTermination(resource_uri=resource_uri(association), cause=cause)
        notify_amf(tx, association, "termination", body)


def remove(tx: Tx, association: AmfAssociation) -> None:
    registration = tx.record.registration
    tx.withdraw(association.id)
    if association.HasField("ue"):
        registration.delivery.forget_at = tx.now + SECTIONS_REMEMBERED_SECONDS
    del registration.associations[association.id]
