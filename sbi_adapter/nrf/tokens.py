"""The PCF's own OAuth2 access tokens (TS 29.510 5.4)."""

import asyncio
import re
from contextlib import suppress
from urllib.parse import urlencode

from pcf_common.settings import Settings
from sbi_adapter.outbound.cache import Cache, Lifetime
from sbi_adapter.outbound.neighbour import Service
from sbi_adapter.outbound.router import Hop, Outgoing, Router, configured_hop, parse_uri, time_limit
from sbi_adapter.transport.answer import NoAnswer, NotSent, Refused

_MAX_SERVICES = 64
# A token's lifetime if the NRF gives no `expires_in`.
_DEFAULT_SECONDS = 60
_LONGEST_SECONDS = 86400
# RFC 6750 2.1
_BEARER = re.compile(r"[A-Za-z0-9._~+/-]{1,16384}=*")


class Tokens:
    """Caches a token for each service, valid at any NF of its type, and renews it early."""

    def __init__(self, settings: Settings, instance_id: str, router: Router) -> None:
        # Set if `nrf.tokens` is on, or once the NRF has said that tokens are required.
        self.needed = asyncio.Event()
        if settings.nrf.tokens:
            self.needed.set()
        self._settings = settings
        self._instance_id = instance_id
        self._router = router
        self._cache = Cache[str](_MAX_SERVICES)
        self._latest: dict[Service, str] = {}

    async def token_for(self, service: Service) -> str | None:
        if not self.needed.is_set():
            return None
        if service.nf_type != "NRF":
            return await self.issued_for(service)
        # Some NRFs want a token for their own services, and others issue none (TS 33.501 13.4.1.1).
        with suppress(NotSent):
            return await self.issued_for(service)
        return None

    async def issued_for(self, service: Service) -> str:
        """A token, whether or not tokens are needed. Raises NotSent."""
        return await self._cache.get(service, lambda: self._fetch(service))

    def discard(self, service: Service, token: str) -> None:
        # Many requests may be refused for the same token; only the first discards it.
        if self._latest.get(service) == token:
            del self._latest[service]
            self._cache.forget(service)

    async def _fetch(self, service: Service) -> tuple[str, Lifetime]:
        nrf, scp = self._settings.nrf, self._settings.scp
        form = {
            "grant_type": "client_credentials",
            "nfInstanceId": self._instance_id,
            "nfType": "PCF",
            "targetNfType": service.nf_type,
            "scope": service.name,
        }
        headers = {"content-type": "application/x-www-form-urlencoded"}
        via = None if nrf.api_root else configured_hop(scp.api_root)
        if via:
            headers["3gpp-sbi-discovery-target-nf-type"] = "NRF"
            headers["3gpp-sbi-discovery-service-names"] = "nnrf-oauth2"
        try:
            target = Hop(parse_uri(f"{nrf.api_root or scp.api_root}/oauth2/token"), configured=True)
            async with time_limit(nrf.timeout) as deadline:
                request = Outgoing("POST", headers, urlencode(form).encode(), deadline)
                answer = await self._router.send(request, target, via)
        except NoAnswer as error:
            raise NotSent(f"no token for {service.name}: {error}", error.hop or "NRF") from None

        grant = answer.json_object()
        token, seconds, reason = (grant.get(key) for key in ("access_token", "expires_in", "error"))
        if answer.status != 200 or type(token) is not str or not _BEARER.fullmatch(token):
            # No producer offers the service, which will not change soon.
            kind = Refused if reason == "invalid_scope" else NotSent
            reason = f" {reason[:64]!r}" if type(reason) is str else ""
            raise kind(f"no token for {service.name}: the NRF gave {answer.summary}{reason}", "NRF")
        if type(seconds) is not int or seconds <= 0:
            seconds = _DEFAULT_SECONDS
        seconds = min(seconds, _LONGEST_SECONDS)
        self._latest[service] = token
        return token, Lifetime(fresh=seconds * 0.5, usable=seconds * 0.9)
