"""Which PCC rule a packet meets, as a UPF finds it (TS 23.503 6.3.1; TS 29.212 5.4.2)."""

import re
from ipaddress import ip_address, ip_network
from typing import NamedTuple

_FILTER = re.compile(r"permit out (\S+) from (\S+)(?: (\S+))? to \S+(?: (\S+))?")


class Packet(NamedTuple):
    remote: str
    port: int = 443
    ue_port: int = 40000
    protocol: int = 6
    direction: str = "DOWNLINK"
    tos: int = 0
    app_id: str = ""


def rule_for(smf, packet):
    """None if no rule matches."""
    precedences = [rule.data["precedence"] for rule in smf.rules]
    assert len(set(precedences)) == len(precedences), smf.rules
    return next((rule for rule in smf.rules if matches(rule.data, packet)), None)


def passes(smf, packet):
    rule = rule_for(smf, packet)
    if rule is None:
        return True
    is_open = rule.gate in ("ENABLED", f"ENABLED-{packet.direction}")
    return is_open and "redirectInfo" not in rule.traffic_control


def matches(pcc_rule, packet):
    if "appId" in pcc_rule:
        return pcc_rule["appId"] == packet.app_id
    return any(_filter_matches(flow, packet) for flow in pcc_rule["flowInfos"])


def _filter_matches(flow, packet):
    protocol, remote, ports, ue_ports = _FILTER.fullmatch(flow["flowDescription"]).groups()
    tos, mask = bytes.fromhex(flow.get("tosTrafficClass", "0000"))
    return (
        flow["flowDirection"] in ("BIDIRECTIONAL", packet.direction)
        and protocol in ("ip", str(packet.protocol))
        and _among(packet.port, ports)
        and _among(packet.ue_port, ue_ports)
        and packet.tos & mask == tos & mask
        and (remote == "any" or ip_address(packet.remote) in ip_network(remote))
    )


def _among(port, ports):
    first, _, last = (ports or "0-65535").partition("-")
    return int(first) <= port <= int(last or first)
