"""Keeps this PCF registered in the NRF for as long as it can serve (TS 29.510 5.2.2)."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Iterable
from contextlib import suppress
from typing import NoReturn

from pcf_common.settings import Settings
from sbi_adapter.codec import JsonObject
from sbi_adapter.identity.nf_instance import own_api_root
from sbi_adapter.nrf.clients import Neighbours
from sbi_adapter.nrf.profile import NfService, profile_of
from sbi_adapter.outbound.neighbour import Service
from sbi_adapter.transport.answer import Answer, NoAnswer

log = logging.getLogger(__name__)

MANAGEMENT = Service("NRF", "nnrf-nfm", "v1")

# How often readiness is looked at, and the first wait after a failure.
_TICK_SECONDS = 0.5
_LONGEST_RETRY_SECONDS = 5.0
# Deregister only after this many failed checks in a row: one may just be slow under load.
_UNREADY_TICKS = 3
# A heartbeat is sent after this share of the NRF's heartBeatTimer, so that it is never late.
_HEARTBEAT_SHARE = 0.75
_HEARTBEAT = [{"op": "replace", "path": "/nfStatus", "value": "REGISTERED"}]

WhyUnready = Callable[[], Awaitable[str | None]]


def demands_tokens(profile: JsonObject) -> bool:
    """free5GC's NRF adds this to a profile if its functions demand tokens."""
    custom = profile.get("customInfo")
    return type(custom) is dict and custom.get("oauth2") is True


class Registration:
    def __init__(
        self,
        settings: Settings,
        neighbours: Neighbours,
        services: Iterable[NfService],
        why_unready: WhyUnready,
    ) -> None:
        self._settings = settings
        self._neighbours = neighbours
        self._services = tuple(services)
        self._why_unready = why_unready
        # An NRF gives tokens only to those that have registered.
        self._nrf_unknown = neighbours.nrf(MANAGEMENT, with_token=False)
        self._nrf = neighbours.nrf(MANAGEMENT)
        self._path = f"/nf-instances/{neighbours.instance_id}"
        self._timer = settings.nrf.heartbeat
        self._registered = False
        # True from the moment a registration is sent, since its answer may be lost.
        self._may_be_listed = False
        self._due = 0.0
        self._retry_seconds = _TICK_SECONDS
        self._last_refusal = ""

    async def run(self, stop: asyncio.Event) -> None:
        """Deregisters once `stop` is set."""
        keeper = asyncio.create_task(self._keep())
        try:
            await stop.wait()
        finally:
            keeper.cancel()
        await self._deregister("the adapter is stopping")

    async def _keep(self) -> NoReturn:
        unready_ticks = 0
        while True:
            try:
                reason = await self._why_unready()
                unready_ticks = unready_ticks + 1 if reason else 0
                if reason and unready_ticks >= _UNREADY_TICKS:
                    await self._deregister(reason)
                elif not reason and time.monotonic() >= self._due:
                    await self._announce()
            except Exception:
                log.exception("failed to keep the registration in the NRF")
            until_due = self._due - time.monotonic()
            await asyncio.sleep(until_due if 0 < until_due < _TICK_SECONDS else _TICK_SECONDS)

    async def _announce(self) -> None:
        started, succeeded = time.monotonic(), False
        # `Health.record` has already logged the failure.
        with suppress(NoAnswer):
            if self._registered:
                succeeded = await self._heartbeat()
            if not self._registered:
                succeeded = await self._register()
        if succeeded:
            self._retry_seconds = _TICK_SECONDS
            self._due = started + self._timer * _HEARTBEAT_SHARE
        else:
            self._due = time.monotonic() + self._retry_seconds
            self._retry_seconds = min(self._retry_seconds * 2, _LONGEST_RETRY_SECONDS)

    async def _register(self) -> bool:
        instance_id, root = self._neighbours.instance_id, await own_api_root(self._settings)
        profile = profile_of(self._settings.nrf, instance_id, root, self._services)
        self._may_be_listed = True
        answer = await self._nrf_unknown.request("PUT", self._path, json=profile)
        if not answer.ok:
            self._log_refusal(answer)
            return False
        self._registered, self._last_refusal = True, ""
        self._take_terms(answer)
        log.info("registered in the NRF as %s, at %s", instance_id, root)
        return True

    async def _heartbeat(self) -> bool:
        answer = await self._nrf.request(
            "PATCH", self._path, json=_HEARTBEAT, content_type="application/json-patch+json"
        )
        if answer.ok:
            self._take_terms(answer)
        elif answer.status not in (429, 502, 503, 504):
            # It should be 404, but not every NRF says so for a profile that it has lost.
            log.warning("the NRF answered a heartbeat with %s; registering again", answer.summary)
            self._registered = False
        return answer.ok

    async def _deregister(self, reason: str) -> None:
        """Tries once. If that fails, the NRF suspends the profile when the heartbeats stop."""
        if not self._may_be_listed:
            return
        self._registered, self._due = False, 0
        with suppress(NoAnswer):
            if (await self._nrf.request("DELETE", self._path)).ok:
                log.info("deregistered from the NRF: %s", reason)
        self._may_be_listed = False

    def _take_terms(self, answer: Answer) -> None:
        profile = answer.json_object()
        timer = profile.get("heartBeatTimer")
        if type(timer) is int and timer > 0:
            self._timer = min(timer, 3600)
        if demands_tokens(profile):
            self._neighbours.tokens.needed.set()

    def _log_refusal(self, answer: Answer) -> None:
        problem = answer.json_object()
        words = problem.get("detail") or problem.get("title")
        refusal = answer.summary + (f": {words[:200]}" if type(words) is str else "")
        if refusal != self._last_refusal:
            log.warning("the NRF refused the registration with %s", refusal)
        self._last_refusal = refusal
