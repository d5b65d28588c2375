"""Npcf_AMPolicyControl (TS 29.507)."""

from pcf.store.v1.access_pb2 import AmfAssociation
from pcf.v1 import am_policy_control_pb2 as api
from pcf_common.features import AmFeature
from pcf_grpc.access import associations
from pcf_grpc.access.directory import AccessDirectory
from pcf_grpc.subscriber.spellings import join_spelling


class AmPolicyControl:
    DESCRIPTOR = api.DESCRIPTOR.services_by_name["AmPolicyControlService"]

    def __init__(self, directory: AccessDirectory) -> None:
        self._directory = directory

    async def create_am_policy(
        self, request: api.CreateAmPolicyRequest
    ) -> api.CreateAmPolicyResponse:
        features = AmFeature.negotiate(request.request.supp_feat)
        association = AmfAssociation(am=request.request, features=features)
        await join_spelling(self._directory.records, request.request.supi)
        policy = await self._directory.create(association)
        return api.CreateAmPolicyResponse(
            pol_asso_id=association.id, association=associations.am_body(policy, features)
        )

    async def get_am_policy(self, request: api.GetAmPolicyRequest) -> api.GetAmPolicyResponse:
        association, policy = await self._directory.read("am", request.pol_asso_id)
        body = associations.am_body(policy, association.features)
        body.request.CopyFrom(association.am)
        return api.GetAmPolicyResponse(association=body)

    async def update_am_policy(
        self, request: api.UpdateAmPolicyRequest
    ) -> api.UpdateAmPolicyResponse:
        id_ = request.pol_asso_id
        change = await self._directory.change(
            id_, lambda tx: associations.update_am(tx, id_, request.update)
        )
        return api.UpdateAmPolicyResponse(policy_update=change)

    async def delete_am_policy(
        self, request: api.DeleteAmPolicyRequest
    ) -> api.DeleteAmPolicyResponse:
        id_ = request.pol_asso_id
        await self._directory.change(id_, lambda tx: associations.delete(tx, "am", id_))
        return api.DeleteAmPolicyResponse()
