"""A PDU session's data in the UDR: read at its start, and again when told (TS 29.513 5.2.1)."""

import asyncio
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

from pcf.store.v1.neighbours_pb2 import UdrSessionData
from pcf.store.v1.subscriber_pb2 import SmAssociation, Subscriber
from pcf.v1 import udr_pb2 as pb
from pcf.v1.common_pb2 import Snssai
from pcf.v1.sm_policy_control_pb2 import SM_POLICY_ASSOCIATION_RELEASE_CAUSE_UE_SUBSCRIPTION
from pcf.v1.sm_policy_report_pb2 import SmPolicyContextData
from pcf_common.causes import Cause
from pcf_common.dnns import dnn_key, network_identifier, same_dnn
from pcf_common.problems import Problem
from pcf_common.settings.neighbours import Udr
from pcf_grpc.engine.delivery.neighbour_queries import NeighbourQueries
from pcf_grpc.engine.neighbours.calls import CALLBACK_ROOT, Reply
from pcf_grpc.engine.neighbours.resources import ResourceKind, Wanted
from pcf_grpc.policy.inputs import Inputs
from pcf_grpc.policy.values.identifiers import slice_text
from pcf_grpc.sessions.neighbours.udr_usage import REMAINING_USAGE, take_usage_data
from pcf_grpc.sessions.record import Tx, subscribed_associations
from pcf_grpc.sessions.sm.association import warn_of_unmet_influence
from pcf_grpc.sessions.sync.reconcile import deliver, derive_wanted, reconcile_others
from pcf_grpc.sessions.termination import terminate_association

_UNKNOWN = "the UDR has no policy data for this subscriber, DNN and slice"
# A subscription that took longer than this to make may have missed a change.
_PROMPT_SECONDS = 2.0


class Reading(NamedTuple):
    """What a new PDU session starts with."""

    session: UdrSessionData
    # None if the UDR has failed.
    subscriber: pb.SmPolicyData | None


class SessionData:
    def __init__(self, settings: Udr, queries: NeighbourQueries) -> None:
        self._settings = settings
        self._queries = queries

    async def read(self, context: SmPolicyContextData) -> Reading:
        """Reads the UDR's data for a new PDU session.

        Raises a Problem if the UDR fails or lacks the subscriber, and the settings say to refuse.
        """
        settings = self._settings
        asking = self._queries.ask(
            "udr", _data_request(context), pb.GetSmPolicyDataResponse, settings.timeout
        )
        # A version above 0 has the data read again through the outbox, which does the polling.
        version = 1 if settings.poll_interval else 0
        session = UdrSessionData(subscribed_version=version)
        if settings.traffic_influence:
            reply, _ = await asyncio.gather(asking, self._read_influence(context, session))
        else:
            reply = await asking
        if reply.response is None:
            if settings.on_failure == "refuse":
                raise reply.refusal("udr")
            session.subscribed_version = 1
            return Reading(session, None)
        if reply.response.HasField("data"):
            session.subscribed.CopyFrom(_for_session(reply.response.data, context))
        elif settings.on_unknown == "refuse":
            raise Problem(Cause.USER_UNKNOWN, _UNKNOWN, private=context.supi)
        return Reading(session, reply.response.data)

    async def _read_influence(self, context: SmPolicyContextData, session: UdrSessionData) -> None:
        """Reads traffic influence data into `session`. A failure never refuses the PDU session."""
        reply = await self._queries.ask(
            "udr", _influence_request(context), pb.GetInfluenceDataResponse, self._settings.timeout
        )
        if reply.response is None or self._settings.poll_interval:
            session.influence_version = 1
        if reply.response is not None:
            session.influence.extend(_influence_on(context, reply.response))

    def resource_kinds(self) -> Iterator[ResourceKind[Subscriber, Inputs, Any]]:
        yield REMAINING_USAGE
        reader = partial(_at_udr, repeat_after=self._settings.poll_interval)
        yield reader("sm-data", pb.GetSmPolicyDataResponse, _data_reads, self._take_data)
        if self._settings.subscribe:
            response: Any = pb.SubscribeToPolicyDataResponse
            yield _at_udr("sm-data-changes", response, _data_subscriptions, _data_subscribed)
        if self._settings.traffic_influence:
            yield reader(
                "influence", pb.GetInfluenceDataResponse, _influence_reads, _take_influence
            )
        if self._settings.traffic_influence and self._settings.subscribe:
            response = pb.SubscribeToInfluenceDataResponse
            wanted = self._influence_subscriptions
            yield _at_udr("influence-changes", response, wanted, _influence_subscribed)

    def _take_data(self, tx: Tx, name: str, reply: Reply[pb.GetSmPolicyDataResponse]) -> None:
        """After a failure the PDU session keeps the data that it has."""
        association = _live(tx, name)
        if association is None or reply.response is None:
            return
        session = association.policy_state.udr
        take_usage_data(tx, reply.response.data, association.context)
        if reply.response.HasField("data"):
            session.subscribed.CopyFrom(_for_session(reply.response.data, association.context))
        else:
            session.ClearField("subscribed")
            if self._settings.on_unknown == "refuse":
                cause = SM_POLICY_ASSOCIATION_RELEASE_CAUSE_UE_SUBSCRIPTION
                terminate_association(tx, association, cause, _UNKNOWN)
        reconcile_others(tx)

    def _influence_subscriptions(self, tx: Tx) -> Iterator[Wanted]:
        """The OpenAPI allows a subscription one filter, so the SUPI and groups have one each."""
        for association in subscribed_associations(tx):
            context = association.context
            for whose, subscription in (
                ("supi", pb.TrafficInfluSub(supis=[context.supi])),
                (
                    "groups",
                    pb.TrafficInfluSub(internal_group_ids=["AnyUE", *context.inter_grp_ids]),
                ),
            ):
                subscription.notification_uri = f"{CALLBACK_ROOT}/influence-data/{association.id}"
                if self._settings.combined_influence_filters:
                    subscription.dnns.extend(
                        dict.fromkeys((context.dnn, network_identifier(context.dnn)))
                    )
                    subscription.snssais.append(context.slice_info)
                request = pb.SubscribeToInfluenceDataRequest(subscription=subscription)
                yield Wanted(f"{association.id}/{whose}", request)


def _at_udr(
    name: str, response_type: Any, wanted: Any, replied: Any, repeat_after: float | None = None
) -> ResourceKind[Subscriber, Inputs, Any]:
    return ResourceKind(
        name=name,
        neighbour="udr",
        response_type=response_type,
        wanted=wanted,
        replied=replied,
        repeat_after=repeat_after,
    )


def _live(tx: Tx, name: str) -> SmAssociation | None:
    association = tx.record.sm_associations.get(name.partition("/")[0])
    return None if association is None or association.expires_at else association


def _data_request(context: SmPolicyContextData) -> pb.GetSmPolicyDataRequest:
    return pb.GetSmPolicyDataRequest(supi=context.supi, dnn=context.dnn, snssai=context.slice_info)


def _for_session(data: pb.SmPolicyData, context: SmPolicyContextData) -> pb.SmPolicyDnnData:
    """The data for the PDU session's slice and DNN; empty if there is none.

    UDRs spell the map keys of slices in different ways, so only the entries are compared.
    """
    found = [
        of_dnn
        for of_slice in data.sm_policy_snssai_data.values()
        if _same_slice(of_slice.snssai, context)
        for of_dnn in of_slice.sm_policy_dnn_data.values()
        if same_dnn(of_dnn.dnn, context.dnn)
    ]
    # The DNN as the SMF gave it comes first.
    found.sort(key=lambda of_dnn: (dnn_key(of_dnn.dnn) != dnn_key(context.dnn), of_dnn.dnn))
    return found[0] if found else pb.SmPolicyDnnData()


def _same_slice(snssai: Snssai, context: SmPolicyContextData) -> bool:
    return slice_text(snssai) == slice_text(context.slice_info)


def _data_reads(tx: Tx) -> Iterator[Wanted]:
    for association in tx.record.sm_associations.values():
        if version := association.policy_state.udr.subscribed_version:
            yield Wanted(association.id, _data_request(association.context), version)


def _data_subscriptions(tx: Tx) -> Iterator[Wanted]:
    for sm_policy_id in (association.id for association in subscribed_associations(tx)):
        uri = f"{CALLBACK_ROOT}/sm-policy-data/{sm_policy_id}"
        request = pb.SubscribeToPolicyDataRequest(
            supi=tx.record.supi, data="sm-data", notification_uri=uri
        )
        yield Wanted(sm_policy_id, request)


def _data_subscribed(tx: Tx, name: str, reply: Reply[Any]) -> None:
    if (session := _if_late(tx, name, reply)) is not None:
        session.subscribed_version += 1


def _influence_subscribed(tx: Tx, name: str, reply: Reply[Any]) -> None:
    if (session := _if_late(tx, name, reply)) is not None:
        session.influence_version += 1


def _if_late(tx: Tx, name: str, reply: Reply[Any]) -> UdrSessionData | None:
    association = _live(tx, name)
    if association is None or reply.response is None:
        return None
    session = association.policy_state.udr
    return session if tx.now - session.read_at > _PROMPT_SECONDS else None


def _influence_request(context: SmPolicyContextData) -> pb.GetInfluenceDataRequest:
    return pb.GetInfluenceDataRequest(
        supi=context.supi,
        internal_group_ids=context.inter_grp_ids,
        dnn=context.dnn,
        snssai=context.slice_info,
    )


def _influence_on(
    context: SmPolicyContextData, response: pb.GetInfluenceDataResponse
) -> Iterator[pb.TrafficInfluData]:
    for data in response.data:
        in_slice = not data.HasField("snssai") or _same_slice(data.snssai, context)
        if in_slice and (not data.dnn or same_dnn(data.dnn, context.dnn)):
            yield data


def _influence_reads(tx: Tx) -> Iterator[Wanted]:
    for association in tx.record.sm_associations.values():
        if version := association.policy_state.udr.influence_version:
            yield Wanted(association.id, _influence_request(association.context), version)


def _take_influence(tx: Tx, name: str, reply: Reply[pb.GetInfluenceDataResponse]) -> None:
    if (association := _live(tx, name)) is not None and reply.response is not None:
        influence = association.policy_state.udr.influence
        read = list(_influence_on(association.context, reply.response))
        is_new = read != list(influence)
        del influence[:]
        influence.extend(read)
        wanted = derive_wanted(tx, association)
        if is_new:
            warn_of_unmet_influence(tx, wanted.draft)
        deliver(tx, association, wanted)
