"""Puts the core together and runs it."""

import asyncio
from collections.abc import Sequence
from contextlib import AsyncExitStack
from typing import Any

from pcf_common.settings import Settings
from pcf_grpc.access.directory import AccessDirectory
from pcf_grpc.access.neighbours import AccessNeighbours
from pcf_grpc.admin.live_policy import LivePolicy
from pcf_grpc.bdt.directory import TransferDirectory
from pcf_grpc.bdt.kind import LEDGER
from pcf_grpc.concurrency import Tasks
from pcf_grpc.delivery.dispatcher import Dispatcher
from pcf_grpc.exposure.relay import Relay
from pcf_grpc.exposure.subscription import SUBSCRIPTION
from pcf_grpc.mbs.directory import MbsDirectory
from pcf_grpc.mbs.kind import MBS_SESSION
from pcf_grpc.neighbours.lookups import Lookups
from pcf_grpc.neighbours.mbs_sessions import MbsNeighbours
from pcf_grpc.neighbours.subscribers import SubscriberNeighbours
from pcf_grpc.network.kind import NETWORK
from pcf_grpc.network.watch import NetworkWatch
from pcf_grpc.policy import starter_policy
from pcf_grpc.records.engine import Records
from pcf_grpc.records.ids import ResourceIds
from pcf_grpc.records.timers import run_timers
from pcf_grpc.records.transaction import RecordKind
from pcf_grpc.rpc.listeners import Listeners
from pcf_grpc.rpc.operations import Service
from pcf_grpc.services.access_events import AccessEvents
from pcf_grpc.services.admin import Admin
from pcf_grpc.services.am_policy_control import AmPolicyControl
from pcf_grpc.services.analytics_events import AnalyticsEvents
from pcf_grpc.services.bdt_policy_control import BdtPolicyControl
from pcf_grpc.services.event_exposure import EventExposure
from pcf_grpc.services.mbs_policy_authorization import MbsPolicyAuthorization
from pcf_grpc.services.mbs_policy_control import MbsPolicyControl
from pcf_grpc.services.neighbour_events import NeighbourEvents
from pcf_grpc.services.policy_authorization import PolicyAuthorization
from pcf_grpc.services.sm_policy_control import SmPolicyControl
from pcf_grpc.services.status import StatusService
from pcf_grpc.services.ue_policy_control import UePolicyControl
from pcf_grpc.store import Store, StoreError, open_store
from pcf_grpc.subscriber.kind import SUBSCRIBER
from pcf_grpc.telemetry.notifications import ObservedConsumers

RECORD_KINDS: Sequence[RecordKind[Any]] = (
    SUBSCRIBER,
    MBS_SESSION,
    LEDGER,
    SUBSCRIPTION,
    NETWORK,
)


async def serve(settings: Settings, stop: asyncio.Event) -> None:
    """Serves until `stop` is set, then finishes the calls in flight."""
    async with AsyncExitStack() as on_exit:
        store = await open_store(settings.database)
        on_exit.push_async_callback(store.close)
        records = Records(store, RECORD_KINDS, starter_policy(), settings.timers)
        consumers = ObservedConsumers()
        lookups = Lookups(consumers)
        # Before any record is written, since what it holds and nothing wants is given up.
        neighbours = SubscriberNeighbours(settings, records, lookups)
        mbs_neighbours = MbsNeighbours(settings, records, lookups)
        access_neighbours = AccessNeighbours(settings.udr, records, lookups)
        transfers = TransferDirectory(settings, records, lookups)
        analytics = AnalyticsEvents(records, settings.nwdaf.enabled)
        live_policy = LivePolicy(records, settings)
        await live_policy.start()
        on_exit.push_async_callback(live_policy.stop)
        ids = ResourceIds(store)
        dispatcher = Dispatcher(records, consumers)
        await analytics.start()
        network = NetworkWatch(records, settings.rollout_rate)
        await network.follow()
        relay = Relay(records, network)
        mbs_directory = MbsDirectory(records, ids, mbs_neighbours)
        access = AccessDirectory(records, ids, access_neighbours)
        services: list[Service] = [
            MbsPolicyControl(mbs_directory),
            MbsPolicyAuthorization(mbs_directory),
            SmPolicyControl(records, ids, neighbours),
            PolicyAuthorization(records, ids, neighbours, transfers),
            BdtPolicyControl(records, ids, transfers),
            EventExposure(records, ids, relay),
            analytics,
            AmPolicyControl(access),
            UePolicyControl(access),
            AccessEvents(access),
            NeighbourEvents(records, ids, neighbours),
            Admin(records, live_policy),
        ]
        status = StatusService(records, live_policy, consumers)
        listeners = Listeners(
            settings, services, consumers, status, lambda: records.policy.emergency.dnns
        )

        background = Tasks()
        on_exit.push_async_callback(background.cancel)
        background.start(dispatcher.run())
        background.start(relay.run())
        background.start(network.run())
        background.start(run_timers(records))
        background.start(live_policy.run())
        background.start(_report_health(store, listeners))
        await listeners.start()

        await stop.wait()
        await listeners.stop()


async def _report_health(store: Store, listeners: Listeners) -> None:
    while True:
        try:
            await store.check()
        except StoreError:
            await listeners.set_serving(False)
        else:
            await listeners.set_serving(True)
        await asyncio.sleep(0.5)
