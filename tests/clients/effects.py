"""What an SMF must hold for some app sessions under the starter policy, from TS 29.513 7.3.3."""

import re

from tests.support import bps

_PROTOCOLS = {"icmp": "1", "tcp": "6", "udp": "17"}
_GBR_5QIS = {"AUDIO": 1, "VIDEO": 2, "APPLICATION": 2}


def assert_enforced(smf, requests):
    """Each flow that is asked for has its rule, and no other flow has one."""
    held = {
        (each, description): rule
        for rule in smf.rules
        if rule.qos and not rule.qos.get("defQosFlowIndication")
        for direction, description in rule.flows
        for each in ("UPLINK", "DOWNLINK")
        if direction in (each, "BIDIRECTIONAL")
    }
    asked = {
        n7_flow(description): (component, sub)
        for request in requests
        for component in request.get("medComponents", {}).values()
        for sub in component.get("medSubComps", {}).values()
        for description in sub.get("fDescs", [])
    }
    assert held.keys() == asked.keys()
    for flow, (component, sub) in asked.items():
        _assert_treated(held[flow], flow[0], component, sub)

    routes = [
        rule.traffic_control["routeToLocs"]
        for rule in smf.rules
        if "routeToLocs" in rule.traffic_control
    ]
    assert routes == [each["afRoutReq"]["routeToLocs"] for each in requests if "afRoutReq" in each]


def n7_flow(description):
    """The direction and the description that stand on N7 for an AF's (TS 29.212 5.4.2)."""
    form = r"permit (in|out) (\S+) from (.+) to (.+)"
    direction, protocol, source, destination = re.fullmatch(form, description).groups()
    remote, ue = (source, destination) if direction == "out" else (destination, source)
    protocol, ue = _PROTOCOLS.get(protocol, protocol), ue.replace("any", "assigned")
    return (
        "DOWNLINK" if direction == "out" else "UPLINK",
        f"permit out {protocol} from {remote} to {ue}",
    )


def _assert_treated(rule, direction, component, sub):
    is_rtcp = sub.get("flowUsage") == "RTCP"
    gate = sub.get("fStatus") or component.get("fStatus", "ENABLED")
    assert rule.gate == ("ENABLED" if is_rtcp else gate)

    way, index = ("Ul", 0) if direction == "UPLINK" else ("Dl", 1)
    guaranteed = rule.qos["5qi"] < 5 or rule.qos["5qi"] in (65, 66, 67)
    assert bool(rule.gbr[index]) == guaranteed
    if sub.get("flowUsage") == "AF_SIGNALLING":
        assert rule.qos["5qi"] == 5
    elif component.get("medType") in _GBR_5QIS:
        assert rule.qos["5qi"] == _GBR_5QIS[component["medType"]]
    rate = bps(sub.get(f"marBw{way}")) or (not is_rtcp and bps(component.get(f"marBw{way}")))
    if rate:
        assert rule.mbr[index] == rate
    if rate and guaranteed and not is_rtcp:
        assert rule.gbr[index] == (bps(component.get(f"mirBw{way}")) or rate)
