"""Commits a change that gives a PDU session names, and takes them from their older holders.

The holders are found before the commit and give way after it, so a refused request takes nothing.
The SMF is answered last. At one core, the claims of a name take turns. A clock decides only between
claims that two replicas commit at the same moment.
"""

import asyncio
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from pcf.store.v1.subscriber_pb2 import SmAssociation, Subscriber
from pcf_grpc.engine.concurrency import KeyedLimit
from pcf_grpc.engine.records import Records
from pcf_grpc.engine.transaction import RecordKind
from pcf_grpc.policy.inputs import Inputs
from pcf_grpc.sessions.neighbours import bsf
from pcf_grpc.sessions.record import Tx
from pcf_grpc.sessions.sm.claims import Claim, give_way, is_claimant, rivals_in

T = TypeVar("T")

# The subscribers that one request reads to find older holders. That of a callback comes first.
MAX_HOLDERS = 64
# And those with an address inside one of its prefixes.
MAX_INNER_HOLDERS = 1024


class ClaimedNames:
    def __init__(self, records: Records[Inputs], kind: RecordKind[Subscriber, Inputs]) -> None:
        self._records = records
        self._kind = kind
        self._turns = KeyedLimit(1)

    async def transact(self, key: str, claim: Claim, change: Callable[[Tx], T]) -> T:
        """As `Records.transact`, for a change that gives a PDU session the names in `claim`."""
        held: list[str] = []
        try:
            # In one order, and before any record's lock, so that no two claims wait for each other.
            for lookup in sorted(set(claim.lookups())):
                await self._turns.acquire(lookup)
                held.append(lookup)
            store = self._records.store
            holders = await store.find(held) if held else []
            if len(holders) > MAX_HOLDERS and claim.callback:
                holders = await store.find([claim.callback]) + holders
            others = holders[:MAX_HOLDERS]
            if ranges := claim.inner_lookups():
                others += (await store.find_between(ranges, MAX_INNER_HOLDERS))[:MAX_INNER_HOLDERS]
            if others:
                result = await self._take(key, claim, others, change)
            else:
                result = await self._records.transact(self._kind, key, change)
            if store.is_shared and held:
                # Of two claims at once, one at least finds the other now.
                for other in set(await store.find(held)).difference(holders, [key]):
                    await self._settle(key, claim, other)
            return result
        finally:
            for lookup in held:
                self._turns.release(lookup)

    async def _take(
        self, key: str, claim: Claim, holders: list[str], change: Callable[[Tx], T]
    ) -> T:
        records, kind = self._records, self._kind
        older: dict[str, list[bsf.Displaced]] = {}
        for other in set(holders) - {key}:
            # A read need not yield.
            await asyncio.sleep(0)
            tx = await records.read(kind, other)
            if rivals := list(rivals_in(tx, claim)):
                older[other] = [each for rival in rivals for each in bsf.displaced(tx, rival)]

        def take(tx: Tx) -> T:
            give_way(tx, claim)
            result = change(tx)
            for bindings in older.values():
                bsf.delete_displaced(tx, claim, bindings)
            return result

        def give_up(tx: Tx, bindings: list[bsf.Displaced]) -> None:
            bsf.forget_displaced(tx, bindings)
            give_way(tx, claim)

        result = await records.transact(kind, key, take)
        try:
            for other, bindings in older.items():
                await records.transact(kind, other, partial(give_up, bindings=bindings))
        finally:
            kind.note_in_log(key)
        return result

    async def _settle(self, key: str, claim: Claim, other: str) -> None:
        """Both replicas may do this, and then they agree on which holder is the newer."""
        records, kind = self._records, self._kind
        own = (await records.read(kind, key)).record.sm_associations.values()
        at = [_claimed_at(each) for each in own if is_claimant(each, claim)]
        for rival in rivals_in(await records.read(kind, other), claim) if at else ():
            if _claimed_at(rival.association) < at[0]:
                await records.transact(kind, other, partial(give_way, claim=claim))
            elif rival.yields:
                callback = claim.callback if rival.has_callback else ""
                newer = Claim(rival.association.context, rival.prefixes, callback)
                await records.transact(kind, key, partial(give_way, claim=newer))
        kind.note_in_log(key)


def _claimed_at(association: SmAssociation) -> tuple[float, str]:
    return max(association.created_at, association.updated_at), association.id
