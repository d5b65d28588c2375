"""Puts the adapter together and runs it."""

import asyncio
import logging
import socket
from contextlib import aclosing

from pcf_common.credentials import Credentials
from pcf_common.metrics import process_registry
from pcf_common.security.identity import check_exposure
from pcf_common.settings import Settings
from sbi_adapter.api_root import ApiRoot
from sbi_adapter.app import sbi_app
from sbi_adapter.callbacks.sender import Sender
from sbi_adapter.callbacks.subscriber import Subscriber
from sbi_adapter.core.calls import Core
from sbi_adapter.core.channel import Link
from sbi_adapter.exchange import Shared
from sbi_adapter.neighbours.caller import Caller
from sbi_adapter.nrf.registration import Registration
from sbi_adapter.ops import DRAIN_SECONDS, Ops
from sbi_adapter.outbound.destinations import Destinations
from sbi_adapter.outbound.neighbours import Neighbours
from sbi_adapter.outbound.router import Router
from sbi_adapter.routes import APIS
from sbi_adapter.security.gate import Gate
from sbi_adapter.security.tls import server_context
from sbi_adapter.telemetry.neighbours import NeighbourMetrics
from sbi_adapter.telemetry.requests import ObservedApp
from sbi_adapter.time_limit import TimeLimit
from sbi_adapter.tolerances import Tolerances
from sbi_adapter.transport.client import Client
from sbi_adapter.transport.listener import listen, serve_http

log = logging.getLogger(__name__)

BODY_SECONDS = 5.0
# The core's time for a call, beyond the wait for final usage that a delete may add.
CALL_SECONDS = 6.0
# Started together with the core, the adapter lets the first connections wait rather than fail.
_START_SECONDS = 2.0


async def serve(settings: Settings, stop: asyncio.Event) -> None:
    """Runs until `stop` is set, then finishes what is in flight. OSError if it cannot start."""
    check_exposure("sbi", settings.sbi, settings.security.sbi)
    with listen(settings.sbi, "the SBI") as sbi, listen(settings.ops, "probes and metrics") as ops:
        log.info("serving the SBI on %s, and probes and metrics on %s", settings.sbi, settings.ops)
        await _serve(settings, stop, sbi, ops)


def drain_seconds(settings: Settings) -> float:
    """How long a stopping adapter waits for requests: as long as the slowest can take."""
    return BODY_SECONDS + CALL_SECONDS + settings.timers.final_report + 1


async def _serve(
    settings: Settings, stop: asyncio.Event, sbi: socket.socket, ops: socket.socket
) -> None:
    registry = process_registry("adapter")
    tolerances = Tolerances(registry, strict=settings.strict)
    api_root = ApiRoot(settings)
    call_seconds = CALL_SECONDS + settings.timers.final_report
    credentials = Credentials(settings.tls)
    tls = server_context(settings, credentials)
    link = Link(settings, credentials)
    core = Core(link, call_seconds)
    gate = Gate(settings, core)
    drained = asyncio.Event()
    async with (
        aclosing(link),
        aclosing(Client(credentials)) as client,
        asyncio.TaskGroup() as tasks,
    ):
        router = Router(client, Destinations(settings.outbound))
        neighbours = Neighbours(settings, router)
        sender = Sender(router, settings.scp, api_root, tolerances)
        subscriber = Subscriber(link, sender, Caller(settings, neighbours))
        parts = (core, subscriber, credentials, gate)
        background = [tasks.create_task(part.run()) for part in parts]
        registry.register(NeighbourMetrics(neighbours.health))
        ops_app = Ops(core, link, registry, neighbours.health, stop).app()
        tasks.create_task(serve_http(ops_app, ops, drained, DRAIN_SECONDS))
        await _first_of(core.connected, stop, seconds=_START_SECONDS)

        if neighbours.has_nrf and settings.nrf.registration:
            tasks.create_task(Registration(settings, neighbours, APIS, core.why_unready).run(stop))
        app = sbi_app(Shared(gate, tolerances, api_root, TimeLimit(BODY_SECONDS)))
        await serve_http(ObservedApp(app, APIS, registry), sbi, stop, drain_seconds(settings), tls)

        await subscriber.drain()
        for task in background:
            task.cancel()
        drained.set()


async def _first_of(*events: asyncio.Event, seconds: float) -> None:
    waits = [asyncio.create_task(event.wait()) for event in events]
    await asyncio.wait(waits, timeout=seconds, return_when=asyncio.FIRST_COMPLETED)
    for wait in waits:
        wait.cancel()
