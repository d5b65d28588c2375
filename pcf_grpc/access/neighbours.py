"""What an AMF's associations need of neighbours: UDR data, and the N1 message subscription."""

from collections.abc import Iterator
from typing import Any

from pcf.store.v1.access_pb2 import AmfAssociation
from pcf.store.v1.subscriber_pb2 import Subscriber
from pcf.v1 import amf_neighbours_pb2 as pb
from pcf.v1.amf_policy_pb2 import POLICY_ASSOCIATION_RELEASE_CAUSE_UE_SUBSCRIPTION
from pcf.v1.udr_pb2 import SubscribeToPolicyDataRequest, SubscribeToPolicyDataResponse
from pcf_common.causes import Cause
from pcf_common.identities import spell_supi
from pcf_common.problems import Problem
from pcf_common.settings.neighbours import Udr
from pcf_grpc.access.notifying import kind_of
from pcf_grpc.access.reconcile import reconcile_all
from pcf_grpc.access.record import Tx
from pcf_grpc.access.termination import terminate
from pcf_grpc.access.ursp_delivery import association_id_in, context_of
from pcf_grpc.engine.delivery.neighbour_queries import NeighbourQueries
from pcf_grpc.engine.neighbours.calls import CALLBACK_ROOT, Reply
from pcf_grpc.engine.neighbours.resources import ResourceKind, Wanted
from pcf_grpc.engine.records import Records
from pcf_grpc.engine.transaction import RecordKind
from pcf_grpc.policy.facts.registration import request_of
from pcf_grpc.policy.inputs import Inputs

_DATA = {"am": "am-data", "ue": "ue-policy-set"}
_UNKNOWN = "the UDR has no access and mobility policy data for this subscriber"
# A subscription that took longer than this to make may have missed a change.
_PROMPT_SECONDS = 2.0
# `udr_version` has 32 bits, and goes round without passing 0.
_LAST_VERSION = 2**32 - 1


class AccessNeighbours:
    def __init__(
        self,
        udr: Udr,
        records: Records[Inputs],
        kind: RecordKind[Subscriber, Inputs],
        queries: NeighbourQueries,
    ) -> None:
        self._udr = udr
        self._queries = queries
        self.follows_udr = udr.enabled and udr.subscribe
        if udr.enabled:
            reads = ResourceKind(
                name="access-data",
                neighbour="udr",
                response_type=pb.GetAccessDataResponse,
                wanted=_reads,
                replied=self._take_data,
            )
            records.neighbour_resources.add(kind, reads)
        if self.follows_udr:
            records.neighbour_resources.add(kind, _DATA_SUBSCRIPTIONS)
        records.neighbour_resources.add(kind, _N1_SUBSCRIPTION)

    async def read_data(self, association: AmfAssociation) -> None:
        """Reads the UDR's data into a new association.

        Raises a Problem if the UDR fails or lacks the subscriber, and the settings say to refuse.
        """
        if not self._udr.enabled:
            return
        request = _data_request(association)
        reply = await self._queries.ask("udr", request, pb.GetAccessDataResponse, self._udr.timeout)
        if reply.response is None:
            if self._udr.on_failure == "refuse":
                raise reply.refusal("udr")
            read_again(association)
        elif not self._store(association, reply.response):
            raise Problem(Cause.USER_UNKNOWN, _UNKNOWN, private=request.supi)

    def _take_data(self, tx: Tx, name: str, reply: Reply[pb.GetAccessDataResponse]) -> None:
        """After a failure the association keeps the data that it has."""
        association = tx.record.registration.associations.get(name)
        if association is None or association.expires_at or reply.response is None:
            return
        if not self._store(association, reply.response):
            terminate(tx, association, POLICY_ASSOCIATION_RELEASE_CAUSE_UE_SUBSCRIPTION, _UNKNOWN)
        reconcile_all(tx)

    def _store(self, association: AmfAssociation, response: pb.GetAccessDataResponse) -> bool:
        """Stores the UDR's data. False if there is none and the settings refuse such a subscriber.

        A UE policy association is never refused: a subscriber need not have UE policy data.
        """
        if response.HasField("data"):
            association.udr.CopyFrom(response.data)
            return True
        association.ClearField("udr")
        return association.HasField("ue") or self._udr.on_unknown != "refuse"


def read_again(association: AmfAssociation) -> None:
    association.udr_version = association.udr_version % _LAST_VERSION + 1


def _data_request(association: AmfAssociation) -> pb.GetAccessDataRequest:
    supi = spell_supi(request_of(association).supi)
    return pb.GetAccessDataRequest(supi=supi, data=_DATA[kind_of(association)])


def _reads(tx: Tx) -> Iterator[Wanted]:
    for association in tx.record.registration.associations.values():
        if association.udr_version:
            yield Wanted(association.id, _data_request(association), association.udr_version)


def _data_subscriptions(tx: Tx) -> Iterator[Wanted]:
    for association in tx.record.registration.associations.values():
        request = SubscribeToPolicyDataRequest(
            supi=tx.record.supi,
            data=_DATA[kind_of(association)],
            notification_uri=f"{CALLBACK_ROOT}/access-data/{association.id}",
        )
        yield Wanted(association.id, request)


def _data_subscribed(tx: Tx, name: str, reply: Reply[Any]) -> None:
    association = tx.record.registration.associations.get(name)
    if association and reply.response and tx.now - association.created_at > _PROMPT_SECONDS:
        read_again(association)


def _n1_wanted(tx: Tx) -> list[Wanted]:
    if not tx.record.HasField("registration"):
        return []
    registration = tx.record.registration
    if not registration.delivery.subscribing:
        return []
    path = registration.delivery.path
    association = registration.associations.get(association_id_in(path))
    if association is None:
        return []
    request = pb.SubscribeToUeMessagesRequest(
        ue=context_of(association), callback_uri=f"{CALLBACK_ROOT}/ue-messages/{association.id}"
    )
    return [Wanted(path, request, instance_uri=request.ue.notification_uri)]


def _n1_subscribed(tx: Tx, path: str, reply: Reply[Any]) -> None:
    if reply.response is not None and tx.record.registration.delivery.path == path:
        tx.record.registration.delivery.subscribed = True
        reconcile_all(tx)


_DATA_SUBSCRIPTIONS = ResourceKind(
    name="access-data-changes",
    neighbour="udr",
    response_type=SubscribeToPolicyDataResponse,
    wanted=_data_subscriptions,
    replied=_data_subscribed,
)
_N1_SUBSCRIPTION = ResourceKind(
    name="ue-messages",
    neighbour="amf",
    response_type=pb.SubscribeToUeMessagesResponse,
    wanted=_n1_wanted,
    replied=_n1_subscribed,
)
