"""Builds the client of each neighbour's service, with its SCP, discovery and access tokens."""

from dataclasses import replace

from pcf_common.settings import Settings
from pcf_common.settings.outbound import NeighbourSettings
from sbi_adapter.identity.nf_instance import instance_id_of
from sbi_adapter.nrf.callback_tokens import CallbackTokens
from sbi_adapter.nrf.discovery import DISCOVERY, Discovery
from sbi_adapter.nrf.tokens import Tokens
from sbi_adapter.outbound.health import Health
from sbi_adapter.outbound.neighbour import Neighbour, Routing, Service
from sbi_adapter.outbound.router import SCP, Router, configured_hop


class Neighbours:
    def __init__(self, settings: Settings, router: Router) -> None:
        # By NF type.
        self.health: dict[str, Health] = {SCP: router.scp_health}
        self.instance_id = instance_id_of(settings)
        self.has_nrf = bool(settings.nrf.api_root or settings.scp.api_root)
        self._router = router
        self._scp = configured_hop(settings.scp.api_root)
        self._delegates = settings.scp.delegate_discovery
        self._nrf = NeighbourSettings(api_root=settings.nrf.api_root, timeout=settings.nrf.timeout)
        self._to_nrf = Routing(router, None if settings.nrf.api_root else self._scp)
        self.tokens = Tokens(settings, self.instance_id, router)
        self.discovery = Discovery(self.nrf(DISCOVERY), self.instance_id)
        self.callback_tokens = CallbackTokens(
            settings.nrf.callback_scopes, self.tokens, self.discovery
        )

    def get(self, service: Service, settings: NeighbourSettings) -> Neighbour:
        """A new client. Call it once at the start and keep the result, which remembers failures."""
        scp = None if settings.direct else self._scp
        finds = not settings.api_root and not (scp and self._delegates)
        routing = Routing(
            self._router, scp, self.discovery if finds and self.has_nrf else None, self.tokens
        )
        return Neighbour(service, settings, routing, self._health_of(service))

    def nrf(self, service: Service, *, with_token: bool = True) -> Neighbour:
        routing = replace(self._to_nrf, tokens=self.tokens if with_token else None)
        return Neighbour(service, self._nrf, routing, self._health_of(service))

    def _health_of(self, service: Service) -> Health:
        return self.health.setdefault(service.nf_type, Health(service.nf_type))
