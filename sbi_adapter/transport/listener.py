"""Serves an application on a port."""

import asyncio
import math
import socket
import ssl
from collections.abc import Generator
from contextlib import contextmanager

import uvicorn
from starlette.types import ASGIApp

from pcf_common.settings import Address
from sbi_adapter.transport.protocols import EitherProtocol

# Network functions keep their connections open, and closing one can race with a request.
IDLE_SECONDS = 3600
_BACKLOG = 2048


def listen(address: Address, purpose: str) -> socket.socket:
    try:
        family, *_, bound = socket.getaddrinfo(*address, type=socket.SOCK_STREAM)[0]
        both = address.host == "::" and socket.has_dualstack_ipv6()
        return socket.create_server(bound, family=family, backlog=_BACKLOG, dualstack_ipv6=both)
    except (OSError, UnicodeError) as error:
        reason = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        raise OSError(f"cannot listen on {address} for {purpose}: {reason}") from None


async def serve_http(
    app: ASGIApp,
    listener: socket.socket,
    stop: asyncio.Event,
    drain_seconds: float,
    tls: ssl.SSLContext | None = None,
) -> None:
    """Serves until `stop` is set, and then until the requests in flight are answered."""
    config = uvicorn.Config(
        app,
        http=EitherProtocol,
        ws="none",
        lifespan="off",
        log_config=None,
        log_level="warning",
        access_log=False,
        proxy_headers=False,
        server_header=False,
        backlog=_BACKLOG,
        timeout_keep_alive=IDLE_SECONDS,
        timeout_graceful_shutdown=math.ceil(drain_seconds),
        ssl_context_factory=(lambda *_: tls) if tls else None,
    )
    await _Server(config, stop).serve([listener])


class _Server(uvicorn.Server):
    """Stops on an event, and leaves signals to the program."""

    def __init__(self, config: uvicorn.Config, stop: asyncio.Event) -> None:
        super().__init__(config)
        self._stop = stop

    @contextmanager
    def capture_signals(self) -> Generator[None, None, None]:
        yield

    async def on_tick(self, counter: int) -> bool:
        return await super().on_tick(counter) or self._stop.is_set()
