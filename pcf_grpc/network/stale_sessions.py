"""Clears the PDU sessions that restarted SMFs have left behind, at a bounded pace."""

import asyncio
from collections.abc import Iterator

from google.protobuf.message import DecodeError

from pcf.store.v1.network_pb2 import KnownSmf, NetworkState
from pcf.store.v1.subscriber_pb2 import SmAssociation
from pcf_grpc.engine.ownership import owner_of
from pcf_grpc.engine.pacing import Pacer
from pcf_grpc.engine.polling import repeat
from pcf_grpc.engine.records import Records
from pcf_grpc.engine.store import Row
from pcf_grpc.engine.transaction import is_no_later
from pcf_grpc.network import state
from pcf_grpc.network.kind import NETWORK, SMFS_KEY
from pcf_grpc.network.walk import Walker
from pcf_grpc.policy.inputs import Inputs
from pcf_grpc.sessions.record import Tx
from pcf_grpc.sessions.sm.claims import callback_lookup
from pcf_grpc.sessions.sm.smf_instance import (
    can_be_probed,
    probe,
    recovery_time_of,
    shows_restart,
    smf_of,
)
from pcf_grpc.sessions.sync.reconcile import reconcile_others
from pcf_grpc.sessions.termination import remove_association
from pcf_grpc.subscriber.kind import SUBSCRIBER

# PDU sessions removed or probed in a second, by all replicas together.
CLEARING_RATE = 200
# It pauses once it has come to this many.
_BURST = 50
_POLL_SECONDS = 1.0


class StaleSessions:
    def __init__(self, records: Records[Inputs], pacer: Pacer) -> None:
        self._records = records
        self._walker = Walker(records, SMFS_KEY, pacer)
        self._state = NetworkState()
        # The SMFs that may have stale PDU sessions, by instance id and by host and port.
        self._suspects: dict[str, list[KnownSmf]] = {}
        self._cleared = 0

    async def start(self) -> None:
        """Asks, once for a database, for a pass that adds the lookups of older records."""

        def ask(tx: state.Tx) -> None:
            tx.record.callbacks_indexed = True
            state.ask_for_pass(tx.record.walk, tx.now)

        await self._follow()
        store = self._records.store
        if not self._state.callbacks_indexed and await store.scan(SUBSCRIBER.key(""), "", 1):
            await self._records.transact(NETWORK, SMFS_KEY, ask)

    async def run(self) -> None:
        """Makes the passes that any replica has asked for, until cancelled."""
        await repeat(self._advance, _POLL_SECONDS)

    async def _follow(self) -> None:
        self._state = (await self._records.read(NETWORK, SMFS_KEY)).record
        self._suspects = {}
        for smf in self._state.smfs:
            if smf.restart_noted_at or smf.losses_noted_at:
                for name in {smf.name, smf.peer} - {""}:
                    self._suspects.setdefault(name, []).append(smf)

    async def _advance(self) -> bool:
        await self._follow()
        self._cleared = 0
        has_advanced = await self._walker.advance(self._state.walk, self._follow, self._take)
        await asyncio.sleep(self._cleared / CLEARING_RATE)
        return has_advanced

    async def _take(self, rows: list[Row]) -> bool:
        keys = [row.key for row in rows if self._has_work(row)]
        cleared = await self._records.transact_each(
            keys, self._clear, "clearing PDU sessions failed"
        )
        self._cleared += sum(cleared)
        return self._cleared < _BURST

    def _has_work(self, row: Row) -> bool:
        """Any commit brings a record's lookups up to date."""
        try:
            tx = self._records.view(SUBSCRIBER, row.key, row)
        except DecodeError:
            # Its transaction fails alone, and logs that.
            return True
        associations = tx.record.sm_associations.values()
        lookups = {callback_lookup(each.context, each.smf_profile) for each in associations}
        return bool(lookups.difference(tx.stored.lookups, [""])) or any(self._stale_in(tx))

    def _clear(self, tx: Tx) -> int:
        stale = list(self._stale_in(tx))
        for association, is_certain in stale:
            if is_certain:
                tx.log(association.id, "removed: its SMF has restarted")
                remove_association(tx, association)
            else:
                probe(tx, association)
        if any(is_certain for _, is_certain in stale):
            reconcile_others(tx)
        return len(stale)

    def _stale_in(self, tx: Tx) -> Iterator[tuple[SmAssociation, bool]]:
        """The PDU sessions that are certainly lost (True), and those that may be (False)."""
        for association in tx.record.sm_associations.values():
            smfs = self._suspects.get(smf_of(association.context), ())
            if any(_is_lost(tx, association, smf) for smf in smfs):
                yield association, True
            elif any(_may_be_lost(tx, association, smf) for smf in smfs) and can_be_probed(
                tx, association
            ):
                yield association, False


def _is_lost(tx: Tx, association: SmAssociation, smf: KnownSmf) -> bool:
    """The SMF that made the association has itself said that it started later."""
    return (
        # Several SMFs can share a host and port, so only an instance id will do.
        association.context.smf_id.lower() == smf.name
        and shows_restart(recovery_time_of(association.context), smf.recovery_time)
        and owner_of(tx.stored, association.id) in ("", smf.identity)
        # An SMF that has sent an update since then may have restored the PDU session.
        and association.updated_at < smf.recovery_time
        # One wrong time, far ahead, must not condemn all that the SMF makes afterwards.
        and is_no_later(association.created_at, smf.restart_noted_at, tx.now)
    )


def _may_be_lost(tx: Tx, association: SmAssociation, smf: KnownSmf) -> bool:
    is_earlier = recovery_time_of(association.context) < smf.recovery_time
    doubted_at = max(smf.losses_noted_at, smf.restart_noted_at if is_earlier else 0)
    return bool(doubted_at) and is_no_later(association.heard_at, doubted_at, tx.now)
