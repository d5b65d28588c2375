"""Reshapes planned rules as an SMF's profile asks."""

import re
from dataclasses import replace
from ipaddress import IPv6Network
from typing import Any

from pcf.v1 import traffic_pb2
from pcf.v1.sm_policy_decision_pb2 import FlowInformation, QosData, SessionRule, TrafficControlData
from pcf.v1.traffic_pb2 import FLOW_DIRECTION_BIDIRECTIONAL
from pcf_common.messages import copy_of
from pcf_grpc.sessions.decide.draft import SESSION_RULE_ID, Draft, PlannedRule
from pcf_grpc.sessions.decide.explaining import explain_app
from pcf_grpc.sessions.decide.flow_information import matching_nothing
from pcf_grpc.sessions.decide.packets import overlap, packets_of
from pcf_grpc.sessions.decide.pdu_session.session_rule import DEFAULT_RULE
from pcf_grpc.sessions.decide.smf_profiles import SmfProfile

_QOS_RATES = ("maxbr_ul", "maxbr_dl", "gbr_ul", "gbr_dl")
_LARGEST_COUNT = 65535
# The least that NAS and PFCP can express.
_SMALLEST_RATE = 1000
_HOST = re.compile(r"(?<= )[0-9a-f]*[.:][0-9a-f.:]*(?= |$)")
_TAKEN_FOR_ALL = {
    "in_match_all": re.compile("permit out ip from any to assigned"),
    "opposite_any": re.compile(r"permit out \S+ from any .*assigned.*"),
}
_OPEN = TrafficControlData(flow_status=traffic_pb2.FLOW_STATUS_ENABLED)
# For each gate, the directions that it closes.
_CLOSED = {
    traffic_pb2.FLOW_STATUS_DISABLED: ("ul", "dl"),
    traffic_pb2.FLOW_STATUS_ENABLED_UPLINK: ("dl",),
    traffic_pb2.FLOW_STATUS_ENABLED_DOWNLINK: ("ul",),
}


def shape_for_peer(draft: Draft) -> list[list[PlannedRule]]:
    """For each planned rule, the rules that stand for it and share its QoS data."""
    profile = draft.profile = _as_begun(draft)
    if profile.coarse_rates:
        _coarsen(draft.session_rule.auth_sess_ambr, ("uplink", "downlink"))
    rules = draft.rules
    if profile.omits_plain_signalling and not draft.terms.emergency:
        rules = [rule for rule in rules if not (rule.signalling and _is_needless(draft, rule))]
    for rule in rules:
        if rule.qos is not None:
            _shape_qos(draft, rule, rule.qos)
        if profile.names_charging_method and rule.charging is not None:
            _name_charging_method(draft, rule)
    groups = [_split(draft, rule) if profile.rule_per == "filter" else [rule] for rule in rules]
    for rule in (rule for group in groups for rule in group):
        _shape_filters(draft, rule)
    return groups


def _as_begun(draft: Draft) -> SmfProfile:
    """A PDU session whose default rule has QoS data that it should not is an earlier release's.

    Its rules keep their form: to mend that would only take their flows from the UE and the gNB.
    """
    profile, association = draft.profile, draft.association
    if profile.default_flow != "without_qos_data" or not association.HasField("accepted"):
        return profile
    if not any(qos.def_qos_flow_indication for qos in association.accepted.qos_decs.values()):
        return profile
    return replace(
        profile,
        default_flow="indication",
        prefix_lengths=False,
        names_ue_address="",
        limits_rules_to_ambr=False,
    )


def has_no_qos_data(profile: SmfProfile, qos: QosData) -> bool:
    """Whether the rule is put on the default flow by leaving its QoS data out."""
    return profile.default_flow == "without_qos_data" and qos.def_qos_flow_indication


def _is_needless(draft: Draft, rule: PlannedRule) -> bool:
    """Whether the rule's traffic would fare the same on the default flow, and would get there."""
    if rule.qos is None or not _is_like_default_flow(draft, rule.qos):
        return False
    if rule.charging is not None or rule.traffic_control != _OPEN:
        return False
    own = packets_of(rule.pcc, draft.ip_version)
    for other in draft.rules:
        is_rival = not other.signalling and not _is_default(other)
        if is_rival and overlap(own, packets_of(other.pcc, draft.ip_version)):
            return False
    setting, app = f"component {rule.component_key}", draft.apps[rule.app_session_id]
    explain_app(draft, app, setting, "no rule", "the default flow has its QoS")
    return True


def _is_like_default_flow(draft: Draft, qos: QosData) -> bool:
    default = draft.session_rule.auth_def_qos
    return qos.five_qi == default.five_qi and qos.arp == default.arp


def _is_default(rule: PlannedRule) -> bool:
    return rule.name.partition("#")[0] == DEFAULT_RULE


def _shape_qos(draft: Draft, rule: PlannedRule, qos: QosData) -> None:
    profile = draft.profile
    if profile.closed_gate_rate:
        for direction in _CLOSED.get(rule.traffic_control.flow_status, ()):
            setattr(qos, f"maxbr_{direction}", profile.closed_gate_rate)
            if getattr(qos, f"gbr_{direction}"):
                setattr(qos, f"gbr_{direction}", profile.closed_gate_rate)
    if profile.coarse_rates:
        _coarsen(qos, _QOS_RATES)
    if profile.all_rates_or_none:
        _complete_or_clear_rates(qos)
    if profile.default_flow != "indication" and _needs_own_flow(profile, rule, qos):
        qos.ClearField("def_qos_flow_indication")
    if profile.limits_rules_to_ambr and not (qos.def_qos_flow_indication or qos.HasField("gbr_dl")):
        ambr = _first_session_rule(draft).auth_sess_ambr
        qos.maxbr_ul = min(qos.maxbr_ul or ambr.uplink, ambr.uplink)
        qos.maxbr_dl = min(qos.maxbr_dl or ambr.downlink, ambr.downlink)


def _needs_own_flow(profile: SmfProfile, rule: PlannedRule, qos: QosData) -> bool:
    if profile.default_flow == "default_rule_alone":
        return not _is_default(rule)
    return bool(qos.maxbr_ul or qos.maxbr_dl)


def _first_session_rule(draft: Draft) -> SessionRule:
    association = draft.association
    if association.HasField("first_session_rule"):
        return association.first_session_rule
    is_held = association.HasField("accepted")
    return association.accepted.sess_rules[SESSION_RULE_ID] if is_held else draft.session_rule


def _name_charging_method(draft: Draft, rule: PlannedRule) -> None:
    """What the rule leaves open is as for the PDU session, and offline if that is open too."""
    charging, session = rule.charging, draft.decision
    assert charging is not None
    if not charging.HasField("online") and session.online:
        charging.online = True
    if not (charging.online or charging.HasField("offline")):
        charging.offline = session.offline or not session.HasField("offline")
    if not (charging.online or charging.offline):
        rule.charging = None


def _shape_filters(draft: Draft, rule: PlannedRule) -> None:
    profile, flows = draft.profile, rule.pcc.flow_infos
    if profile.names_ue_address:
        _name_ue(draft, rule)
    if profile.needs_downlink_filter and flows and all(map(_is_uplink_ip, flows)):
        flows.append(matching_nothing(draft.ip_version or 4))
    if profile.prefix_lengths:
        _add_prefix_lengths(rule)
    if profile.numbers_filters or profile.marks_ue_filters:
        _mark_filters(profile, rule)


def _is_uplink_ip(flow: FlowInformation) -> bool:
    return flow.flow_direction == traffic_pb2.FLOW_DIRECTION_UPLINK and bool(flow.flow_description)


def _mark_filters(profile: SmfProfile, rule: PlannedRule) -> None:
    for number, flow in enumerate(rule.pcc.flow_infos, start=1):
        if profile.numbers_filters:
            flow.pack_filt_id = str(number)
        if profile.marks_ue_filters:
            flow.packet_filter_usage = True


def _name_ue(draft: Draft, rule: PlannedRule) -> None:
    """Only the UE's default QoS rule may match all (TS 24.501 9.11.4.13)."""
    # The UE is not told of a rule without QoS data.
    is_unseen = rule.qos is not None and has_no_qos_data(draft.profile, rule.qos)
    if _is_default(rule) or (is_unseen and rule.charging is None):
        return
    is_taken_for_all = _TAKEN_FOR_ALL[draft.profile.names_ue_address].fullmatch
    if not any(is_taken_for_all(flow.flow_description) for flow in rule.pcc.flow_infos):
        return
    flows = []
    for flow in rule.pcc.flow_infos:
        text = flow.flow_description
        for address in (is_taken_for_all(text) and _ue_addresses(draft)) or ["assigned"]:
            flows.append(copy_of(flow))
            flows[-1].flow_description = text.replace("assigned", address)
    del rule.pcc.flow_infos[:]
    rule.pcc.flow_infos.extend(flows)


def _ue_addresses(draft: Draft) -> list[str]:
    context = draft.facts.context
    addresses = [context.ipv4_address] if context.ipv4_address else []
    if context.ipv6_address_prefix:
        prefix = draft.profile.whole_ipv6_prefix(context.ipv6_address_prefix)
        addresses.append(str(IPv6Network(prefix, strict=False)))
    return addresses


def _add_prefix_lengths(rule: PlannedRule) -> None:
    for flow in rule.pcc.flow_infos:
        if text := flow.flow_description:
            flow.flow_description = _HOST.sub(
                lambda host: f"{host[0]}/{128 if ':' in host[0] else 32}", text
            )


def _split(draft: Draft, rule: PlannedRule) -> list[PlannedRule]:
    parts = []
    for index, flow in enumerate(_pair_up(list(rule.pcc.flow_infos))):
        pcc = copy_of(rule.pcc)
        del pcc.flow_infos[:]
        pcc.flow_infos.append(flow)
        if pcc.HasField("precedence"):
            # A UE rejects rules that share a precedence.
            pcc.precedence += index
        # The first part stands for a rule that an earlier release or another profile left whole.
        was_whole = not index and rule.name in draft.association.rule_slots
        parts.append(
            replace(rule, name=rule.name if was_whole else f"{rule.name}#{index}", pcc=pcc)
        )
    return parts or [rule]


def _pair_up(flows: list[FlowInformation]) -> list[FlowInformation]:
    """Makes one filter of two that differ only in direction."""
    paired: dict[bytes, FlowInformation] = {}
    for flow in flows:
        both_ways = copy_of(flow)
        both_ways.flow_direction = FLOW_DIRECTION_BIDIRECTIONAL
        key = both_ways.SerializeToString()
        paired[key] = flow if paired.get(key, flow) == flow else both_ways
    return list(paired.values())


def _complete_or_clear_rates(qos: QosData) -> None:
    guaranteed = qos.HasField("gbr_ul") or qos.HasField("gbr_dl")
    for name in _QOS_RATES:
        if guaranteed:
            setattr(qos, name, getattr(qos, name) or _SMALLEST_RATE)
        else:
            qos.ClearField(name)  # type: ignore[arg-type]


def _coarsen(message: Any, rate_fields: tuple[str, ...]) -> None:
    for name in rate_fields:
        if rate := getattr(message, name):
            unit = 1000
            while rate > _LARGEST_COUNT * unit:
                unit *= 1000
            setattr(message, name, -(-rate // unit) * unit)
