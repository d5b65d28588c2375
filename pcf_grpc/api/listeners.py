"""The core's gRPC servers: one on `grpc`, and one on `security.local` if that is set."""

import asyncio
import logging
import os
import socket
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from pcf.v1.batch_pb2_grpc import add_BatchServiceServicer_to_server
from pcf.v1.notification_pb2_grpc import add_NotificationServiceServicer_to_server
from pcf.v1.status_pb2_grpc import add_StatusServiceServicer_to_server
from pcf_common.credentials import Credentials
from pcf_common.limits import MAX_MESSAGE_BYTES
from pcf_common.security.channels import socket_target
from pcf_common.security.identity import Authenticator, check_exposure
from pcf_common.security.overload import Admission, EmergencyDnns
from pcf_common.settings import Address, Settings
from pcf_grpc.admin.status import CoreStatus
from pcf_grpc.api.batch import BatchService
from pcf_grpc.api.gate import Gate
from pcf_grpc.api.intake import Intake
from pcf_grpc.api.operations import Service, operations_of
from pcf_grpc.api.services.notification import NotificationService
from pcf_grpc.api.services.status import StatusService
from pcf_grpc.api.unary import add_unary_rpcs
from pcf_grpc.engine.concurrency import Tasks
from pcf_grpc.engine.delivery.consumers import Consumers

log = logging.getLogger(__name__)

_GRACE_SECONDS = 5.0
_OWN_SERVICES = ("pcf.v1.BatchService", "pcf.v1.NotificationService", "pcf.v1.StatusService")
_NO_LIMIT = 2**31 - 1
_METADATA_BYTES = 32 * 1024
# A connection's further calls wait in its client, and not ahead of other connections' calls.
_LEAST_STREAMS = 512
MAX_CONNECTIONS = 2048
_OPTIONS = (
    # Otherwise a second core on the same port would silently share its callers.
    ("grpc.so_reuseport", 0),
    ("grpc.max_allowed_incoming_connections", MAX_CONNECTIONS),
    ("grpc.max_receive_message_length", MAX_MESSAGE_BYTES),
    # gRPC would cancel calls at random once 1,000 wait to be taken up, or one has waited 30 s. It
    # knows no emergency and logs nothing, so our own rules decide.
    ("grpc.server.max_pending_requests", _NO_LIMIT),
    ("grpc.server.max_pending_requests_hard_limit", _NO_LIMIT),
    ("grpc.server_max_unrequested_time_in_server", 3600),
    # It would refuse a new stream while it is still freeing the closed ones.
    ("grpc.http.overload_protection", 0),
    # It would refuse at random from 8 KiB, which the longest access token fills alone.
    ("grpc.max_metadata_size", _METADATA_BYTES),
    ("grpc.absolute_max_metadata_size", _METADATA_BYTES),
    # Keeps what a call can send before it is read at 64 KiB, where gRPC would allow megabytes.
    ("grpc.http2.bdp_probe", 0),
    # Finds streams whose consumer vanished, and lets clients do the same.
    ("grpc.keepalive_time_ms", 3_000),
    ("grpc.keepalive_timeout_ms", 5_000),
    ("grpc.http2.ping_timeout_ms", 5_000),
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.keepalive_permit_without_calls", 1),
    ("grpc.http2.min_ping_interval_without_data_ms", 1_000),
)


class Listeners:
    """Each is a server of its own, so that nothing but the socket decides who is trusted.

    Raises OSError if an address or a file of credentials cannot be used.
    """

    def __init__(
        self,
        settings: Settings,
        services: Sequence[Service],
        consumers: Consumers,
        status: CoreStatus,
        emergency_dnns: EmergencyDnns,
    ) -> None:
        security = settings.security
        check_exposure("grpc", settings.grpc, security.grpc)
        logging.getLogger("grpc._cython.cygrpc").addFilter(_is_no_departure)
        self._consumers = consumers
        self._status = status
        self._emergency_dnns = emergency_dnns
        self._operations = [each for service in services for each in operations_of(service)]
        self._names = [*(service.DESCRIPTOR.full_name for service in services), *_OWN_SERVICES]
        self._health: Any = health.aio.HealthServicer()
        self._serving: bool | None = None
        self._servers: dict[Address | Path, grpc.aio.Server] = {}
        self._batches: list[BatchService] = []
        self._watchers = Tasks()

        admission = Admission(settings.overload, emergency_dnns)
        self._intake = Intake(admission)
        # Twice what an operation needs in progress to start shedding.
        streams = max(_LEAST_STREAMS, 8 * settings.overload.concurrency)
        self._options = (*_OPTIONS, ("grpc.max_concurrent_streams", streams))
        authenticator = tls = None
        if security.grpc.authenticates:
            instance_id = str(settings.nrf.instance_id) if settings.nrf.instance_id else None
            authenticator = Authenticator(settings, security.grpc, instance_id)
            self._watchers.start(authenticator.run())
        if security.grpc.tls != "none":
            credentials = Credentials(settings.tls)
            self._watchers.start(credentials.run())
            tls = _renewing(credentials, mutual=security.grpc.tls == "mutual")
        # First, because whoever finds `grpc` open takes the core to be up.
        if security.local is not None:
            self._add(security.local, Gate(security, admission, None), None)
        self._add(settings.grpc, Gate(security, admission, authenticator), tls)

    async def start(self) -> None:
        for place, server in self._servers.items():
            await server.start()
            log.info("the core serves gRPC on %s", place)

    async def set_serving(self, serving: bool) -> None:
        """What the health service says."""
        if serving != self._serving:
            self._serving = serving
            statuses = health_pb2.HealthCheckResponse
            for name in ("", *self._names):
                await self._health.set(name, statuses.SERVING if serving else statuses.NOT_SERVING)

    async def stop(self) -> None:
        """Finishes the calls in flight."""
        await self._health.enter_graceful_shutdown()
        for batches in self._batches:
            batches.close()
        self._consumers.close()
        await asyncio.gather(*(server.stop(_GRACE_SECONDS) for server in self._servers.values()))
        await self._watchers.cancel()

    def _add(self, place: Address | Path, gate: Gate, tls: grpc.ServerCredentials | None) -> None:
        server = grpc.aio.server(options=self._options)
        add_unary_rpcs(server, self._operations, gate, self._intake)
        batches = BatchService(self._operations, gate, self._intake, self._emergency_dnns)
        self._batches.append(batches)
        add_BatchServiceServicer_to_server(batches, server)
        add_NotificationServiceServicer_to_server(
            NotificationService(self._consumers, gate, self._intake), server
        )
        add_StatusServiceServicer_to_server(StatusService(self._status, gate), server)
        health_pb2_grpc.add_HealthServicer_to_server(self._health, server)
        reflection.enable_server_reflection(
            [*self._names, health.SERVICE_NAME, reflection.SERVICE_NAME], server
        )
        _bind(server, place, tls)
        self._servers[place] = server


def _bind(
    server: grpc.aio.Server, place: Address | Path, tls: grpc.ServerCredentials | None
) -> None:
    try:
        if isinstance(place, Path):
            _bind_socket(server, place)
        elif tls is None:
            server.add_insecure_port(str(place))
        else:
            server.add_secure_port(str(place), tls)
    except RuntimeError:
        raise OSError(f"cannot serve gRPC on {place}: it is in use, or not local") from None


def _bind_socket(server: grpc.aio.Server, path: Path) -> None:
    # gRPC would take the name from a core that is still using it.
    with socket.socket(socket.AF_UNIX) as probe:
        if probe.connect_ex(str(path)) == 0:
            raise OSError(f"cannot serve gRPC on {path}: it is in use")
    # Whoever can open it is trusted, so it must never be open to all.
    umask = os.umask(0o117)
    try:
        server.add_insecure_port(socket_target(path))
    finally:
        os.umask(umask)


def _renewing(credentials: Credentials, mutual: bool) -> grpc.ServerCredentials:
    """gRPC asks for the certificate at each handshake. Open connections are not disturbed."""
    in_use = credentials.current

    def configuration() -> grpc.ServerCertificateConfiguration:
        pair: Any = (in_use.key, in_use.certificate)
        return grpc.ssl_server_certificate_configuration([pair], in_use.ca)

    def if_renewed() -> Any:
        nonlocal in_use
        if in_use is credentials.current:
            return None
        in_use = credentials.current
        return configuration()

    return grpc.dynamic_ssl_server_credentials(configuration(), if_renewed, mutual)


def _is_no_departure(record: logging.LogRecord) -> bool:
    """gRPC logs a traceback if a caller leaves while a message to it is being written."""
    return not record.getMessage().startswith("ExecuteBatchError raised in core")
