"""Finds the record of an AMF's association, and runs a request against it."""

from collections.abc import Callable
from typing import TypeVar

from pcf.store.v1.access_pb2 import AmfAssociation, AmfPolicy
from pcf_common.causes import Cause
from pcf_grpc.access import associations
from pcf_grpc.access.neighbours import AccessNeighbours
from pcf_grpc.access.reconcile import derive_wanted
from pcf_grpc.policy.access_facts import request_of
from pcf_grpc.records.engine import Records
from pcf_grpc.records.ids import ResourceIds
from pcf_grpc.subscriber.context import Tx
from pcf_grpc.subscriber.kind import SUBSCRIBER

T = TypeVar("T")


class AccessDirectory:
    def __init__(self, records: Records, ids: ResourceIds, neighbours: AccessNeighbours) -> None:
        self._records = records
        self._ids = ids
        self.neighbours = neighbours

    async def create(self, association: AmfAssociation) -> AmfPolicy:
        """Gives `association` its id."""
        association.id = await self._ids.new()
        await self.neighbours.read_data(association)
        key = SUBSCRIBER.key(request_of(association).supi)
        return await self._records.transact(
            SUBSCRIBER, key, lambda tx: associations.create(tx, association)
        )

    async def read(self, kind: str, pol_asso_id: str) -> tuple[AmfAssociation, AmfPolicy]:
        key = await self._ids.key_of(SUBSCRIBER, pol_asso_id, Cause.POLICY_ASSOCIATION_NOT_FOUND)
        tx = await self._records.read(SUBSCRIBER, key)
        association = associations.find(tx, kind, pol_asso_id)
        return association, derive_wanted(tx, association)[1]

    async def change(
        self,
        pol_asso_id: str,
        change: Callable[[Tx], T],
        missing: Cause = Cause.POLICY_ASSOCIATION_NOT_FOUND,
    ) -> T:
        key = await self._ids.key_of(SUBSCRIBER, pol_asso_id, missing)
        return await self._records.transact(SUBSCRIBER, key, change)
