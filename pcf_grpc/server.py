"""Puts the core together and runs it."""

import asyncio
import logging
from collections.abc import Sequence
from contextlib import AsyncExitStack
from typing import Any

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from pcf.v1.batch_pb2_grpc import add_BatchServiceServicer_to_server
from pcf.v1.notification_pb2_grpc import add_NotificationServiceServicer_to_server
from pcf.v1.status_pb2_grpc import add_StatusServiceServicer_to_server
from pcf_common.limits import MAX_MESSAGE_BYTES
from pcf_common.settings import Address, Settings
from pcf_grpc.access.directory import AccessDirectory
from pcf_grpc.access.neighbours import AccessNeighbours
from pcf_grpc.admin.live_policy import LivePolicy
from pcf_grpc.concurrency import Tasks
from pcf_grpc.delivery.dispatcher import Dispatcher
from pcf_grpc.mbs.directory import MbsDirectory
from pcf_grpc.mbs.kind import MBS_SESSION
from pcf_grpc.neighbours.lookups import Lookups
from pcf_grpc.neighbours.mbs_sessions import MbsNeighbours
from pcf_grpc.neighbours.subscribers import SubscriberNeighbours
from pcf_grpc.policy import starter_policy
from pcf_grpc.records.engine import Records
from pcf_grpc.records.ids import ResourceIds
from pcf_grpc.records.timers import run_timers
from pcf_grpc.records.transaction import RecordKind
from pcf_grpc.rpc.batch import BatchService
from pcf_grpc.rpc.operations import Service, operations_of
from pcf_grpc.rpc.unary import add_unary_rpcs
from pcf_grpc.services.access_events import AccessEvents
from pcf_grpc.services.admin import Admin
from pcf_grpc.services.am_policy_control import AmPolicyControl
from pcf_grpc.services.mbs_policy_authorization import MbsPolicyAuthorization
from pcf_grpc.services.mbs_policy_control import MbsPolicyControl
from pcf_grpc.services.neighbour_events import NeighbourEvents
from pcf_grpc.services.notification import NotificationService
from pcf_grpc.services.policy_authorization import PolicyAuthorization
from pcf_grpc.services.sm_policy_control import SmPolicyControl
from pcf_grpc.services.status import StatusService
from pcf_grpc.services.ue_policy_control import UePolicyControl
from pcf_grpc.store import Store, StoreError, open_store
from pcf_grpc.subscriber.kind import SUBSCRIBER
from pcf_grpc.telemetry.notifications import ObservedConsumers

log = logging.getLogger(__name__)

RECORD_KINDS: Sequence[RecordKind[Any]] = (
    SUBSCRIBER,
    MBS_SESSION,
)

_GRACE = 5.0
_OWN_SERVICES = ("pcf.v1.BatchService", "pcf.v1.NotificationService", "pcf.v1.StatusService")
_OPTIONS = (
    # Otherwise a second core on the same port would silently share its callers.
    ("grpc.so_reuseport", 0),
    ("grpc.max_receive_message_length", MAX_MESSAGE_BYTES),
    # Finds streams whose consumer vanished, and lets clients do the same.
    ("grpc.keepalive_time_ms", 3_000),
    ("grpc.keepalive_timeout_ms", 5_000),
    ("grpc.http2.ping_timeout_ms", 5_000),
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.keepalive_permit_without_calls", 1),
    ("grpc.http2.min_ping_interval_without_data_ms", 1_000),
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
        live_policy = LivePolicy(records, settings)
        await live_policy.start()
        on_exit.push_async_callback(live_policy.stop)
        ids = ResourceIds(store)
        dispatcher = Dispatcher(records, consumers)
        mbs_directory = MbsDirectory(records, ids, mbs_neighbours)
        access = AccessDirectory(records, ids, access_neighbours)
        services: list[Service] = [
            MbsPolicyControl(mbs_directory),
            MbsPolicyAuthorization(mbs_directory),
            SmPolicyControl(records, ids, neighbours),
            PolicyAuthorization(records, ids, neighbours),
            AmPolicyControl(access),
            UePolicyControl(access),
            AccessEvents(access),
            NeighbourEvents(records, ids, neighbours),
            Admin(records, live_policy),
        ]

        server = grpc.aio.server(options=_OPTIONS)
        operations = [operation for service in services for operation in operations_of(service)]
        add_unary_rpcs(server, operations)
        batches = BatchService(operations)
        add_BatchServiceServicer_to_server(batches, server)
        add_NotificationServiceServicer_to_server(NotificationService(consumers), server)
        add_StatusServiceServicer_to_server(StatusService(records, live_policy, consumers), server)
        names = [*(service.DESCRIPTOR.full_name for service in services), *_OWN_SERVICES]
        health_service = health.aio.HealthServicer()
        health_pb2_grpc.add_HealthServicer_to_server(health_service, server)
        reflection.enable_server_reflection(
            [*names, health.SERVICE_NAME, reflection.SERVICE_NAME], server
        )
        _listen(server, settings.grpc)

        background = Tasks()
        on_exit.push_async_callback(background.cancel)
        background.start(dispatcher.run())
        background.start(run_timers(records))
        background.start(live_policy.run())
        background.start(_report_health(store, health_service, ["", *names]))
        await server.start()
        log.info("the core serves gRPC on %s", settings.grpc)

        await stop.wait()
        await health_service.enter_graceful_shutdown()
        batches.close()
        consumers.close()
        await server.stop(_GRACE)


def _listen(server: grpc.aio.Server, address: Address) -> None:
    try:
        server.add_insecure_port(str(address))
    except RuntimeError:
        raise OSError(f"cannot serve gRPC on {address}: it is in use, or not local") from None


async def _report_health(store: Store, service: Any, names: list[str]) -> None:
    reported = None
    status: int
    while True:
        try:
            await store.check()
            status = health_pb2.HealthCheckResponse.SERVING
        except StoreError:
            status = health_pb2.HealthCheckResponse.NOT_SERVING
        if status != reported:
            for name in names:
                await service.set(name, status)
            reported = status
        await asyncio.sleep(0.5)
