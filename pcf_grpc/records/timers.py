"""Refreshes records when their time comes. The times are in the store, so they outlive us."""

import asyncio
import logging

from pcf_grpc.polling import repeat
from pcf_grpc.records.engine import Records
from pcf_grpc.store import StoreError

log = logging.getLogger(__name__)

_POLL_INTERVAL = 0.1
# Records refreshed at once; requests get their turn between such rounds.
_ROUND = 50


async def run_timers(records: Records) -> None:
    async def refresh_some() -> bool:
        due = await records.store.claim_due(records.clock(), _ROUND)
        await asyncio.gather(*(_refresh(records, key) for key in due))
        return len(due) == _ROUND

    await repeat(refresh_some, _POLL_INTERVAL)


async def _refresh(records: Records, key: str) -> None:
    """A record that fails is offered again when its lease ends."""
    try:
        await records.refresh(key)
    except StoreError as error:
        log.warning("a timer is put off: %s", error, extra={"resource": key})
    except Exception:
        log.exception("a timer failed", extra={"resource": key})
