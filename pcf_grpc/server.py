"""Puts the core together and runs it."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Callable, Collection, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Any

from pcf_common.settings import Settings
from pcf_grpc.access.directory import AccessDirectory
from pcf_grpc.access.neighbours import AccessNeighbours
from pcf_grpc.admin.live_policy import LivePolicy
from pcf_grpc.admin.status import CoreStatus
from pcf_grpc.api.listeners import Listeners
from pcf_grpc.api.operations import Service
from pcf_grpc.api.services.access_events import AccessEvents
from pcf_grpc.api.services.admin import Admin
from pcf_grpc.api.services.am_policy_control import AmPolicyControl
from pcf_grpc.api.services.analytics_events import AnalyticsEvents
from pcf_grpc.api.services.bdt_policy_control import BdtPolicyControl
from pcf_grpc.api.services.event_exposure import EventExposure
from pcf_grpc.api.services.mbs_policy_authorization import MbsPolicyAuthorization
from pcf_grpc.api.services.mbs_policy_control import MbsPolicyControl
from pcf_grpc.api.services.neighbour_events import NeighbourEvents
from pcf_grpc.api.services.policy_authorization import PolicyAuthorization
from pcf_grpc.api.services.sm_policy_control import SmPolicyControl
from pcf_grpc.api.services.ue_policy_control import UePolicyControl
from pcf_grpc.bdt.directory import TransferDirectory
from pcf_grpc.bdt.kind import LEDGER
from pcf_grpc.engine.concurrency import Tasks
from pcf_grpc.engine.delivery.dispatcher import Dispatcher
from pcf_grpc.engine.delivery.neighbour_queries import NeighbourQueries
from pcf_grpc.engine.delivery.observed_consumers import ObservedConsumers
from pcf_grpc.engine.ids import ResourceIds
from pcf_grpc.engine.records import Records
from pcf_grpc.engine.store import Store, StoreError, open_store
from pcf_grpc.engine.timers import run_timers
from pcf_grpc.engine.transaction import RecordKind
from pcf_grpc.exposure.subscription import SUBSCRIPTION
from pcf_grpc.mbs.directory import MbsDirectory
from pcf_grpc.mbs.kind import MBS_SESSION
from pcf_grpc.mbs.neighbours import MbsNeighbours
from pcf_grpc.network.event_relay import Relay
from pcf_grpc.network.kind import NETWORK
from pcf_grpc.network.smf_restarts import SmfRestarts
from pcf_grpc.network.stale_sessions import StaleSessions
from pcf_grpc.network.watch import NetworkWatch
from pcf_grpc.policy import starter_policy
from pcf_grpc.policy.inputs import Inputs
from pcf_grpc.sessions.neighbours.session_neighbours import SessionNeighbours
from pcf_grpc.subscriber.kind import SUBSCRIBER
from pcf_grpc.subscriber.spellings import join_all_spellings

log = logging.getLogger(__name__)

RECORD_KINDS: Sequence[RecordKind[Any, Inputs]] = (
    SUBSCRIBER,
    MBS_SESSION,
    LEDGER,
    SUBSCRIPTION,
    NETWORK,
)
_HEALTH_INTERVAL = 0.5


class Core:
    """The core's parts, joined to one another.

    The constructor awaits nothing, so no record is written before all parts exist. A write any
    earlier would delete the neighbours' resources of each ResourceKind not yet added, and would go
    unnoticed by the dispatcher.
    """

    def __init__(
        self, settings: Settings, store: Store, clock: Callable[[], float] = time.time
    ) -> None:
        self.records = Records(
            store, RECORD_KINDS, Inputs(starter_policy()), settings.timers, clock
        )
        self.consumers = ObservedConsumers()
        self._dispatcher = Dispatcher(self.records, self.consumers)
        self._live_policy = LivePolicy(self.records, settings)
        self._network = NetworkWatch(self.records, settings.rollout_rate)
        self._relay = Relay(self.records, self._network)
        self._restarts = SmfRestarts(self.records)
        self._stale = StaleSessions(self.records, self._network.pacer)
        self._analytics = AnalyticsEvents(self.records, settings.nwdaf.enabled)
        self.services = self._services(settings)
        self.status = CoreStatus(self.records, self._live_policy, self.consumers)

    def _services(self, settings: Settings) -> list[Service]:
        records = self.records
        ids, queries = ResourceIds(records.store), NeighbourQueries(self.consumers)
        neighbours = SessionNeighbours(settings, records, SUBSCRIBER, queries)
        mbs = MbsDirectory(records, ids, MbsNeighbours(settings, records, queries))
        at_amf = AccessNeighbours(settings.udr, records, SUBSCRIBER, queries)
        access = AccessDirectory(records, SUBSCRIBER, ids, at_amf)
        transfers = TransferDirectory(settings, records, queries)
        return [
            MbsPolicyControl(mbs),
            MbsPolicyAuthorization(mbs),
            SmPolicyControl(records, ids, neighbours, self._restarts),
            PolicyAuthorization(records, ids, neighbours, transfers),
            BdtPolicyControl(records, ids, transfers),
            EventExposure(records, ids, self._relay),
            self._analytics,
            AmPolicyControl(access),
            UePolicyControl(access),
            AccessEvents(access),
            NeighbourEvents(records, ids, neighbours),
            Admin(records, self._live_policy),
        ]

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Loads the policy and the network view, then runs the background tasks until exit."""
        async with AsyncExitStack() as on_exit:
            await self._live_policy.start()
            on_exit.push_async_callback(self._live_policy.stop)
            await self._analytics.start()
            await self._network.follow()
            await self._stale.start()

            background = Tasks()
            on_exit.push_async_callback(background.cancel)
            for part in (self._dispatcher, self._relay, self._network, self._live_policy):
                background.start(part.run())
            background.start(self._restarts.run())
            background.start(self._stale.run())
            background.start(join_all_spellings(self.records))
            background.start(run_timers(self.records))
            yield


async def serve(settings: Settings, stop: asyncio.Event) -> None:
    """Serves until `stop` is set, then finishes the calls in flight."""
    async with AsyncExitStack() as on_exit:
        store = await open_store(settings.database)
        on_exit.push_async_callback(store.close)
        core = Core(settings, store)
        await on_exit.enter_async_context(core.running())

        def emergency_dnns() -> Collection[str]:
            return core.records.inputs.policy.emergency.dnns

        listeners = Listeners(settings, core.services, core.consumers, core.status, emergency_dnns)
        health = Tasks()
        on_exit.push_async_callback(health.cancel)
        health.start(_report_health(store, listeners))
        await listeners.start()

        await stop.wait()
        await listeners.stop()


async def _report_health(store: Store, listeners: Listeners) -> None:
    """Keeps the health service in step with the store, and logs each new reason for a failure."""
    failure: str | None = None
    while True:
        try:
            await store.check()
        except StoreError as error:
            if str(error) != failure:
                log.error("the database is unavailable: %s", error)
            failure = str(error)
        else:
            if failure is not None:
                log.info("the database is back")
            failure = None
        await listeners.set_serving(failure is None)
        await asyncio.sleep(_HEALTH_INTERVAL)
