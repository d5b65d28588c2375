"""Background work that follows what other replicas write."""

import asyncio
import logging
from collections.abc import Awaitable, Callable

from pcf_grpc.store import StoreError

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.25


async def repeat(step: Callable[[], Awaitable[bool | None]]) -> None:
    """Pauses after a step that has no more to do, or that failed."""
    while True:
        try:
            if await step():
                continue
        except StoreError as error:
            log.debug("background work waits for the database: %s", error)
        except Exception:
            log.exception("background work failed")
        await asyncio.sleep(_POLL_SECONDS)
