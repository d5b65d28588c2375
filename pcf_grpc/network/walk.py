"""Passes over all subscribers, which one replica makes at a time and any other can take over."""

import random
from collections.abc import Awaitable, Callable

from pcf.store.v1.network_pb2 import NetworkWalk
from pcf_grpc.engine.pacing import Pacer
from pcf_grpc.engine.records import Records
from pcf_grpc.engine.store import Row
from pcf_grpc.engine.transaction import is_over
from pcf_grpc.network.kind import NETWORK
from pcf_grpc.network.state import SETTLE_SECONDS, Tx
from pcf_grpc.policy.inputs import Inputs

_LEASE_SECONDS = 5.0


class Walker:
    """Makes the passes that `ask_for_pass` has noted in the record with this key."""

    def __init__(self, records: Records[Inputs], key: str, pacer: Pacer) -> None:
        self._records = records
        self._key = key
        self._pacer = pacer
        self._id = random.getrandbits(64)

    async def advance(
        self,
        last_read: NetworkWalk,
        follow: Callable[[], Awaitable[None]],
        take: Callable[[list[Row]], Awaitable[bool]],
    ) -> bool:
        """Gives `take` a stretch of subscribers. False if no pass is due, or another core has it.

        `follow` runs first, to read what the pass was asked for.
        """
        if not self._is_ours(last_read, self._records.clock()):
            return False
        claimed = await self._records.transact(NETWORK, self._key, self._claim)
        await follow()
        if claimed is None:
            return False
        cursor = await self._pacer.stretch(claimed.cursor, take)

        def save(tx: Tx) -> None:
            walk = tx.record.walk
            if (walk.began_at, walk.cursor) == (claimed.began_at, claimed.cursor):
                walk.cursor = cursor or ""
                if cursor is None:
                    walk.began_at = walk.lease_until = walk.holder = 0

        await self._records.transact(NETWORK, self._key, save)
        return True

    def _is_ours(self, walk: NetworkWalk, now: float) -> bool:
        is_due = walk.began_at or (walk.next_at and is_over(now, walk.next_at, 2 * SETTLE_SECONDS))
        is_free = is_over(now, walk.lease_until, 2 * _LEASE_SECONDS)
        return bool(is_due) and (walk.holder == self._id or is_free)

    def _claim(self, tx: Tx) -> NetworkWalk | None:
        walk = tx.record.walk
        if not self._is_ours(walk, tx.now):
            return None
        walk.holder, walk.lease_until = self._id, tx.now + _LEASE_SECONDS
        if not walk.began_at:
            walk.began_at = tx.now
            walk.next_at = 0 if tx.is_over(walk.last_at, SETTLE_SECONDS) else walk.last_at
            walk.last_at = min(walk.last_at, tx.now + SETTLE_SECONDS)
        return walk
