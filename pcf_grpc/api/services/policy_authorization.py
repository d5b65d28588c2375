"""Npcf_PolicyAuthorization (TS 29.514)."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from pcf.v1 import policy_authorization_pb2 as api
from pcf.v1.app_session_pb2 import AppSessionContextReqData
from pcf_common.causes import Cause
from pcf_common.messages import entries_of
from pcf_common.problems import Problem
from pcf_grpc.bdt.directory import TransferDirectory
from pcf_grpc.engine.ids import ResourceIds
from pcf_grpc.engine.merge_patch import merge_patch
from pcf_grpc.engine.records import Records
from pcf_grpc.policy.inputs import Inputs
from pcf_grpc.policy.terms import TransferPolicy
from pcf_grpc.sessions.af import app_sessions, deletion, pcscf_restoration
from pcf_grpc.sessions.af.binding import bind
from pcf_grpc.sessions.neighbours.session_neighbours import SessionNeighbours
from pcf_grpc.sessions.record import Tx, find_app_session
from pcf_grpc.sessions.ue_addresses import addresses_in, is_covered, lookup_rounds
from pcf_grpc.subscriber.kind import SUBSCRIBER

T = TypeVar("T")

_REPORT_POLL_INTERVAL = 0.025


class PolicyAuthorization:
    DESCRIPTOR = api.DESCRIPTOR.services_by_name["PolicyAuthorizationService"]

    def __init__(
        self,
        records: Records[Inputs],
        ids: ResourceIds,
        neighbours: SessionNeighbours,
        transfers: TransferDirectory,
    ) -> None:
        self._records = records
        self._ids = ids
        self._neighbours = neighbours
        self._transfers = transfers

    async def create_app_session(
        self, request: api.CreateAppSessionRequest
    ) -> api.CreateAppSessionResponse:
        data = request.context.asc_req_data
        if not addresses_in(data):
            raise Problem(
                Cause.MANDATORY_IE_MISSING,
                "ascReqData must hold one of ueIpv4, ueIpv6 and ueMac",
                param="/ascReqData/ueIpv4" if data.ByteSize() else "/ascReqData",
            )
        if not data.supp_feat:
            # Present though empty: an answer must echo it, even to a caller that gave none.
            data.supp_feat = ""
        if self._neighbours.checks_sponsors:
            await self._neighbours.check_sponsor(data)
        transfer = await self._transfer_policy(data.bdt_ref_id)
        app_session_id = await self._ids.new_short()
        return await self._transact_bound(
            data,
            lambda tx: app_sessions.create_app_session(tx, app_session_id, request, transfer),
            match_identities=request.match_identities,
        )

    async def get_app_session(self, request: api.GetAppSessionRequest) -> api.GetAppSessionResponse:
        tx = await self._records.read(SUBSCRIBER, await self._key_of(request.app_session_id))
        return api.GetAppSessionResponse(
            context=app_sessions.describe_app_session(tx, request.app_session_id)
        )

    async def update_app_session(
        self, request: api.UpdateAppSessionRequest
    ) -> api.UpdateAppSessionResponse:
        patch = request.patch.asc_req_data
        if self._neighbours.checks_sponsors and (
            patch.spon_id or patch.asp_id or patch.spon_status
        ):
            tx = await self._records.read(SUBSCRIBER, await self._key_of(request.app_session_id))
            patched = find_app_session(tx, request.app_session_id).request
            merge_patch(patched, patch)
            await self._neighbours.check_sponsor(patched)
        transfer = await self._transfer_policy(patch.bdt_ref_id)
        return await self._records.transact(
            SUBSCRIBER,
            await self._key_of(request.app_session_id),
            lambda tx: app_sessions.update_app_session(tx, request, transfer),
        )

    async def delete_app_session(
        self, request: api.DeleteAppSessionRequest
    ) -> api.DeleteAppSessionResponse:
        key = await self._key_of(request.app_session_id)

        def delete(tx: Tx) -> api.DeleteAppSessionResponse:
            report = deletion.delete_app_session(tx, request.app_session_id, request.ev_subsc)
            return api.DeleteAppSessionResponse(context=report)

        def delete_unless_owed(tx: Tx) -> api.DeleteAppSessionResponse | None:
            is_owed = deletion.release_app_session(tx, request.app_session_id, request.ev_subsc)
            return None if is_owed else delete(tx)

        response = await self._records.transact(SUBSCRIBER, key, delete_unless_owed)
        if response is None:
            await self._wait_for_report(key, request.app_session_id)
            response = await self._records.transact(SUBSCRIBER, key, delete)
        return response

    async def put_events_subscription(
        self, request: api.PutEventsSubscriptionRequest
    ) -> api.PutEventsSubscriptionResponse:
        return await self._records.transact(
            SUBSCRIBER,
            await self._key_of(request.app_session_id),
            lambda tx: app_sessions.subscribe(tx, request.app_session_id, request.ev_subsc),
        )

    async def delete_events_subscription(
        self, request: api.DeleteEventsSubscriptionRequest
    ) -> api.DeleteEventsSubscriptionResponse:
        await self._records.transact(
            SUBSCRIBER,
            await self._key_of(request.app_session_id),
            lambda tx: app_sessions.unsubscribe(tx, request.app_session_id),
        )
        return api.DeleteEventsSubscriptionResponse()

    async def restore_pcscf(self, request: api.RestorePcscfRequest) -> api.RestorePcscfResponse:
        data = pcscf_restoration.binding_request(request.restoration)

        def restore(tx: Tx) -> None:
            pcscf_restoration.restore_pcscf(tx, data)

        if addresses_in(data):
            await self._transact_bound(data, restore, match_identities=True)
        else:
            await self._records.transact(SUBSCRIBER, SUBSCRIBER.key(data.supi), restore)
        return api.RestorePcscfResponse()

    async def _transact_bound(
        self, data: AppSessionContextReqData, change: Callable[[Tx], T], *, match_identities: bool
    ) -> T:
        """Changes the record of the subscriber that has the UE's address."""
        addresses = addresses_in(data)

        def change_if_sure(tx: Tx) -> T:
            is_another = data.supi not in ("", tx.record.supi)
            associations = entries_of(tx.record.sm_associations)
            if (is_another and not data.ue_mac) or any(
                is_covered(one, addresses) for one in associations
            ):
                raise Problem(Cause.PDU_SESSION_NOT_AVAILABLE, "a shorter prefix may be meant")
            return change(tx)

        keys: list[str] = []
        changes = change_if_sure, change
        for lookups, attempt in zip(lookup_rounds(addresses), changes, strict=False):
            keys += (key for key in await self._records.store.find(lookups) if key not in keys)
            try:
                key = await self._key_to_bind(data, match_identities, keys)
                return await self._records.transact(SUBSCRIBER, key, attempt)
            except Problem as problem:
                if problem.cause is not Cause.PDU_SESSION_NOT_AVAILABLE:
                    raise
                unbound = problem
        raise unbound

    async def _key_of(self, app_session_id: str) -> str:
        missing = Cause.APPLICATION_SESSION_CONTEXT_NOT_FOUND
        return await self._ids.key_of(SUBSCRIBER, app_session_id, missing)

    async def _key_to_bind(
        self, data: AppSessionContextReqData, match_identities: bool, keys: list[str]
    ) -> str:
        """The record key of the subscriber that the request binds to, among those in `keys`.

        The transaction repeats the session binding, as the record may have changed.
        """
        if len(keys) == 1:
            return keys[0]
        subscribers = [(await self._records.read(SUBSCRIBER, key)).record for key in keys]
        candidates = [one for record in subscribers for one in record.sm_associations.values()]
        emergency = self._records.inputs.policy.emergency
        association = bind(data, candidates, match_identities, emergency.serves)
        return SUBSCRIBER.key(association.context.supi)

    async def _transfer_policy(self, bdt_ref_id: str) -> TransferPolicy | None:
        return await self._transfers.resolve(bdt_ref_id) if bdt_ref_id else None

    async def _wait_for_report(self, key: str, app_session_id: str) -> None:
        """Waits for the SMF's last report, or a timeout. Polls, as another replica may get it."""
        with suppress(TimeoutError):
            async with asyncio.timeout(self._records.timers.final_report):
                while True:
                    await asyncio.sleep(_REPORT_POLL_INTERVAL)
                    tx = await self._records.read(SUBSCRIBER, key)
                    if not deletion.is_report_owed(tx, app_session_id):
                        return
