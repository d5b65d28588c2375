"""The connections that each process of the adapter has: to the core and to the neighbours."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import aclosing, asynccontextmanager

from pcf_common.credentials import Credentials
from pcf_common.metrics import process_registry
from pcf_common.settings import Settings
from sbi_adapter.concurrency.waiting import in_background
from sbi_adapter.core.calls import Core
from sbi_adapter.core.channel import CoreLink
from sbi_adapter.nrf.clients import Neighbours
from sbi_adapter.nrf.profile import NfService
from sbi_adapter.nrf.registration import Registration, WhyUnready
from sbi_adapter.ops.neighbour_metrics import NeighbourMetrics
from sbi_adapter.outbound.destinations import Destinations
from sbi_adapter.outbound.router import Router
from sbi_adapter.routes import APIS
from sbi_adapter.transport.client import Client

# How long the core has to answer a call, on top of `timers.final_report`.
CALL_SECONDS = 6.0
# How long a starting adapter waits for the core before it serves, so that first requests succeed.
START_SECONDS = 2.0
# What the NF profile lists: every API but the callback resources.
NF_SERVICES = tuple(
    NfService(api.name, api.version, api.features) for api in APIS if api.is_service
)


class Links:
    """Raises OSError if the settings cannot be used."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.credentials = Credentials(settings.tls)
        self.link = CoreLink(settings, self.credentials)
        self.core = Core(self.link, CALL_SECONDS + settings.timers.final_report)
        self._client = Client(self.credentials, settings.workers, settings.outbound.http1)
        self.router = Router(self._client, Destinations(settings.outbound))
        self.neighbours = Neighbours(settings, self.router)
        self.registry = process_registry("adapter")
        self.registry.register(NeighbourMetrics(self.neighbours.health))

    @asynccontextmanager
    async def kept_open(self) -> AsyncIterator[None]:
        async with (
            aclosing(self.link),
            aclosing(self._client),
            in_background(self.core.run(), self.credentials.run()),
        ):
            yield

    async def stay_registered(self, why_unready: WhyUnready, stop: asyncio.Event) -> None:
        """Keeps the PCF registered in the NRF, if any, until `stop`. Only one process may."""
        if self.neighbours.has_nrf and self.settings.nrf.registration:
            registration = Registration(self.settings, self.neighbours, NF_SERVICES, why_unready)
            await registration.run(stop)
