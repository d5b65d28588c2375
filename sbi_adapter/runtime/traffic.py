"""Joins the SBI server and the notification sender: what a lone adapter, or each worker, runs."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from pcf_common.settings import Settings
from pcf_common.time_limit import TimeLimit
from sbi_adapter.callbacks.sender import Sender
from sbi_adapter.concurrency.turns import Turns
from sbi_adapter.concurrency.waiting import in_background
from sbi_adapter.identity.api_root import ApiRoot
from sbi_adapter.inbound.app import sbi_app
from sbi_adapter.inbound.exchange import Shared
from sbi_adapter.inbound.gate import Gate
from sbi_adapter.neighbours.caller import Caller
from sbi_adapter.routes import APIS
from sbi_adapter.runtime.links import CALL_SECONDS, Links
from sbi_adapter.runtime.notifications import Subscriber
from sbi_adapter.tolerances import Tolerances
from sbi_adapter.transport.listener import HttpServer
from sbi_adapter.transport.tls import server_context

BODY_SECONDS = 5.0


def drain_seconds(settings: Settings) -> float:
    """How long a stopping adapter waits for requests: as long as the slowest can take."""
    return BODY_SECONDS + CALL_SECONDS + settings.timers.final_report + 1


class Traffic:
    """Raises OSError if the settings cannot be used."""

    def __init__(self, links: Links) -> None:
        settings = links.settings
        tolerances = Tolerances(links.registry, strict=settings.strict)
        api_root = ApiRoot(settings)
        self._gate = Gate(settings, links.core)
        self.admission = self._gate.admission
        shared = Shared(self._gate, tolerances, api_root, TimeLimit(BODY_SECONDS), Turns())
        self.server = HttpServer(
            sbi_app(APIS, shared, links.registry),
            drain_seconds(settings),
            server_context(settings, links.credentials),
            settings.workers,
        )
        tokens = links.neighbours.callback_tokens
        sender = Sender(links.router, settings.scp, tokens, api_root, tolerances)
        caller = Caller(settings, links.neighbours, tolerances)
        self._subscriber = Subscriber(links.link, sender, caller)

    @asynccontextmanager
    async def flowing(self) -> AsyncIterator[None]:
        """Sends notifications while `server` runs in the block, then finishes those in flight."""
        async with in_background(self._subscriber.run(), self._gate.run()):
            yield
            await self._subscriber.drain()
