"""The subscriber as a kind of record: its sessions, and its associations with an AMF."""

from collections.abc import Iterator

from pcf.store.v1.subscriber_pb2 import Subscriber
from pcf.v1.notification_pb2 import Notification, NotificationAnswer
from pcf_grpc.access import registration
from pcf_grpc.network.state import RESUME_SECONDS
from pcf_grpc.records.ids import id_lookup
from pcf_grpc.records.transaction import RecordKind
from pcf_grpc.subscriber import timers
from pcf_grpc.subscriber.addresses import prefixes_of
from pcf_grpc.subscriber.answers import take_answer
from pcf_grpc.subscriber.context import Tx


def _is_empty(subscriber: Subscriber) -> bool:
    return not (
        subscriber.sm_associations
        or subscriber.app_sessions
        or subscriber.HasField("registration")
        or subscriber.observations
        or subscriber.profile.ByteSize()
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
    moments = timers.moments(tx)
    if tx.record.HasField("registration"):
        moments += registration.moments(tx)
    if tx.record.observations:
        moments.append(tx.now + RESUME_SECONDS)
    return min(filter(None, moments), default=None)


def _refresh(tx: Tx) -> None:
    if tx.record.HasField("registration"):
        registration.refresh(tx)
    timers.refresh(tx)


def _answered(tx: Tx, notification: Notification, answer: NotificationAnswer) -> None:
    if notification.resource_id in tx.record.registration.associations:
        registration.take_answer(tx, notification, answer)
    else:
        take_answer(tx, notification, answer)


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
