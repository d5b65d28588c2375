"""Reads the NF profiles that the NRF found. What is malformed is passed over."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

from sbi_adapter.codec import JsonObject
from sbi_adapter.outbound.neighbour import Instance, Service
from sbi_adapter.transport.uri import Uri, origin_of

MAX_INSTANCES = 64
MAX_ENDPOINTS = 16384

_VERSION = re.compile(r"v[0-9]{1,3}")
_PARTITIONS = ("supiRanges", "gpsiRanges", "supiRangeList", "gpsiRangeList", "groupId")


class Found(NamedTuple):
    instance: Instance
    priority: int
    capacity: int
    # Whether its profile limits it to some subscribers.
    serves_only_some: bool


def read_search_result(profiles: list[Any], service: Service) -> list[Found]:
    found = (
        Found(
            Instance(api_root, _version(offer, service)),
            _number("priority", offer, profile, default=0),
            max(_number("capacity", offer, profile, default=100), 1),
            _is_partitioned(profile, service),
        )
        for profile, offer in _offers(profiles)
        if offer.get("serviceName") == service.name
        for api_root in _api_roots(offer, profile, hosts=1)
    )
    return list(islice(found, MAX_INSTANCES))


def endpoints_in(profiles: list[Any], nf_type: str) -> frozenset[str]:
    """Each `Uri.endpoint` of any service of the functions of this type, by any of their names."""
    endpoints = (
        Uri.parse(api_root).endpoint
        for profile, offer in _offers(profiles)
        if profile.get("nfType") == nf_type
        for api_root in _api_roots(offer, profile, hosts=MAX_INSTANCES)
    )
    return frozenset(islice(endpoints, MAX_ENDPOINTS))


def api_root_of(profile: JsonObject) -> str | None:
    """That of the function's first service."""
    roots = (
        root for _, offer in _offers([profile]) for root in _api_roots(offer, profile, hosts=1)
    )
    return next(roots, None)


def services_of(profile: JsonObject) -> list[JsonObject]:
    return _objects(profile.get("nfServiceList")) or _objects(profile.get("nfServices"))


def _offers(profiles: list[Any]) -> Iterator[tuple[JsonObject, JsonObject]]:
    """Each service that is in use, with its function's profile."""
    return (
        (profile, offer)
        for profile in _objects(profiles)
        if profile.get("nfStatus", "REGISTERED") == "REGISTERED"
        for offer in services_of(profile)
        if offer.get("nfServiceStatus", "REGISTERED") == "REGISTERED"
    )


def _api_roots(offer: JsonObject, profile: JsonObject, *, hosts: int) -> Iterator[str]:
    """TS 29.510 6.1.6.2.3, with up to `hosts` for each end point.

    free5GC puts a whole API root in `apiPrefix`.
    """
    prefix = _text(offer.get("apiPrefix"))
    if "://" in prefix:
        roots = [prefix]
    else:
        scheme = _text(offer.get("scheme")) or "http"
        roots = [
            f"{origin_of(scheme, host, port)}/{prefix.lstrip('/')}"
            for end_point in _objects(offer.get("ipEndPoints"))[:MAX_INSTANCES] or [{}]
            for host in islice(_hosts(scheme, end_point, offer, profile), hosts)
            for port in [end_point.get("port") if type(end_point.get("port")) is int else None]
        ]
    for root in dict.fromkeys(roots):
        with suppress(ValueError):
            yield str(Uri.parse(root)._replace(query="")).rstrip("/")


def _hosts(
    scheme: str, end_point: JsonObject, offer: JsonObject, profile: JsonObject
) -> Iterator[str]:
    """The best first."""
    own_name, name = offer.get("fqdn"), profile.get("fqdn")
    own = [end_point.get("ipv4Address"), end_point.get("ipv6Address")]
    shared = [*_list(profile.get("ipv4Addresses")), *_list(profile.get("ipv6Addresses"))]
    # A certificate is for the name. Without TLS an address saves relying on the DNS.
    hosts = (
        [own_name, name, *own, *shared] if scheme == "https" else [*own, own_name, *shared, name]
    )
    return filter(None, map(_text, hosts))


def _version(offer: JsonObject, service: Service) -> str:
    """The API version: ours if offered, else the NF's. Open5GS serves nudr-dr as v1, not v2."""
    offered = [_text(each.get("apiVersionInUri")) for each in _objects(offer.get("versions"))]
    if service.version in offered:
        return service.version
    return next(filter(_VERSION.fullmatch, offered), service.version)


def _is_partitioned(profile: JsonObject, service: Service) -> bool:
    member = f"{service.nf_type.lower()}Info"
    infos = _objects([profile.get(member)]) + _objects(profile.get(member + "List"))
    return any(info.get(partition) for info in infos for partition in _PARTITIONS)


def _number(member: str, offer: JsonObject, profile: JsonObject, *, default: int) -> int:
    values = (offer.get(member), profile.get(member))
    return next((value for value in values if type(value) is int and 0 <= value < 65536), default)


def _objects(values: Any) -> list[JsonObject]:
    """The JSON objects among an array's elements or a map's values."""
    values = list(values.values()) if type(values) is dict else _list(values)
    return [value for value in values if type(value) is dict]


def _list(value: Any) -> list[Any]:
    return value if type(value) is list else []


def _text(value: Any) -> str:
    return value if type(value) is str else ""
