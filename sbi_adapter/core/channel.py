"""The channel to the core, and streams that outlive the core's restarts."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from typing import NoReturn

import grpc

from pcf_common.limits import MAX_MESSAGE_BYTES
from pcf_common.settings import Address

log = logging.getLogger(__name__)

_REOPEN_SECONDS = 0.2
# A core that listens on every address is reached on loopback.
_LOOPBACK = {"0.0.0.0": "127.0.0.1", "::": "::1"}


def open_channel(address: Address) -> grpc.aio.Channel:
    options = {
        "grpc.enable_http_proxy": 0,
        "grpc.initial_reconnect_backoff_ms": 100,
        "grpc.max_reconnect_backoff_ms": 500,
        "grpc.dns_min_time_between_resolutions_ms": 1000,
        "grpc.max_receive_message_length": MAX_MESSAGE_BYTES,
        # Finds a core that has vanished without closing the connection.
        "grpc.keepalive_time_ms": 10_000,
        "grpc.keepalive_timeout_ms": 10_000,
        "grpc.http2.max_pings_without_data": 0,
        # Or another channel's longer back-off would be shared.
        "grpc.use_local_subchannel_pool": 1,
    }
    target = Address(_LOOPBACK.get(address.host, address.host), address.port)
    return grpc.aio.insecure_channel(f"dns:///{target}", options=list(options.items()))


async def keep_open(
    channel: grpc.aio.Channel, name: str, run_stream: Callable[[], Awaitable[None]]
) -> NoReturn:
    """Runs a stream whenever the core can be reached, until cancelled."""
    while True:
        await channel.channel_ready()
        log.info("opening the %s stream to the core", name)
        try:
            await run_stream()
            reason = "closed by the core"
        except grpc.aio.AioRpcError as error:
            reason = f"{error.code().name}: {error.details()}"
        log.warning("lost the %s stream to the core (%s)", name, reason)
        await asyncio.sleep(_REOPEN_SECONDS)
