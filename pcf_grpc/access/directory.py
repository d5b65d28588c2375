"""Finds the record of an AMF's association, and runs a request against it."""

from collections.abc import Callable
from typing import TypeVar

from pcf.store.v1.access_pb2 import AmfAssociation, AmfPolicy
from pcf.store.v1.subscriber_pb2 import Subscriber
from pcf_common.causes import Cause
from pcf_common.identities import supi_key
from pcf_grpc.access import associations
from pcf_grpc.access.neighbours import AccessNeighbours
from pcf_grpc.access.reconcile import derive_wanted
from pcf_grpc.access.record import Tx
from pcf_grpc.engine.ids import ResourceIds, new_id
from pcf_grpc.engine.records import Records
from pcf_grpc.engine.transaction import RecordKind
from pcf_grpc.policy.facts.registration import request_of
from pcf_grpc.policy.inputs import Inputs

T = TypeVar("T")


class AccessDirectory:
    def __init__(
        self,
        records: Records[Inputs],
        kind: RecordKind[Subscriber, Inputs],
        ids: ResourceIds,
        neighbours: AccessNeighbours,
    ) -> None:
        self._kind = kind
        self.records = records
        self._ids = ids
        self.neighbours = neighbours

    async def create(self, association: AmfAssociation) -> AmfPolicy:
        """Gives `association` its id and UDR data, stores it, and returns the AMF's policy."""
        association.id = new_id()
        await self.neighbours.read_data(association)
        key = self._kind.key(supi_key(request_of(association).supi))
        return await self.records.transact(
            self._kind, key, lambda tx: associations.create(tx, association)
        )

    async def read(self, kind: str, pol_asso_id: str) -> tuple[AmfAssociation, AmfPolicy]:
        key = await self._ids.key_of(self._kind, pol_asso_id, Cause.POLICY_ASSOCIATION_NOT_FOUND)
        tx = await self.records.read(self._kind, key)
        association = associations.find(tx, kind, pol_asso_id)
        return association, derive_wanted(tx, association)[1]

    async def change(
        self,
        pol_asso_id: str,
        change: Callable[[Tx], T],
        missing: Cause = Cause.POLICY_ASSOCIATION_NOT_FOUND,
    ) -> T:
        key = await self._ids.key_of(self._kind, pol_asso_id, missing)
        return await self.records.transact(self._kind, key, change)
