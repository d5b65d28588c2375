"""The callbacks about an AMF's associations (TS 29.518 5.2.2.3.2, 5.2.2.3.5; TS 29.519 5.3.2)."""

from collections.abc import Callable

from pcf.store.v1.access_pb2 import AmfAssociation
from pcf.v1 import amf_neighbours_pb2 as api
from pcf_common.causes import Cause
from pcf_common.identities import is_ue
from pcf_common.problems import Problem
from pcf_grpc.access import ursp_delivery
from pcf_grpc.access.directory import AccessDirectory
from pcf_grpc.access.neighbours import read_again
from pcf_grpc.access.reconcile import reconcile_all
from pcf_grpc.access.record import Tx
from pcf_grpc.engine.ids import not_found
from pcf_grpc.policy.facts.registration import request_of
from pcf_grpc.policy.ursp import MalformedUeMessage, decode_ue_message

_MISSING = Cause.SUBSCRIPTION_NOT_FOUND


class AccessEvents:
    DESCRIPTOR = api.DESCRIPTOR.services_by_name["AccessEventService"]

    def __init__(self, directory: AccessDirectory) -> None:
        self._directory = directory

    async def report_ue_message(
        self, request: api.ReportUeMessageRequest
    ) -> api.ReportUeMessageResponse:
        try:
            message = decode_ue_message(request.content)
        except MalformedUeMessage as error:
            raise Problem(Cause.INVALID_MSG_FORMAT, f"the N1 message: {error}") from None
        await self._take(
            request.pol_asso_id,
            lambda tx, association: ursp_delivery.take_message(tx, association, message),
        )
        return api.ReportUeMessageResponse()

    async def report_transfer_failure(
        self, request: api.ReportTransferFailureRequest
    ) -> api.ReportTransferFailureResponse:
        def fail(tx: Tx, association: AmfAssociation) -> None:
            if 0 < request.pti == tx.record.registration.delivery.command.pti:
                ursp_delivery.fail(
                    tx, association, request.failure.cause, request.failure.retry_after
                )

        await self._take(request.pol_asso_id, fail)
        return api.ReportTransferFailureResponse()

    async def report_access_data_change(
        self, request: api.ReportAccessDataChangeRequest
    ) -> api.ReportAccessDataChangeResponse:
        if not self._directory.neighbours.follows_udr:
            raise Problem(_MISSING, "the PCF does not subscribe to this data")

        def note(tx: Tx, association: AmfAssociation) -> None:
            own_ids = tx.record.supi, request_of(association).gpsi
            if not request.ue_ids or any(is_ue(ue_id, *own_ids) for ue_id in request.ue_ids):
                read_again(association)

        await self._take(request.pol_asso_id, note)
        return api.ReportAccessDataChangeResponse()

    async def _take(self, pol_asso_id: str, take: Callable[[Tx, AmfAssociation], None]) -> None:
        def change(tx: Tx) -> None:
            association = tx.record.registration.associations.get(pol_asso_id)
            if association is None:
                raise not_found(_MISSING, pol_asso_id)
            take(tx, association)
            reconcile_all(tx)

        await self._directory.change(pol_asso_id, change, _MISSING)
