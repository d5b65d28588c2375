"""The callbacks of the UDR (TS 29.519 5.3.2, 6.3.3) and the CHF (TS 29.594 4.2.4)."""

import hmac

from pcf.v1 import neighbour_events_pb2 as api
from pcf_common.causes import Cause
from pcf_common.identities import is_ue
from pcf_common.problems import Problem
from pcf_grpc.engine.ids import ResourceIds, not_found
from pcf_grpc.engine.records import Records
from pcf_grpc.policy.inputs import Inputs
from pcf_grpc.sessions.neighbours.chf import SpendingLimits
from pcf_grpc.sessions.neighbours.session_neighbours import SessionNeighbours
from pcf_grpc.sessions.record import Tx
from pcf_grpc.subscriber.kind import SUBSCRIBER
from pcf_grpc.subscriber.spellings import key_holding

_MISSING = Cause.SUBSCRIPTION_NOT_FOUND
# A version has 32 bits and wraps around, skipping 0. Room is left for the few increments that
# `sessions/neighbours/udr.py` adds.
_LAST_VERSION = 2**32 - 2**16


class NeighbourEvents:
    DESCRIPTOR = api.DESCRIPTOR.services_by_name["NeighbourEventService"]

    def __init__(
        self, records: Records[Inputs], ids: ResourceIds, neighbours: SessionNeighbours
    ) -> None:
        self._records = records
        self._ids = ids
        self._neighbours = neighbours

    async def report_udr_change(
        self, request: api.ReportUdrChangeRequest
    ) -> api.ReportUdrChangeResponse:
        udr = self._neighbours.udr
        is_influence = request.data == api.UDR_DATA_TRAFFIC_INFLUENCE
        if not (udr.enabled and udr.subscribe) or (is_influence and not udr.traffic_influence):
            raise Problem(_MISSING, "the PCF does not subscribe to this data")

        def read_again(tx: Tx) -> None:
            association = tx.record.sm_associations.get(request.sm_policy_id)
            if association is None:
                raise not_found(_MISSING, request.sm_policy_id)
            own_ids = tx.record.supi, association.context.gpsi
            if request.ue_ids and not any(is_ue(ue_id, *own_ids) for ue_id in request.ue_ids):
                return
            session = association.policy_state.udr
            if is_influence:
                session.influence_version = session.influence_version % _LAST_VERSION + 1
            else:
                session.subscribed_version = session.subscribed_version % _LAST_VERSION + 1

        key = await self._ids.key_of(SUBSCRIBER, request.sm_policy_id, _MISSING)
        await self._records.transact(SUBSCRIBER, key, read_again)
        return api.ReportUdrChangeResponse()

    async def report_spending_limits(
        self, request: api.ReportSpendingLimitsRequest
    ) -> api.ReportSpendingLimitsResponse:
        if not request.status.supi:
            raise Problem(Cause.MANDATORY_IE_MISSING, "/supi is missing", param="/supi")
        limits = self._limits()
        await self._records.transact(
            SUBSCRIBER,
            await self._key_with(request.status.supi, request.token),
            lambda tx: limits.take_report(tx, request.token, request.status),
        )
        return api.ReportSpendingLimitsResponse()

    async def end_spending_limits(
        self, request: api.EndSpendingLimitsRequest
    ) -> api.EndSpendingLimitsResponse:
        limits = self._limits()
        await self._records.transact(
            SUBSCRIBER,
            await self._key_with(request.termination.supi, request.token),
            lambda tx: limits.take_termination(tx, request.token),
        )
        return api.EndSpendingLimitsResponse()

    async def _key_with(self, supi: str, token: str) -> str:
        def holds(tx: Tx) -> bool:
            return hmac.compare_digest(tx.record.spending_limits.token.encode(), token.encode())

        return await key_holding(self._records, supi, holds)

    def _limits(self) -> SpendingLimits:
        if self._neighbours.limits is None:
            raise Problem(_MISSING, "the PCF has no CHF")
        return self._neighbours.limits
