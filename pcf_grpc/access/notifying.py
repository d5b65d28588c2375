"""How an AMF's association is named, and how its AMF is notified."""

from typing import Any, Literal

from pcf.store.v1.access_pb2 import AmfAssociation
from pcf.v1.notification_pb2 import Notification
from pcf_grpc.access.known_amfs import known_amf
from pcf_grpc.access.record import Tx
from pcf_grpc.engine.callback_uris import route_of
from pcf_grpc.policy.facts.registration import request_of


def kind_of(association: AmfAssociation) -> str:
    """Either "am" or "ue"."""
    return association.WhichOneof("request") or ""


def resource_uri(association: AmfAssociation) -> str:
    return f"/npcf-{kind_of(association)}-policy-control/v1/policies/{association.id}"


def callback_uri(association: AmfAssociation) -> str:
    """free5GC's and SD-Core's AMFs give all UEs one URI, and serve the id after its last slash."""
    uri = request_of(association).notification_uri
    return uri + association.id if uri.endswith("/") and association.HasField("am") else uri


def can_be_notified(association: AmfAssociation) -> bool:
    is_callable = route_of(callback_uri(association)) is not None
    return is_callable and known_amf(association).takes_notifications


def notify_amf(
    tx: Tx,
    association: AmfAssociation,
    what: Literal["update", "termination"],
    body: Any,
    delay: float = 0,
) -> None:
    request = request_of(association)
    hosts = (*request.alt_notif_ipv4_addrs, *request.alt_notif_ipv6_addrs, *request.alt_notif_fqdns)
    notification = Notification(
        resource_id=association.id,
        callback_uri=callback_uri(association),
        alternate_hosts=hosts,
        **{f"{kind_of(association)}_policy_{what}": body},
    )
    tx.notify(notification, delay, once=association.lag.given_up)


def unanswered(tx: Tx, association: AmfAssociation) -> list[Notification]:
    """The notifications under way, apart from commands for the UE."""
    return [each for each in tx.queued(association.id) if not each.HasField("neighbour_call")]
