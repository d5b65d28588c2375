"""A packet filter beside its PDU session: whether it can match there, and which end is the UE."""

from pcf.store.v1.subscriber_pb2 import SmAssociation
from pcf.v1.common_pb2 import PDU_SESSION_TYPE_ETHERNET
from pcf.v1.sm_policy_decision_pb2 import FlowInformation
from pcf.v1.sm_policy_report_pb2 import SmPolicyContextData
from pcf.v1.traffic_pb2 import (
    FLOW_DIRECTION_BIDIRECTIONAL,
    FLOW_DIRECTION_DOWNLINK,
    FLOW_DIRECTION_UPLINK,
)
from pcf_grpc.policy.facts.pdu_session import carries_ip, only_ip_version
from pcf_grpc.policy.values.ip_filter_rule import IpFilter, parse_filter
from pcf_grpc.sessions.decide.flow_information import ip_flow
from pcf_grpc.sessions.decide.packets import Span, addresses_of
from pcf_grpc.sessions.decide.smf_profiles import SMF_PROFILES


def why_unmatchable(flow: FlowInformation, context: SmPolicyContextData) -> str:
    """Why no packet of the PDU session can match the filter; "" if one can."""
    text = flow.flow_description
    if not text:
        is_ethernet = context.pdu_session_type == PDU_SESSION_TYPE_ETHERNET
        return "" if is_ethernet else "an Ethernet filter matches nothing in this PDU session"
    if not carries_ip(context):
        return "an IP filter matches nothing in a PDU session that does not carry IP"
    version = only_ip_version(context)
    # Protocols 58 and 1 are the ICMP of each version.
    if version == 4 and (":" in text or text.startswith("permit out 58 ")):
        return "an IPv6 filter matches nothing in an IPv4 PDU session"
    if version == 6 and (("." in text and ":" not in text) or text.startswith("permit out 1 ")):
        return "an IPv4 filter matches nothing in an IPv6 PDU session"
    return ""


def af_ip_flow(
    description: str, allow_port_ranges: bool, association: SmAssociation, is_alone: bool
) -> FlowInformation:
    """An AF's filter for N7, turned round if the AF has put the UE at its far end.

    Its addresses then give its direction. They contradict its "in" or "out", so a filter that
    `is_alone`, with none for the way back, serves both ways.
    """
    parsed = parse_filter(description, allow_port_ranges)
    if not is_reversed(parsed, association):
        return ip_flow(description, allow_port_ranges)
    direction = FLOW_DIRECTION_DOWNLINK if parsed.uplink else FLOW_DIRECTION_UPLINK
    return FlowInformation(
        flow_description=parsed._replace(remote=parsed.ue, ue=parsed.remote).n7_description(),
        flow_direction=FLOW_DIRECTION_BIDIRECTIONAL if is_alone else direction,
    )


def is_reversed(parsed: IpFilter, association: SmAssociation) -> bool:
    """Whether the end that TS 29.214 5.3.8 makes the far one is the UE, and the other is not."""
    if parsed.ue.address == association.context.ipv4_address or not parsed.remote.ip_version:
        return False
    own, remote = _addresses_of_ue(association), addresses_of(parsed.remote.address)
    if not parsed.ue.ip_version:
        return any(each.holds(remote) for each in own)
    near = addresses_of(parsed.ue.address)
    if any(each.shared_with(near) for each in own):
        return any(each.holds(remote) for each in own) and parsed.ue.address.endswith("/0")
    # A pool that holds the UE's address stands for the UE too.
    is_pool = any(each.shared_with(remote) for each in own)
    return is_pool and not parsed.remote.address.endswith("/0")


def _addresses_of_ue(association: SmAssociation) -> list[Span]:
    context = association.context
    profile = SMF_PROFILES[association.smf_profile]
    texts = [context.ipv4_address, *context.ipv4_frame_route_list, *context.ipv6_frame_route_list]
    reported = (context.ipv6_address_prefix, *association.earlier_ipv6_prefixes)
    texts += (profile.whole_ipv6_prefix(prefix) for prefix in reported if prefix)
    return [addresses_of(text) for text in texts if text]
