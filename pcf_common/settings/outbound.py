"""How the PCF reaches other network functions."""

from ipaddress import IPv4Network, IPv6Network, ip_network
from typing import Annotated, Self

from pydantic import Field, PlainSerializer, PlainValidator, model_validator

from pcf_common.settings.section import ApiRoot, HostPort, Section


def _parse_network(text: object) -> IPv4Network | IPv6Network:
    try:
        return ip_network(str(text))
    except ValueError:
        raise ValueError("must be a network, such as 10.0.0.0/8 or fd00::/8") from None


Network = Annotated[IPv4Network | IPv6Network, PlainValidator(_parse_network), PlainSerializer(str)]
Timeout = Annotated[float, Field(gt=0, le=60)]


class NeighbourSettings(Section):
    """The base of each neighbour's section. It is used if it has `api_root` or `discover`."""

    api_root: ApiRoot | None = None
    """Where it is."""
    discover: bool = False
    """Find it through the NRF or the SCP instead."""
    direct: bool = False
    """Do not go through the SCP."""
    api_version: Annotated[str, Field(pattern=r"^v[0-9]{1,3}$")] | None = None
    """The version in its URIs, such as v1. Default: the one it registered, else 3GPP's."""
    timeout: Timeout = 2
    """Seconds for one request, with its discovery, token and redirects."""

    @property
    def enabled(self) -> bool:
        return self.discover or self.api_root is not None

    @model_validator(mode="after")
    def _found_one_way(self) -> Self:
        if self.discover and self.api_root:
            raise ValueError("takes api_root or discover, not both")
        return self


class Scp(Section):
    api_root: ApiRoot | None = None
    """The SCP through which requests and callbacks go. Default: none."""
    delegate_discovery: bool = True
    """Leave it to the SCP to find neighbours (model D), rather than ask the NRF (model C)."""
    callbacks: bool = True
    """Whether notifications go through the SCP too."""


class Outbound(Section):
    """Where a peer's URI may point, as the narrowest network that matches decides, and how."""

    allowed_networks: Annotated[tuple[Network, ...], Field(max_length=256)] = ()
    """If any is given, all others are refused. Default: all but link-local and multicast."""
    refused_networks: Annotated[tuple[Network, ...], Field(max_length=256)] = ()
    """Networks to refuse in addition."""
    http1: Annotated[tuple[HostPort, ...], Field(max_length=256)] = ()
    """The servers that speak only HTTP/1.1, each as the HOST:PORT in its URIs."""
