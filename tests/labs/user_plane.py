"""What the UPF, the gNB and the UE hold for one PDU session, and what that does to its traffic."""

import ipaddress
import re
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from tests.support import REMOTE, RTCP_PORT, RTP_PORT

ANY_PORT = (0, 65535)
_DESCRIPTION = re.compile(r"permit out (\S+) from (\S+)(?: ([0-9-]+))? to (\S+)(?: ([0-9-]+))?")


class Traffic(NamedTuple):
    protocol: int
    remote: str
    remote_port: int
    ue_port: int


TRAFFIC = {
    "web": Traffic(6, "192.0.2.80", 443, 40000),
    "sip": Traffic(17, REMOTE, 5060, 5060),
    "rtp": Traffic(17, REMOTE, 30000, RTP_PORT),
    "rtcp": Traffic(17, REMOTE, 30001, RTCP_PORT),
    "video": Traffic(17, REMOTE, 30000, RTP_PORT + 2),
    "tv": Traffic(17, "203.0.113.5", 5000, 40001),
    "dns": Traffic(17, "192.0.2.53", 53, 40002),
    "banned": Traffic(6, "192.0.2.66", 443, 40003),
}


class Filter(NamedTuple):
    """With no member set it matches all."""

    protocol: int | None = None
    remote: str | None = None
    remote_ports: tuple = ANY_PORT
    ue: str | None = None
    ue_ports: tuple = ANY_PORT

    @classmethod
    def of(cls, description):
        """From an IPFilterRule, which runs from the remote end to the UE (TS 29.212 5.4.2)."""
        protocol, remote, remote_ports, ue, ue_ports = _DESCRIPTION.fullmatch(description).groups()
        return cls(
            None if protocol == "ip" else int(protocol),
            None if remote == "any" else remote,
            _ports(remote_ports),
            None if ue in ("any", "assigned") else ue,
            _ports(ue_ports),
        )

    def matches(self, traffic, ue):
        return (
            self.protocol in (None, traffic.protocol)
            and _within(traffic.remote, self.remote)
            and _within(ue, self.ue)
            and self.remote_ports[0] <= traffic.remote_port <= self.remote_ports[1]
            and self.ue_ports[0] <= traffic.ue_port <= self.ue_ports[1]
        )


@dataclass
class Pdr:
    uplink: bool = False
    precedence: int = 0
    filters: list = field(default_factory=list)
    # If set, it takes only what the UE sends on this QoS flow.
    qfi: int | None = None
    far: object = None
    qers: list = field(default_factory=list)


@dataclass
class Qer:
    """Pairs are (uplink, downlink), and rates are in Kbps."""

    qfi: int = 0
    closed: tuple = (False, False)
    gbr: tuple = (0, 0)
    mbr: tuple = (0, 0)


@dataclass
class QosRule:
    qfi: int
    precedence: int
    # Each is a direction, such as "UPLINK", and a Filter.
    filters: list
    is_default: bool = False


@dataclass
class UserPlane:
    ipv4: str = ""
    # At the UPF, by id. A FAR is "forward", "buffer" or "drop".
    pdrs: dict = field(default_factory=dict)
    fars: dict = field(default_factory=dict)
    qers: dict = field(default_factory=dict)
    # At the UE: QoS rules by id, and the 5QI of each QFI.
    qos_rules: dict = field(default_factory=dict)
    ue_flows: dict = field(default_factory=dict)
    # At the gNB: the 5QI of each QFI.
    gnb_flows: dict = field(default_factory=dict)

    def effect(self):
        """What becomes of "web", and of each other traffic that fares otherwise; and the faults."""
        fates = {name: self._fate(traffic) for name, traffic in TRAFFIC.items()}
        shown = {name: fate for name, fate in fates.items() if fate != fates["web"]}
        return {"web": fates["web"], **shown, "faults": sorted(self._faults())}

    def _fate(self, traffic):
        """`ue` is the 5QI that the UE sends it with, and `gnb` the one that it is sent down with.

        That is None if the gNB has not been told of the flow. Rates are the UPF's; 0 is none.
        """
        qfi = self._uplink_qfi(traffic)
        fate = {"ue": self.ue_flows.get(qfi), "gnb": None, "gbr": [0, 0], "mbr": [0, 0]}
        for index, direction in enumerate(("uplink", "downlink")):
            pdr = self._pdr(traffic, qfi, uplink=not index)
            qers = [self.qers[id_] for id_ in pdr.qers if id_ in self.qers] if pdr else []
            is_open = pdr and not any(qer.closed[index] for qer in qers)
            fate[direction] = self.fars.get(pdr.far, "drop") if is_open else "drop"
            fate["gbr"][index] = max((qer.gbr[index] for qer in qers), default=0)
            fate["mbr"][index] = min((qer.mbr[index] for qer in qers if qer.mbr[index]), default=0)
        # Where the session's QER names the default flow, the rule's own QER names another.
        fate["gnb"] = self.gnb_flows.get(max((qer.qfi for qer in qers), default=0))
        return fate

    def _pdr(self, traffic, qfi, uplink):
        matching = [
            pdr
            for pdr in self.pdrs.values()
            if pdr.uplink == uplink
            and pdr.qfi in (None, qfi)
            and (not pdr.filters or any(each.matches(traffic, self.ipv4) for each in pdr.filters))
        ]
        return min(matching, key=lambda pdr: pdr.precedence, default=None)

    def _uplink_qfi(self, traffic):
        for rule in sorted(self.qos_rules.values(), key=lambda rule: rule.precedence):
            for direction, each in rule.filters:
                if direction != "DOWNLINK" and each.matches(traffic, self.ipv4):
                    return rule.qfi
        return None

    def _faults(self):
        """What a UE refuses (TS 24.501 6.4.1.3, 6.3.2.4, 9.11.4.13), or a UPF cannot apply."""
        rules = self.qos_rules.values()
        defaults = [rule for rule in rules if rule.is_default]
        if rules and len(defaults) != 1:
            yield f"the UE has {len(defaults)} default QoS rules"
        if any(count > 1 for count in Counter(rule.precedence for rule in rules).values()):
            yield "two QoS rules have one precedence"
        others = [rule for rule in rules if not rule.is_default]
        if any(not rule.filters for rule in others):
            yield "a QoS rule has no filter"
        for direction in {way for rule in others for way, each in rule.filters if each == Filter()}:
            yield f"a {direction} match-all filter is outside the default QoS rule"
        if any(rule.qfi not in self.ue_flows for rule in rules):
            yield "a QoS rule has no QoS flow"
        if any(rule.qfi not in self.gnb_flows for rule in defaults):
            yield "the gNB lacks the default QoS flow"
        if any(id_ not in self.qers for pdr in self.pdrs.values() for id_ in pdr.qers):
            yield "a PDR names a QER that the UPF lacks"


def fate_of(effect, name):
    return effect.get(name, effect["web"])


def _ports(text):
    first, _, last = (text or "").partition("-")
    return (int(first), int(last or first)) if text else ANY_PORT


def _within(address, network):
    return network is None or ipaddress.ip_address(address) in ipaddress.ip_network(network, False)
