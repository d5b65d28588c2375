"""Npcf_UEPolicyControl (TS 29.525)."""

from pcf.store.v1.access_pb2 import AmfAssociation
from pcf.v1 import ue_policy_control_pb2 as api
from pcf_common.features import UeFeature
from pcf_grpc.access import associations
from pcf_grpc.access.directory import AccessDirectory
from pcf_grpc.subscriber.spellings import join_spelling


class UePolicyControl:
    DESCRIPTOR = api.DESCRIPTOR.services_by_name["UePolicyControlService"]

    def __init__(self, directory: AccessDirectory) -> None:
        self._directory = directory

    async def create_ue_policy(
        self, request: api.CreateUePolicyRequest
    ) -> api.CreateUePolicyResponse:
        features = UeFeature.negotiate(request.request.supp_feat)
        association = AmfAssociation(ue=request.request, features=features)
        await join_spelling(self._directory.records, request.request.supi)
        policy = await self._directory.create(association)
        return api.CreateUePolicyResponse(
            pol_asso_id=association.id, association=associations.ue_body(policy, features)
        )

    async def get_ue_policy(self, request: api.GetUePolicyRequest) -> api.GetUePolicyResponse:
        association, policy = await self._directory.read("ue", request.pol_asso_id)
        body = associations.ue_body(policy, association.features)
        body.request.CopyFrom(association.ue)
        return api.GetUePolicyResponse(association=body)

    async def update_ue_policy(
        self, request: api.UpdateUePolicyRequest
    ) -> api.UpdateUePolicyResponse:
        id_ = request.pol_asso_id
        change = await self._directory.change(
            id_, lambda tx: associations.update_ue(tx, id_, request.update)
        )
        return api.UpdateUePolicyResponse(policy_update=change)

    async def delete_ue_policy(
        self, request: api.DeleteUePolicyRequest
    ) -> api.DeleteUePolicyResponse:
        id_ = request.pol_asso_id
        await self._directory.change(id_, lambda tx: associations.delete(tx, "ue", id_))
        return api.DeleteUePolicyResponse()
