"""Keeps this core's view of the network fresh, and brings the subscribers in line with it."""

import asyncio
from dataclasses import replace
from functools import partial

from google.protobuf.message import DecodeError

from pcf.store.v1.network_pb2 import NetworkWalk
from pcf_grpc.access.facts import follows_network
from pcf_grpc.bdt.bookings import bookings_in
from pcf_grpc.bdt.kind import LEDGER, LEDGER_KEY
from pcf_grpc.engine.pacing import Pacer
from pcf_grpc.engine.polling import repeat
from pcf_grpc.engine.records import Records
from pcf_grpc.engine.store import Row
from pcf_grpc.exposure.filters import Interest
from pcf_grpc.exposure.subscription import SUBSCRIPTION
from pcf_grpc.network.announcer import BookingAnnouncer
from pcf_grpc.network.kind import NETWORK, NETWORK_KEY
from pcf_grpc.network.state import SETTLE_SECONDS, ask_for_pass
from pcf_grpc.network.walk import Walker
from pcf_grpc.policy.inputs import Inputs
from pcf_grpc.policy.network_view import NetworkView
from pcf_grpc.sessions.network_inputs import follow_network
from pcf_grpc.subscriber.kind import SUBSCRIBER

_SUBSCRIPTIONS_AT_ONCE = 64


class NetworkWatch:
    """Owns `Inputs.network`. Await `follow` before anything is decided."""

    def __init__(self, records: Records[Inputs], rate: int) -> None:
        self.pacer = Pacer(partial(records.store.scan, SUBSCRIBER.key("")), rate)
        self._records = records
        self._walker = Walker(records, NETWORK_KEY, self.pacer)
        self._version: int | None = None
        self._following = asyncio.Lock()
        self._walk = NetworkWalk()
        # This core has decided by an outdated view, and has yet to ask for a pass to correct that.
        self._owes_pass = False

    async def run(self) -> None:
        """Follows the network's record and updates the subscribers affected, until cancelled."""
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(repeat(self._poll))
            tasks.create_task(repeat(self._advance))
            tasks.create_task(BookingAnnouncer(self._records).run())

    async def follow(self) -> None:
        """On return the view has every change that was made known before the call."""
        async with self._following:
            state = (await self._records.read(NETWORK, NETWORK_KEY)).record
            self._walk = state.walk
            if state.version == self._version:
                return
            view = NetworkView(
                state.generation,
                await self._interests() if state.version else {},
                {name: load.level for name, load in state.slice_loads.items()},
                tuple(bookings_in(await self._records.read(LEDGER, LEDGER_KEY))),
            )
            if (
                self._version is not None
                and view.generation != self._records.inputs.network.generation
            ):
                self._owes_pass = True
            self._records.inputs = replace(self._records.inputs, network=view)
            self._version = state.version

    async def _interests(self) -> dict[str, Interest]:
        interests, cursor, records = {}, "", self._records
        while rows := await records.store.scan(
            SUBSCRIPTION.key(""), cursor, _SUBSCRIPTIONS_AT_ONCE
        ):
            for row in rows:
                subscription = records.view(SUBSCRIPTION, row.key, row).record
                if not subscription.ended:
                    interests[row.key] = Interest(subscription)
            cursor = rows[-1].key
        return interests

    async def _poll(self) -> None:
        await self.follow()
        if self._owes_pass:
            view = self._records.inputs.network
            # By this time the commits that were under way with the old view have finished.
            moment = self._records.clock() + SETTLE_SECONDS / 2
            if moment > self._walk.last_at:
                await self._records.transact(
                    NETWORK, NETWORK_KEY, lambda tx: ask_for_pass(tx.record.walk, moment)
                )
            self._owes_pass = view is not self._records.inputs.network

    async def _advance(self) -> bool:
        """Updates a batch of subscribers. False if no pass is due, or another core has it."""
        return await self._walker.advance(self._walk, self.follow, self._bring_in_line)

    async def _bring_in_line(self, rows: list[Row]) -> bool:
        keys = [row.key for row in rows if self._is_behind(row)]
        await self._records.transact_each(keys, SUBSCRIBER.refresh, "deciding again failed")
        return True

    def _is_behind(self, row: Row) -> bool:
        try:
            tx = self._records.view(SUBSCRIBER, row.key, row)
        except DecodeError:
            # Its transaction fails alone, and logs that.
            return True
        return follows_network(tx) or any(
            follow_network(tx, association)
            for association in tx.record.sm_associations.values()
            if not association.expires_at
        )
