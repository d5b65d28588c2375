"""The ways in which a user names a UE: by its SUPI, or by an address of one of its PDU sessions."""

import ipaddress
import re
from contextlib import suppress

from pcf_grpc.engine.store import Store
from pcf_grpc.sessions.ue_addresses import lookup_rounds
from pcf_grpc.subscriber.spellings import key_of


def address_meant(subject: str) -> str | None:
    """`subject` as an IP or MAC address in 3GPP's format; None if it is neither.

    A prefix stands for its first address.
    """
    if re.fullmatch(r"[0-9a-fA-F]{2}([:-][0-9a-fA-F]{2}){5}", subject):
        return subject.replace(":", "-")
    with suppress(ValueError):
        return str(ipaddress.ip_address(ipaddress.ip_interface(subject).ip.packed))
    return None


async def subscriber_keys(store: Store, subject: str) -> set[str]:
    keys = {key_of(subject)}
    if address := address_meant(subject):
        for lookups in lookup_rounds([address]):
            keys.update(await store.find(lookups))
    return keys
