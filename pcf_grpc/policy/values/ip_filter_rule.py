"""An IPFilterRule, as an AF writes its packet filters (TS 29.214 5.3.8)."""

import ipaddress
import re
from functools import lru_cache
from typing import NamedTuple

_GRAMMAR = "permit in|out PROTOCOL from ADDRESS [PORT] to ADDRESS [PORT]"
# 3GPP allows only numbers and "ip", but AFs send these.
_PROTOCOLS = {"icmp": 1, "tcp": 6, "udp": 17, "gre": 47, "esp": 50, "icmpv6": 58, "sctp": 132}
_SMALL_NUMBER = re.compile("[0-9]{1,3}")
_PORTS = re.compile(r"([0-9]{1,5})(?:-([0-9]{1,5}))?")
_IPV4_ADDRESS = re.compile(r"\.".join(["(?:25[0-5]|2[0-4][0-9]|1[0-9][0-9]|[1-9]?[0-9])"] * 4))


class FilterError(ValueError):
    """Says which restriction a flow description breaks."""


class Endpoint(NamedTuple):
    # An address, a network or "any".
    address: str
    # A port, a range or "".
    ports: str
    # 4, 6, or 0 for "any".
    ip_version: int

    def text(self, for_any: str) -> str:
        return f"{self.address if self.ip_version else for_any} {self.ports}".rstrip()


class IpFilter(NamedTuple):
    uplink: bool
    # A decimal number or "ip".
    protocol: str
    remote: Endpoint
    ue: Endpoint

    def n7_description(self) -> str:
        """Always "out" and from the remote end to the UE, whichever way the traffic goes."""
        remote, ue = self.remote.text("any"), self.ue.text("assigned")
        return f"permit out {self.protocol} from {remote} to {ue}"


def parse_filter(description: str, allow_port_ranges: bool = False) -> IpFilter:
    parsed = _parse(description)
    if not allow_port_ranges and ("-" in parsed.remote.ports or "-" in parsed.ue.ports):
        raise FilterError("ranges of ports need allow_port_ranges in the operator's policy")
    return parsed


# A call's filters are read again at each derivation.
@lru_cache(maxsize=8192)
def _parse(description: str) -> IpFilter:
    words = description.lower().split()
    if len(words) < 7 or words[3] != "from" or "to" not in words[5:-1]:
        raise FilterError(f"must have the form '{_GRAMMAR}'")
    action, direction, protocol = words[:3]
    if action != "permit":
        raise FilterError(f"the action must be 'permit', not {action!r}")
    if direction not in ("in", "out"):
        raise FilterError(f"the direction must be 'in' or 'out', not {direction!r}")
    to = words.index("to", 5)
    source = _endpoint(words[4:to])
    destination = _endpoint(words[to + 1 :])
    if {source.ip_version, destination.ip_version} == {4, 6}:
        raise FilterError("one address is IPv4 and the other IPv6")
    if direction == "in":
        return IpFilter(True, _protocol(protocol), remote=destination, ue=source)
    return IpFilter(False, _protocol(protocol), remote=source, ue=destination)


def _protocol(word: str) -> str:
    if word == "ip":
        return word
    if word in _PROTOCOLS:
        return str(_PROTOCOLS[word])
    if not _SMALL_NUMBER.fullmatch(word) or int(word) > 255:
        raise FilterError(f"the protocol must be 'ip' or a number up to 255, not {word!r}")
    return str(int(word))


def _endpoint(words: list[str]) -> Endpoint:
    if words[0].startswith("!"):
        raise FilterError("'!' is not allowed")
    if words[0] == "assigned":
        raise FilterError("'assigned' is not allowed; give the UE's address or 'any'")
    if len(words) > 2:
        raise FilterError(f"options such as {words[2]!r} are not allowed")
    ports = _ports(words[1]) if len(words) == 2 else ""
    if words[0] == "any":
        return Endpoint("any", ports, 0)
    # The usual case, which `ipaddress` takes ten times as long over.
    if _IPV4_ADDRESS.fullmatch(words[0]):
        return Endpoint(words[0], ports, 4)
    host, has_length, length = words[0].partition("/")
    try:
        # `ipaddress` would take what follows a "%" for an IPv6 zone, which a filter cannot have.
        address = ipaddress.ip_address(host.replace("%", "?"))
    except ValueError:
        raise FilterError(f"{host!r} is not an IP address or 'any'") from None
    if not has_length:
        return Endpoint(str(address), ports, address.version)
    if not _SMALL_NUMBER.fullmatch(length) or int(length) > address.max_prefixlen:
        raise FilterError(f"the prefix length must be from 0 to {address.max_prefixlen}")
    network = ipaddress.ip_network((address, int(length)), strict=False)
    return Endpoint(str(network), ports, address.version)


def _ports(word: str) -> str:
    if "," in word:
        raise FilterError("lists of ports are not allowed")
    match = _PORTS.fullmatch(word)
    if match is None:
        raise FilterError(f"{word!r} is not a port, and options are not allowed")
    first, last = int(match[1]), int(match[2] or match[1])
    if not first <= last <= 65535:
        raise FilterError(f"{word!r} is not within 0-65535")
    if first == last:
        return str(first)
    return f"{first}-{last}"
