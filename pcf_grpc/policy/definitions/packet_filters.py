"""The packet filters of the operator's own PCC rules."""

import re
from collections.abc import Iterator
from ipaddress import ip_address, ip_interface
from itertools import product
from math import prod
from typing import Annotated, Any, Self

from pydantic import model_validator

from pcf.v1 import traffic_pb2
from pcf.v1.sm_policy_decision_pb2 import FlowInformation
from pcf_grpc.policy.reading.errors import quote
from pcf_grpc.policy.reading.model import Model, OneOrMany, Scalar, short_or_long
from pcf_grpc.policy.values.quantities import keyword

PROTOCOLS = {"icmp": 1, "tcp": 6, "udp": 17, "gre": 47, "esp": 50, "icmpv6": 58, "sctp": 132}
_WITH_PORTS = ("ip", "6", "17", "132")
# RFC 2474, 2597, 3246, 5865 and 8622.
_DSCPS = {
    **{f"cs{number}": 8 * number for number in range(8)},
    **{f"af{level}{drop}": 8 * level + 2 * drop for level in range(1, 5) for drop in range(1, 4)},
    **dict.fromkeys(("default", "df", "be"), 0),
    "le": 1,
    "voice-admit": 44,
    "ef": 46,
}
_DIRECTIONS = {
    "both": traffic_pb2.FLOW_DIRECTION_BIDIRECTIONAL,
    "uplink": traffic_pb2.FLOW_DIRECTION_UPLINK,
    "downlink": traffic_pb2.FLOW_DIRECTION_DOWNLINK,
}
_Direction = Annotated[traffic_pb2.FlowDirection.ValueType, keyword(_DIRECTIONS)]


def parse_address(text: str) -> str:
    try:
        if "%" not in text:
            return str(ip_address(text))
    except ValueError:
        pass
    raise ValueError(f"{quote(text)} is not an IP address")


def _parse_remote(text: str) -> str:
    if text.lower() == "any":
        return "any"
    try:
        parse_address(text.partition("/")[0])
        remote = ip_interface(text)
    except ValueError:
        raise ValueError(
            f"{quote(text)} is not 'any', an address or a prefix like 198.51.100.0/24"
        ) from None
    if remote.ip != remote.network.network_address:
        raise ValueError(f"{quote(text)} has host bits set; did you mean {remote.network}?")
    return str(remote.network if remote.network.num_addresses > 1 else remote.ip)


def _parse_protocol(text: str) -> str:
    text = text.lower()
    if text in ("ip", "any"):
        return "ip"
    if text in PROTOCOLS or (re.fullmatch("[0-9]{1,3}", text) and int(text) <= 255):
        return str(PROTOCOLS.get(text) or int(text))
    raise ValueError(f"{quote(text)} is not a protocol; use a number or {', '.join(PROTOCOLS)}")


def _parse_ports(text: str) -> str:
    match = re.fullmatch(r"([0-9]{1,5})(?: *- *([0-9]{1,5}))?", text)
    if match is None or not int(match[1]) <= int(match[2] or match[1]) <= 65535:
        raise ValueError(f"{quote(text)} is not a port, or a range like 5000-5010")
    return "-".join(str(int(port)) for port in match.groups() if port)


def _parse_dscp(text: str) -> str:
    code = _DSCPS.get(text.lower(), _number(text))
    if code is None or code > 63:
        raise ValueError(f"{quote(text)} is not a DSCP; write 0 to 63, or a name like EF or AF41")
    return f"{code << 2:02x}fc"


def _parse_tos(text: str) -> str:
    head, has_mask, tail = text.partition("/")
    value, mask = _number(head.strip()), _number(tail.strip()) if has_mask else 0xFF
    if value is None or not mask or max(value, mask) > 0xFF:
        raise ValueError(
            f"{quote(text)} is not a type of service; write 184, 0xb8 or, with a mask, 0xb8/0xfc"
        )
    if value & ~mask:
        raise ValueError(
            f"{quote(text)} has bits outside its mask; did you mean {value & mask:#x}?"
        )
    return f"{value:02x}{mask:02x}"


def _number(text: str) -> int | None:
    """Without leading zeros: 010 may be binary, octal or decimal."""
    is_number = re.fullmatch("0|[1-9][0-9]{0,2}|0x[0-9a-f]{1,2}", text.lower())
    return int(text, 0) if is_number else None


_Ports = OneOrMany[Annotated[str, Scalar(_parse_ports)]]
_ANY_PORT: Any = ""


class Flow(Model):
    """IP traffic between the UE and a remote end."""

    remote: Annotated[str, Scalar(_parse_remote)] = "any"
    """An address or a prefix. Default: any."""
    protocol: Annotated[str, Scalar(_parse_protocol)] = "ip"
    port: _Ports = _ANY_PORT
    """The remote port, a range such as 5000-5010, or a list of them."""
    ue_port: _Ports = _ANY_PORT
    dscp: OneOrMany[Annotated[str, Scalar(_parse_dscp)]] = ()
    """0 to 63, a name such as EF or AF41, or a list of them."""
    tos: OneOrMany[Annotated[str, Scalar(_parse_tos)]] = ()
    """The type of service or traffic class, such as 0xb8 or, with a mask, 0xb8/0xfc."""
    direction: _Direction = _DIRECTIONS["both"]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.port or self.ue_port) and self.protocol not in _WITH_PORTS:
            raise ValueError(f"protocol {self.protocol} has no ports; remove them")
        if self.dscp and self.tos:
            raise ValueError("the DSCP is part of the type of service; give dscp or tos, not both")
        return self

    @property
    def filter_count(self) -> int:
        return prod(map(len, self._choices()))

    def filters(self) -> Iterator[FlowInformation]:
        """One for each choice from the lists, from the remote end to the UE (TS 29.212 5.4.2)."""
        for port, ue_port, tos in product(*self._choices()):
            words = ("permit out", self.protocol, "from", self.remote, port, "to assigned", ue_port)
            yield FlowInformation(
                flow_description=" ".join(filter(None, words)),
                flow_direction=self.direction,
                tos_traffic_class=tos,
            )

    def _choices(self) -> list[list[str]]:
        lists = (self.port, self.ue_port, self.dscp or self.tos)
        return [list(dict.fromkeys(values)) or [""] for values in lists]


# A remote end alone, or a whole filter.
FlowChoice = Annotated[
    Flow,
    short_or_long(
        Annotated[Flow, Scalar(lambda text: Flow.model_construct(remote=_parse_remote(text)))], Flow
    ),
]
