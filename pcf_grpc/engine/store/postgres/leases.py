"""Shares the outbox between cores.

Each core keeps one row in `leases` alive, and each notification names the lease that it is being
delivered under. A notification whose lease has no row is anyone's to claim.

When a core cannot tell whether a statement gave it notifications, it stops renewing its lease and
takes a new one. Whatever the statement did, or will yet do, is then claimed when the old one ends.
"""

import asyncio
import time
from collections import deque
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import cast

from pcf_grpc.engine.store.base import Claim, Lease, StoreError
from pcf_grpc.engine.store.batches import Batches
from pcf_grpc.engine.store.postgres.commit import columns
from pcf_grpc.engine.store.postgres.connection import Connection

# A lease lasts this long by the database's clock. Its holder stops using it _MARGIN sooner, so
# that its last try at a notification is over before another core can claim that.
LEASE_SECONDS = 8.0
_MARGIN = 1.0
_RENEWAL_INTERVAL = 0.5

_TAKE = "INSERT INTO leases (expires_at) VALUES (now() + $1 * interval '1 s') RETURNING id"
_RENEW = "UPDATE leases SET expires_at = now() + $1 * interval '1 s' WHERE id = $2 RETURNING id"
# Deletes the leases that have expired, and gives lease $1 the notifications that have no lease.
# A deleted lease cannot be renewed, so none is both renewed and taken over. `locked` checks each
# notification's lease again under the row's lock, in case another core has just claimed it.
# A lease that ends too far ahead was renewed before the clock stepped back, and is cut to length.
_CLAIM = f"""
WITH ended AS (
    DELETE FROM leases
    WHERE id IN (SELECT id FROM leases WHERE expires_at < now() FOR UPDATE SKIP LOCKED)
    RETURNING id
), shortened AS (
    UPDATE leases SET expires_at = now() + interval '{LEASE_SECONDS} s' WHERE id IN (
        SELECT id FROM leases WHERE expires_at > now() + interval '{2 * LEASE_SECONDS} s'
        FOR UPDATE SKIP LOCKED
    )
), free AS MATERIALIZED (
    SELECT record_key, notification_id, lease,
        handed_back_for IS NOT NULL AND handed_back_for <> ALL ($3::text[]) AS overdue
    FROM outbox
    WHERE coalesce(lease, 0) <> ALL (ARRAY(SELECT id FROM leases EXCEPT SELECT id FROM ended))
        AND (handed_back_for IS NULL OR handed_back_for = ANY ($3) OR handed_back_at < $4)
    LIMIT $2
), locked AS MATERIALIZED (
    SELECT free.* FROM free, LATERAL (
        SELECT FROM outbox
        WHERE (record_key, notification_id) = (free.record_key, free.notification_id)
            AND lease IS NOT DISTINCT FROM free.lease
        FOR UPDATE SKIP LOCKED
    ) AS entry
), claimed AS (
    INSERT INTO outbox SELECT record_key, notification_id, 0 FROM locked
    ON CONFLICT (record_key, notification_id) DO UPDATE
    SET lease = $1, handed_back_for = NULL, handed_back_at = NULL
)
SELECT notification_id, record_key, overdue FROM locked
"""
# Frees notifications for a core that has a stream for their consumer. It locks their records
# first, in key order as a commit does, so that the two cannot deadlock.
_HAND_BACK = """
INSERT INTO outbox (record_key, notification_id, queued_at, handed_back_for)
SELECT key, id, 0, consumer
FROM unnest($1::bytea[], $2::text[], $3::bigint[], $4::text[]) AS back (key, id, lease, consumer),
LATERAL (
    SELECT FROM outbox WHERE (record_key, notification_id, lease) = (back.key, back.id, back.lease)
    FOR UPDATE
) AS entry WHERE (
    SELECT count(*) FROM (SELECT FROM records WHERE key = ANY ($1) ORDER BY key FOR SHARE) AS held
) >= 0
ON CONFLICT (record_key, notification_id) DO UPDATE
SET lease = NULL, handed_back_for = excluded.handed_back_for, handed_back_at = $5
"""


@dataclass(slots=True)
class SharedLease(Lease):
    id: int
    renewable: bool = True

    @contextmanager
    def ended_if_in_doubt(self) -> Iterator[None]:
        """Wraps a statement that moves notifications to or from this lease.

        If it fails, we cannot know which ones we hold. The lease is then left to expire, which
        lets any core claim them all.
        """
        try:
            yield
        except BaseException:
            self.renewable = False
            raise


class Leases:
    def __init__(self, renewals: Connection, claims: Connection) -> None:
        self.current = SharedLease(until=0, id=0, renewable=False)
        # Why the last renewal failed; None if it did not.
        self.failure: str | None = None
        # The ids of our leases that may not have expired yet, for `stop` to delete.
        self._ids: deque[int] = deque(maxlen=int(LEASE_SECONDS / _RENEWAL_INTERVAL) + 1)
        self._renewals = renewals
        self._claims = claims
        self._hand_backs = Batches(self._hand_back)
        self._renewing: asyncio.Task[None] | None = None

    async def start(self) -> None:
        await self._renew()
        self._renewing = asyncio.create_task(self._keep_renewing())

    async def stop(self) -> None:
        """Ends our leases now. If the database cannot be reached, they are left to expire."""
        if self._renewing is not None:
            self._renewing.cancel()
            await asyncio.wait([self._renewing])
        await self._hand_backs.finish()
        self.current.until = 0
        with suppress(StoreError):
            await self._claims.fetch("DELETE FROM leases WHERE id = ANY ($1)", list(self._ids))

    async def claim(
        self, limit: int, consumers: Collection[str], overdue_before: float
    ) -> list[Claim]:
        lease = self.current
        if not (lease.renewable and lease.is_live()):
            return []
        with lease.ended_if_in_doubt():
            rows = await self._claims.fetch(_CLAIM, lease.id, limit, [*consumers], overdue_before)
        return [Claim(id_, key.decode(), lease, overdue) for id_, key, overdue in rows]

    async def hand_back(self, claim: Claim, consumer: str) -> None:
        lease = cast(SharedLease, claim.lease)
        row = (claim.record_key.encode(), claim.notification_id, lease.id, consumer)
        with suppress(StoreError), lease.ended_if_in_doubt():
            await self._hand_backs.submit(row)

    async def _hand_back(self, rows: list[tuple[bytes, str, int, str]]) -> list[None]:
        await self._claims.fetch(_HAND_BACK, *columns(4, rows), time.time())
        return [None] * len(rows)

    async def _keep_renewing(self) -> None:
        while True:
            await asyncio.sleep(_RENEWAL_INTERVAL)
            try:
                await self._renew()
            except StoreError as error:
                self.failure = str(error)
            else:
                self.failure = None

    async def _renew(self) -> None:
        lease = self.current
        until = time.monotonic() + LEASE_SECONDS - _MARGIN
        if lease.renewable and lease.is_live():
            renewed = await self._renewals.fetch(_RENEW, LEASE_SECONDS, lease.id)
            # A lease that ran out during the renewal stays ended: its deliveries have stopped.
            if renewed and lease.is_live():
                lease.until = until
                return
            lease.until = 0
        ((lease_id,),) = await self._renewals.fetch(_TAKE, LEASE_SECONDS)
        self._ids.append(lease_id)
        self.current = SharedLease(until, lease_id)
