"""The packets that a PCC rule matches, as sets that can be compared."""

from functools import lru_cache
from ipaddress import ip_network
from typing import NamedTuple

from pcf.v1.sm_policy_decision_pb2 import PccRule
from pcf.v1.traffic_pb2 import FLOW_DIRECTION_DOWNLINK, FLOW_DIRECTION_UPLINK
from pcf_grpc.policy.values.ip_filter_rule import parse_filter

# IPv6 addresses are numbered after those of IPv4, so that one span can hold both.
_FIRST_IPV6 = 2**32


class Span(NamedTuple):
    """The numbers from `first` to `last`."""

    first: int
    last: int

    def holds(self, other: "Span") -> bool:
        return self.first <= other.first and other.last <= self.last

    def shared_with(self, other: "Span") -> "Span | None":
        first, last = max(self.first, other.first), min(self.last, other.last)
        return Span(first, last) if first <= last else None


_ADDRESSES = {
    0: Span(0, _FIRST_IPV6 + 2**128 - 1),
    4: Span(0, _FIRST_IPV6 - 1),
    6: Span(_FIRST_IPV6, _FIRST_IPV6 + 2**128 - 1),
}
_ANY_PROTOCOL = Span(0, 255)
# -1 stands for a packet that has no ports.
_ANY_PORT = Span(-1, 65535)


class Packets(NamedTuple):
    """What one IP filter matches in one direction."""

    uplink: bool
    # A bit for each value of the type of service.
    classes: int
    # The remote address, the protocol, the remote port and the UE's port.
    spans: tuple[Span, ...]

    @property
    def has_one_remote(self) -> bool:
        return self.spans[0].first == self.spans[0].last

    @property
    def has_any_remote(self) -> bool:
        return self.spans[0] in _ADDRESSES.values()

    def holds(self, other: "Packets") -> bool:
        return (
            self.uplink == other.uplink
            and not other.classes & ~self.classes
            and all(map(Span.holds, self.spans, other.spans))
        )

    def shared_with(self, other: "Packets") -> "Packets | None":
        if self.uplink != other.uplink or not self.classes & other.classes:
            return None
        spans = []
        for own, others in zip(self.spans, other.spans, strict=True):
            if (span := own.shared_with(others)) is None:
                return None
            spans.append(span)
        return Packets(self.uplink, self.classes & other.classes, tuple(spans))


def packets_of(rule: PccRule, ip_version: int) -> tuple[Packets, ...]:
    """In a PDU session of this IP version, or 0 for both. An application may be any packet."""
    if rule.app_id:
        return _packets("permit out ip from any to assigned", 0, "", ip_version)
    return tuple(
        packets
        for flow in rule.flow_infos
        if flow.flow_description
        for packets in _packets(
            flow.flow_description, flow.flow_direction, flow.tos_traffic_class, ip_version
        )
    )


def overlap(some: tuple[Packets, ...], others: tuple[Packets, ...]) -> bool:
    return any(one.shared_with(other) for one in some for other in others)


@lru_cache(maxsize=4096)
def addresses_of(text: str) -> Span:
    """Those of an address or a prefix."""
    network = ip_network(text, strict=False)
    first = _ADDRESSES[network.version].first + int(network.network_address)
    return Span(first, first + network.num_addresses - 1)


@lru_cache(maxsize=8192)
def _packets(description: str, direction: int, tos: str, ip_version: int) -> tuple[Packets, ...]:
    parsed = parse_filter(description.replace("assigned", "any"), allow_port_ranges=True)
    remote, ue = parsed.remote, parsed.ue
    protocol = int(parsed.protocol) if parsed.protocol != "ip" else None
    spans = (
        addresses_of(remote.address)
        if remote.ip_version
        else _ADDRESSES[ue.ip_version or ip_version],
        _ANY_PROTOCOL if protocol is None else Span(protocol, protocol),
        _ports(remote.ports),
        _ports(ue.ports),
    )
    ways = {FLOW_DIRECTION_UPLINK: (True,), FLOW_DIRECTION_DOWNLINK: (False,)}
    uplinks = next((way for own, way in ways.items() if own == direction), (True, False))
    return tuple(Packets(uplink, _classes(tos), spans) for uplink in uplinks)


def _ports(text: str) -> Span:
    first, _, last = text.partition("-")
    return Span(int(first), int(last or first)) if text else _ANY_PORT


@lru_cache(maxsize=256)
def _classes(tos: str) -> int:
    """`tos` is a value and its mask (TS 29.212 5.3.15). What cannot be read may be any class."""
    try:
        value, mask = bytes.fromhex(tos)
    except ValueError:
        value = mask = 0
    return sum(1 << each for each in range(256) if each & mask == value & mask)


def widened(some: tuple[Packets, ...], *, both_ways: bool, any_class: bool) -> tuple[Packets, ...]:
    """What filters match at a UPF that heeds less of them."""
    return tuple(
        Packets(uplink, _classes("") if any_class else each.classes, each.spans)
        for each in some
        for uplink in ((True, False) if both_ways else (each.uplink,))
    )
