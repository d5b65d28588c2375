"""How an AMF's association is named, notified and ended."""

from typing import Any

from pcf.store.v1.access_pb2 import AmfAssociation
from pcf.v1.amf_policy_pb2 import PolicyAssociationReleaseCause, PolicyAssociationTermination
from pcf.v1.notification_pb2 import Notification
from pcf_grpc.policy.access_facts import request_of
from pcf_grpc.subscriber.context import Tx, log

# How long the sections in a UE are remembered after it has left, so that they need not be resent.
SECTIONS_REMEMBERED_SECONDS = 30 * 86400


def kind_of(association: AmfAssociation) -> str:
    """Either "am" or "ue"."""
    return association.WhichOneof("request") or ""


def resource_uri(association: AmfAssociation) -> str:
    return f"/npcf-{kind_of(association)}-policy-control/v1/policies/{association.id}"


def callback_uri(association: AmfAssociation) -> str:
    """free5GC's and SD-Core's AMFs give all UEs one URI, and serve the id after its last slash."""
    uri = request_of(association).notification_uri
    return uri + association.id if uri.endswith("/") and association.HasField("am") else uri


def notify_amf(tx: Tx, association: AmfAssociation, what: str, body: Any, delay: float = 0) -> None:
    request = request_of(association)
    hosts = (*request.alt_notif_ipv4_addrs, *request.alt_notif_ipv6_addrs, *request.alt_notif_fqdns)
    notification = Notification(
        resource_id=association.id,
        callback_uri=callback_uri(association),
        alternate_hosts=hosts,
        **{f"{kind_of(association)}_policy_{what}": body},
    )
    tx.notify(notification, delay)


def notifications(tx: Tx, association: AmfAssociation) -> list[Notification]:
    """Those under way, apart from commands for the UE."""
    return [each for each in tx.queued(association.id) if not each.HasField("neighbour_call")]


def terminate(
    tx: Tx, association: AmfAssociation, cause: PolicyAssociationReleaseCause.ValueType, why: str
) -> None:
    log(tx, association.id, "terminated: %s", why)
    tx.withdraw(association.id)
    association.expires_at = tx.now + tx.timers.ended_context
    body = PolicyAssociationTermination(resource_uri=resource_uri(association), cause=cause)
    notify_amf(tx, association, "termination", body)


def remove(tx: Tx, association: AmfAssociation) -> None:
    registration = tx.record.registration
    tx.withdraw(association.id)
    if association.HasField("ue"):
        registration.delivery.forget_at = tx.now + SECTIONS_REMEMBERED_SECONDS
    del registration.associations[association.id]
