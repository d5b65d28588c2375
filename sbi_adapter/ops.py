"""The port for probes and metrics."""

import asyncio
import logging
from collections.abc import Mapping
from contextlib import aclosing
from dataclasses import asdict, dataclass

from prometheus_client import CollectorRegistry
from prometheus_client.exposition import choose_encoder
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Route

from pcf_common.credentials import Credentials
from pcf_common.metrics import Collected
from pcf_common.settings import Settings
from sbi_adapter.core.calls import Core
from sbi_adapter.core.channel import Link
from sbi_adapter.outbound.health import Health
from sbi_adapter.responses import json_response
from sbi_adapter.telemetry.core import core_metrics
from sbi_adapter.transport.listener import listen, serve_http

log = logging.getLogger(__name__)

# A scrape that is cut short is simply made again.
DRAIN_SECONDS = 1


@dataclass(frozen=True)
class Ops:
    core: Core
    link: Link
    registry: CollectorRegistry
    neighbours: Mapping[str, Health]
    stop: asyncio.Event

    def app(self) -> Starlette:
        handlers = (self.healthz, self.readyz, self.metrics, self.status)
        return Starlette(routes=[Route(f"/{each.__name__}", each) for each in handlers])

    async def healthz(self, request: Request) -> Response:
        return PlainTextResponse("ok\n")

    async def readyz(self, request: Request) -> Response:
        reason = await self._why_unready()
        return PlainTextResponse(f"{reason}\n", 503) if reason else PlainTextResponse("ready\n")

    async def metrics(self, request: Request) -> Response:
        encode, media_type = choose_encoder(request.headers.get("accept", ""))
        metrics = Collected(*await core_metrics(self.link.channel), *self.registry.collect())
        return Response(encode(metrics), media_type=media_type)

    async def status(self, request: Request) -> Response:
        """For `pcf status`."""
        asked = [asdict(health) for health in self.neighbours.values() if health.up is not None]
        return json_response({"why_unready": await self._why_unready(), "neighbours": asked})

    async def _why_unready(self) -> str | None:
        return "the adapter is stopping" if self.stop.is_set() else await self.core.why_unready()


async def serve_alone(settings: Settings, stop: asyncio.Event) -> None:
    """`pcf exporter`: this port and no other, for a core that has no adapter."""
    with listen(settings.ops, "probes and metrics") as listener:
        log.info("serving probes and metrics on %s", settings.ops)
        credentials = Credentials(settings.tls)
        async with aclosing(Link(settings, credentials)) as link, asyncio.TaskGroup() as tasks:
            # It makes no calls, and so needs no time for them.
            core = Core(link, 0)
            background = [tasks.create_task(part.run()) for part in (core, credentials)]
            ops = Ops(core, link, CollectorRegistry(), {}, stop)
            await serve_http(ops.app(), listener, stop, DRAIN_SECONDS)
            for task in background:
                task.cancel()
