"""How the adapter and the commands reach the core."""

from pathlib import Path

import grpc

from pcf_common.credentials import Pems
from pcf_common.settings import Address, Settings

# A core that listens on every address is reached on loopback.
_LOOPBACK = {"0.0.0.0": "127.0.0.1", "::": "::1"}


def core_target(settings: Settings) -> str:
    place = settings.security.local or settings.grpc
    if isinstance(place, Path):
        return socket_target(place)
    return f"dns:///{Address(_LOOPBACK.get(place.host, place.host), place.port)}"


def socket_target(path: Path) -> str:
    return "unix://" + path.as_uri().removeprefix("file://")


def needs_tls(settings: Settings) -> bool:
    return settings.security.local is None and settings.security.grpc.tls != "none"


def channel_credentials(pems: Pems) -> grpc.ChannelCredentials:
    return grpc.ssl_channel_credentials(pems.ca, pems.key, pems.certificate)
