"""An AF's packet filters in the form that N7 needs (TS 29.212 5.4.2)."""

from pcf.v1.sm_policy_decision_pb2 import FlowInformation
from pcf.v1.traffic_pb2 import (
    FLOW_DIRECTION_BIDIRECTIONAL,
    FLOW_DIRECTION_DOWNLINK,
    FLOW_DIRECTION_UPLINK,
    EthFlowDescription,
)
from pcf_grpc.policy.values.ip_filter_rule import FilterError, parse_filter

MATCH_ALL = FlowInformation(
    flow_description="permit out ip from any to assigned",
    flow_direction=FLOW_DIRECTION_BIDIRECTIONAL,
)

# No packet comes from the broadcast address, or from a multicast one.
FROM_NOWHERE = {4: "permit out 17 from 255.255.255.255 ", 6: "permit out 17 from ff02::1 "}

_IP_ETHERTYPES = ("0800", "86dd")


def matching_nothing(ip_version: int, ue: str = "assigned", port: int = 9) -> FlowInformation:
    return FlowInformation(
        flow_description=f"{FROM_NOWHERE[ip_version]}{port} to {ue}",
        flow_direction=FLOW_DIRECTION_DOWNLINK,
    )


def ip_flow(description: str, allow_port_ranges: bool) -> FlowInformation:
    parsed = parse_filter(description, allow_port_ranges)
    return FlowInformation(
        flow_description=parsed.n7_description(),
        flow_direction=FLOW_DIRECTION_UPLINK if parsed.uplink else FLOW_DIRECTION_DOWNLINK,
    )


def ethernet_flow(description: EthFlowDescription, allow_port_ranges: bool) -> FlowInformation:
    """On N7 the description runs downlink, whichever way the traffic goes (TS 29.512 5.6.2.14)."""
    flow = FlowInformation(
        eth_flow_description=description,
        flow_direction=description.f_dir or FLOW_DIRECTION_DOWNLINK,
    )
    downlink = flow.eth_flow_description
    downlink.f_dir = FLOW_DIRECTION_DOWNLINK
    uplink = description.f_dir == FLOW_DIRECTION_UPLINK
    if uplink:
        downlink.source_mac_addr = description.dest_mac_addr
        downlink.dest_mac_addr = description.source_mac_addr
    if description.f_desc:
        inner = parse_filter(description.f_desc, allow_port_ranges)
        if inner.uplink != uplink:
            raise FilterError("fDesc must say 'in' if fDir is UPLINK, and 'out' otherwise")
        downlink.f_desc = inner.n7_description()
    elif description.eth_type.lower() in _IP_ETHERTYPES:
        raise FilterError("an Ethertype of IPv4 or IPv6 needs fDesc")
    return flow
