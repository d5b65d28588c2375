"""Finds the instances of a service (TS 29.510 5.3.2.2)."""

import random
from collections.abc import Hashable, Sequence
from typing import Any

from sbi_adapter.nrf.search_result import Found, endpoints_in, read_search_result
from sbi_adapter.outbound.cache import Cache, Lifetime
from sbi_adapter.outbound.neighbour import Instance, Neighbour, Parameters, Service
from sbi_adapter.transport.answer import NoAnswer, NotSent
from sbi_adapter.transport.uri import query_of

DISCOVERY = Service("NRF", "nnrf-disc", "v1")

MAX_SEARCHES = 10_000
# How long a result is cached if the NRF gives no validityPeriod, and the cap on one that it gives.
DEFAULT_SECONDS, LONGEST_SECONDS = 60, 3600
# How much longer a result is used while the NRF fails.
STALE_SECONDS = 3600

_NOTHING_FOUND = Lifetime(fresh=1, usable=1)
_MAX_NF_TYPES = 16
_IDENTITIES = ("supi", "gpsi")
# Above the 124 kB to which an NRF cuts a result by default.
_ANSWER_LIMIT = 2 * 1024 * 1024


class Discovery:
    def __init__(self, nrf: Neighbour, instance_id: str) -> None:
        self._nrf = nrf
        self._instance_id = instance_id
        self._cache = Cache[list[Found]](MAX_SEARCHES)
        self._endpoints = Cache[frozenset[str]](_MAX_NF_TYPES)

    async def find(self, service: Service, parameters: Parameters) -> Sequence[Instance]:
        # One search serves all subscribers, unless instances are limited to ranges or groups.
        general = _without_identities(parameters)
        found = await self._cached(service, general)
        if general != parameters and any(each.serves_only_some for each in found):
            found = await self._cached(service, parameters)
        if not found:
            raise NotSent(f"the NRF knows no {service.nf_type} with {service.name}")
        # By priority, then at random in proportion to capacity (6.1.6.2.2).
        ranked = sorted(found, key=lambda each: (each.priority, random.expovariate(each.capacity)))
        return [each.instance for each in ranked]

    async def endpoints_of(self, nf_type: str, *, afresh: bool = False) -> frozenset[str]:
        """Each `Uri.endpoint` at which the NRF lists a function of the type. Raises NotSent."""
        return await self._endpoints.get(
            nf_type, lambda: self._search_endpoints(nf_type), afresh=afresh
        )

    def note_failure(self, service: Service, parameters: Parameters) -> None:
        for each in (parameters, _without_identities(parameters)):
            self._cache.expire(_key(service, each))

    async def _cached(self, service: Service, parameters: Parameters) -> list[Found]:
        key = _key(service, parameters)
        return await self._cache.get(key, lambda: self._search(service, parameters))

    async def _search(
        self, service: Service, parameters: Parameters
    ) -> tuple[list[Found], Lifetime]:
        query = {"service-names": service.name, **parameters}
        profiles, lifetime = await self.search(service.nf_type, query)
        found = read_search_result(profiles, service)
        return found, lifetime if found else _NOTHING_FOUND

    async def _search_endpoints(self, nf_type: str) -> tuple[frozenset[str], Lifetime]:
        profiles, lifetime = await self.search(nf_type, {})
        return endpoints_in(profiles, nf_type), lifetime

    async def search(self, nf_type: str, parameters: Parameters) -> tuple[list[Any], Lifetime]:
        """One request, with no cache: the profiles as they came. Raises NotSent."""
        query = {
            "target-nf-type": nf_type,
            "requester-nf-type": "PCF",
            "requester-nf-instance-id": self._instance_id,
            **parameters,
        }
        failure = f"cannot discover the {nf_type}"
        try:
            answer = await self._nrf.request(
                "GET", "/nf-instances", query=query, answer_limit=_ANSWER_LIMIT
            )
        except NoAnswer as error:
            raise NotSent(f"{failure}: {error}", error.hop or "NRF") from None
        result = answer.json_object()
        # free5GC gives null for an empty list.
        profiles = result.get("nfInstances", False)
        if answer.status != 200 or not (profiles is None or type(profiles) is list):
            raise NotSent(f"{failure}: the NRF gave {answer.summary} and no search result", "NRF")
        seconds = result.get("validityPeriod")
        seconds = min(max(seconds, 1), LONGEST_SECONDS) if type(seconds) is int else DEFAULT_SECONDS
        return profiles or [], Lifetime(seconds, seconds + STALE_SECONDS)


def _without_identities(parameters: Parameters) -> Parameters:
    return {name: value for name, value in parameters.items() if name not in _IDENTITIES}


def _key(service: Service, parameters: Parameters) -> Hashable:
    return service, query_of(parameters)
