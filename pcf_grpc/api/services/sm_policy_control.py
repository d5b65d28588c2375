"""Npcf_SMPolicyControl (TS 29.512)."""

from contextlib import suppress
from functools import partial

from pcf.v1 import sm_policy_control_pb2 as api
from pcf_common.causes import Cause
from pcf_common.problems import Problem
from pcf_grpc.engine.ids import ResourceIds, new_id
from pcf_grpc.engine.records import Records
from pcf_grpc.network.smf_restarts import SmfRestarts
from pcf_grpc.policy.inputs import Inputs
from pcf_grpc.sessions.neighbours.session_neighbours import SessionNeighbours
from pcf_grpc.sessions.record import Tx, find_association
from pcf_grpc.sessions.sm import association
from pcf_grpc.sessions.sm.claims import claim_of_update, names_addresses
from pcf_grpc.sessions.sm.identity import identify
from pcf_grpc.sessions.sm.update import update_association
from pcf_grpc.subscriber.kind import SUBSCRIBER
from pcf_grpc.subscriber.spellings import join_spelling, key_holding

_AboutAssociation = api.GetSmPolicyRequest | api.UpdateSmPolicyRequest | api.DeleteSmPolicyRequest


class SmPolicyControl:
    DESCRIPTOR = api.DESCRIPTOR.services_by_name["SmPolicyControlService"]

    def __init__(
        self,
        records: Records[Inputs],
        ids: ResourceIds,
        neighbours: SessionNeighbours,
        restarts: SmfRestarts,
    ) -> None:
        self._records = records
        self._ids = ids
        self._neighbours = neighbours
        self._restarts = restarts

    async def create_sm_policy(
        self, request: api.CreateSmPolicyRequest
    ) -> api.CreateSmPolicyResponse:
        sm_policy_id, asked_at = new_id(), self._records.clock()
        spelling = request.context.supi
        identify(request.context, self._records.inputs.policy, sm_policy_id)
        is_known = not request.context.invalid_supi
        earlier_keys = await join_spelling(self._records, spelling) if is_known else []
        decision = await self._neighbours.create_association(sm_policy_id, request)
        for key in earlier_keys:
            # One that may not be replaced stays, until its SMF says that it is gone.
            with suppress(Problem):
                await self._records.transact(
                    SUBSCRIBER, key, partial(association.give_way, request=request)
                )
        if request.context.HasField("recovery_time"):
            await self._restarts.note_recovery_time(request.context, asked_at)
        return api.CreateSmPolicyResponse(sm_policy_id=sm_policy_id, decision=decision)

    async def get_sm_policy(self, request: api.GetSmPolicyRequest) -> api.GetSmPolicyResponse:
        tx = await self._records.read(SUBSCRIBER, await self._key_of(request))
        return api.GetSmPolicyResponse(
            sm_policy=association.describe_association(tx, request.sm_policy_id)
        )

    async def update_sm_policy(
        self, request: api.UpdateSmPolicyRequest
    ) -> api.UpdateSmPolicyResponse:
        key = await self._key_of(request)
        update = partial(update_association, request=request)
        if names_addresses(request.update):
            tx = await self._records.read(SUBSCRIBER, key)
            claim = claim_of_update(find_association(tx, request.sm_policy_id), request.update)
            decision = await self._neighbours.names.transact(key, claim, update)
        else:
            decision = await self._records.transact(SUBSCRIBER, key, update)
        return api.UpdateSmPolicyResponse(decision=decision)

    async def delete_sm_policy(
        self, request: api.DeleteSmPolicyRequest
    ) -> api.DeleteSmPolicyResponse:
        await self._records.transact(
            SUBSCRIBER,
            await self._key_of(request),
            lambda tx: association.delete_association(
                tx, request.sm_policy_id, request.delete_data
            ),
        )
        return api.DeleteSmPolicyResponse()

    async def _key_of(self, request: _AboutAssociation) -> str:
        """An id of the form "{supi}-{pduSessionId}" is given the spelling of the record found."""
        supi, is_alias, number = request.sm_policy_id.rpartition("-")
        if not (is_alias and supi.isprintable()):
            missing = Cause.POLICY_ASSOCIATION_NOT_FOUND
            return await self._ids.key_of(SUBSCRIBER, request.sm_policy_id, missing)

        def holds(tx: Tx) -> bool:
            contexts = (each.context for each in tx.record.sm_associations.values())
            if found := any(str(context.pdu_session_id) == number for context in contexts):
                request.sm_policy_id = f"{tx.record.supi}-{number}"
            return found

        return await key_holding(self._records, supi, holds)
