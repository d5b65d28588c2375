"""The NF profile of this PCF (TS 29.510 6.1.6.2.2), in a form that each known core can use."""

from collections.abc import Iterable
from typing import NamedTuple

from pcf_common.settings.nrf import Nrf
from sbi_adapter.codec import JsonObject
from sbi_adapter.nrf.search_result import services_of
from sbi_adapter.transport.uri import Uri


class NfService(NamedTuple):
    """A service that this PCF offers (TS 29.510 6.1.6.2.3)."""

    name: str
    version: str
    # The optional features that are supported, in hex.
    features: str


def profile_of(
    settings: Nrf, instance_id: str, root: Uri, services: Iterable[NfService]
) -> JsonObject:
    family = root.ip_family
    # 3GPP means a path. free5GC and SD-Core take it as the whole API root, and read nothing else.
    api_prefix = str(root) if settings.api_prefix == "url" else root.path
    optional = {
        "plmnList": [{"mcc": plmn[:3], "mnc": plmn[4:]} for plmn in settings.plmns],
        "sNssais": [snssai_of(text) for text in settings.slices],
        "locality": settings.locality,
        "pcfInfo": _pcf_info(settings),
    }
    return {
        "nfInstanceId": instance_id,
        "nfType": "PCF",
        "nfStatus": "REGISTERED",
        "heartBeatTimer": settings.heartbeat,
        "priority": settings.priority,
        **({f"{family}Addresses": [root.host]} if family else {"fqdn": root.host}),
        **{name: value for name, value in optional.items() if value},
        # free5GC and SD-Core do not read nfServiceList, which has replaced this.
        "nfServices": [_service(service, root, api_prefix) for service in services],
    }


def is_own_kind(profile: JsonObject) -> bool:
    """Whether this program made the profile. The known cores' PCFs number their services."""
    return any(
        each.get("serviceInstanceId") == each.get("serviceName") for each in services_of(profile)
    )


def _pcf_info(settings: Nrf) -> JsonObject:
    """TS 29.510 6.1.6.2.20."""
    members = {
        "groupId": settings.group_id,
        "dnnList": list(settings.dnns),
        "supiRanges": [_range(text) for text in settings.supi_ranges],
        "gpsiRanges": [_range(text) for text in settings.gpsi_ranges],
    }
    return {name: value for name, value in members.items() if value}


def _range(text: str) -> JsonObject:
    start, _, end = text.partition("-")
    return {"start": start, "end": end}


def _service(service: NfService, root: Uri, api_prefix: str) -> JsonObject:
    name, version, features = service
    return {
        "serviceInstanceId": name,
        "serviceName": name,
        "versions": [{"apiVersionInUri": version, "apiFullVersion": f"{version[1:]}.0.0"}],
        "scheme": root.scheme,
        "nfServiceStatus": "REGISTERED",
        # Open5GS needs each service to have an address of its own, and ignores apiPrefix.
        **({} if root.ip_family else {"fqdn": root.host}),
        "ipEndPoints": [root.ip_end_point],
        **({"apiPrefix": api_prefix} if api_prefix else {}),
        **({"supportedFeatures": features} if features else {}),
    }


def snssai_of(text: str) -> JsonObject:
    sst, _, sd = text.partition("-")
    return {"sst": int(sst), "sd": sd} if sd else {"sst": int(sst)}
