"""The neighbours that a subscriber's requests involve, as far as the settings name any."""

from pcf.store.v1.neighbours_pb2 import UdrSessionData
from pcf.store.v1.subscriber_pb2 import Subscriber
from pcf.v1.app_session_pb2 import AppSessionContextReqData
from pcf.v1.sm_policy_control_pb2 import CreateSmPolicyRequest
from pcf.v1.sm_policy_decision_pb2 import SmPolicyDecision
from pcf.v1.udr_pb2 import GetSponsorDataRequest, GetSponsorDataResponse
from pcf_common.causes import Cause
from pcf_common.identities import supi_key
from pcf_common.problems import Problem
from pcf_common.settings import Settings
from pcf_grpc.engine.delivery.neighbour_queries import NeighbourQueries
from pcf_grpc.engine.ownership import ForeignContext
from pcf_grpc.engine.records import Records
from pcf_grpc.engine.transaction import RecordKind
from pcf_grpc.policy.inputs import Inputs
from pcf_grpc.sessions.decide.app_session.sponsoring import is_sponsored
from pcf_grpc.sessions.neighbours.bsf import pdu_session_bindings
from pcf_grpc.sessions.neighbours.chf import SpendingLimits, Subscribed
from pcf_grpc.sessions.neighbours.claimed_names import ClaimedNames
from pcf_grpc.sessions.neighbours.udr import SessionData
from pcf_grpc.sessions.neighbours.udr_usage import take_usage_data
from pcf_grpc.sessions.record import Tx
from pcf_grpc.sessions.sm.association import create_association
from pcf_grpc.sessions.sm.claims import claim_of_create
from pcf_grpc.sessions.sm.smf_instance import probe


class SessionNeighbours:
    def __init__(
        self,
        settings: Settings,
        records: Records[Inputs],
        kind: RecordKind[Subscriber, Inputs],
        queries: NeighbourQueries,
    ) -> None:
        self._kind = kind
        self._records = records
        self._queries = queries
        self._smf_profile = settings.smf.profile
        self.names = ClaimedNames(records, kind)
        self.udr = settings.udr
        self.checks_sponsors = settings.udr.enabled and settings.udr.sponsors
        self._data = SessionData(settings.udr, queries) if settings.udr.enabled else None
        self.limits = SpendingLimits(settings.chf, queries) if settings.chf.enabled else None
        # The CHF's comes first, since its `wanted` can change what the SMF is to be told.
        if self.limits:
            records.neighbour_resources.add(kind, self.limits.resource_kind)
        for resource_kind in self._data.resource_kinds() if self._data else ():
            records.neighbour_resources.add(kind, resource_kind)
        if settings.bsf.enabled:
            records.neighbour_resources.add(kind, pdu_session_bindings(settings.bsf))

    async def create_association(
        self, sm_policy_id: str, request: CreateSmPolicyRequest
    ) -> SmPolicyDecision:
        """Asks the UDR and then the CHF, and decides with what they say (TS 29.513 5.2.1)."""
        is_emergency = self._records.inputs.policy.emergency.serves(request.context.dnn)
        udr, limits = (None, None) if is_emergency else (self._data, self.limits)
        supi = request.context.supi
        key = self._kind.key(supi_key(supi))
        session, data = await udr.read(request.context) if udr else (None, None)
        subscribed: Subscribed | None = None
        if (
            limits
            and limits.apply_to(session or UdrSessionData())
            and not limits.are_followed(await self._records.read(self._kind, key))
        ):
            subscribed = await limits.subscribe(supi)

        def create(tx: Tx) -> SmPolicyDecision:
            self._forget_former_neighbours(tx)
            if limits and subscribed:
                limits.check(subscribed)
                limits.adopt(tx, subscribed)
            if session is not None:
                session.read_at = tx.now
            if data is not None:
                take_usage_data(tx, data, request.context)
            return create_association(tx, sm_policy_id, request, session, self._smf_profile)

        try:
            return await self.names.transact(
                key, claim_of_create(request, self._smf_profile), create
            )
        except Problem as problem:
            if isinstance(problem, ForeignContext):
                foreign = problem.resource_id
                await self._records.transact(self._kind, key, lambda tx: _probe(tx, foreign))
            if limits and subscribed and subscribed.reply.location:
                # Once adopted, the unwanted subscription is deleted at the CHF.
                await self._records.transact(
                    self._kind, key, lambda tx: limits.adopt(tx, subscribed)
                )
            raise

    def _forget_former_neighbours(self, tx: Tx) -> None:
        if self._data is None and tx.record.profile.limits:
            tx.record.profile.ClearField("limits")
        if self.limits is None:
            tx.record.ClearField("spending_limits")

    async def check_sponsor(self, request: AppSessionContextReqData) -> None:
        """Refuses a sponsor that the UDR does not allow (TS 29.519 5.2.7). The policy must too."""
        if not (is_sponsored(request) and request.spon_id and request.asp_id):
            return
        asking = GetSponsorDataRequest(sponsor_id=request.spon_id)
        reply = await self._queries.ask("udr", asking, GetSponsorDataResponse, self.udr.timeout)
        if reply.response is None:
            if self.udr.on_failure == "refuse":
                raise reply.refusal("udr")
        elif request.asp_id not in reply.response.asp_ids:
            raise Problem(
                Cause.UNAUTHORIZED_SPONSORED_DATA_CONNECTIVITY,
                f"the UDR does not let {request.spon_id!r} sponsor {request.asp_id!r}",
            )


def _probe(tx: Tx, sm_policy_id: str) -> None:
    if (association := tx.record.sm_associations.get(sm_policy_id)) is not None:
        probe(tx, association)
