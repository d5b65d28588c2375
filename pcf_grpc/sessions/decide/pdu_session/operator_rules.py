"""The PCC rules that the operator's policy gives a PDU session (TS 29.512 4.2.6.2)."""

from pcf.v1.sm_policy_decision_pb2 import (
    ConditionData,
    FlowInformation,
    QosData,
    TrafficControlData,
)
from pcf.v1.traffic_pb2 import FLOW_STATUS_DISABLED
from pcf_common.features import SmFeature
from pcf_common.messages import copy_of
from pcf_grpc.policy.definitions.arp import arp_for
from pcf_grpc.policy.sections.enforcement import REMAINING_RULE
from pcf_grpc.policy.terms import OperatorRule
from pcf_grpc.policy.values.quantities import lower_rates
from pcf_grpc.sessions.decide.blocks import place_blocks, places_for
from pcf_grpc.sessions.decide.draft import Draft, PlannedRule
from pcf_grpc.sessions.decide.explaining import explain
from pcf_grpc.sessions.decide.pdu_session.allowances import monitor
from pcf_grpc.sessions.decide.qos import qos_data_for, signal_characteristics
from pcf_grpc.sessions.decide.session_filters import why_unmatchable

# The highest precedence value chosen for an operator's rule. AFs' rules get lower values, and
# `blocks.py` moves forward the rules that they may have to follow.
_LAST_CHOSEN_PRECEDENCE = 250


def plan_operator_rules(draft: Draft) -> None:
    if draft.terms.pcc_rules:
        due = [(rule, _plan(draft, rule)) for rule in draft.terms.pcc_rules if _is_due(draft, rule)]
        dynamic = [(rule, planned) for rule, planned in due if not rule.is_predefined]
        _choose_precedences(draft, [planned for _, planned in dynamic])
        place_blocks(draft, dynamic)
        draft.rules += (planned for _, planned in due)


def planned_name(rule: OperatorRule) -> str:
    """The rule's `PlannedRule.name`. A predefined one is named by id: a new id is a new rule."""
    return f"predefined/{rule.pcc.pcc_rule_id}" if rule.is_predefined else f"operator/{rule.name!r}"


def remaining_traffic(draft: Draft, origin: str) -> PlannedRule | None:
    """The rule for traffic that no other matches, added if need be.

    None unless the PDU session carries IP, since only IP has a match-all filter.
    """
    if not draft.carries_ip:
        return None
    name = planned_name(REMAINING_RULE)
    rule = next((rule for rule in draft.rules if rule.name == name), None)
    if rule is None:
        rule = _plan(draft, REMAINING_RULE)
        rule.origin = origin
        draft.rules.insert(0, rule)
    return rule


def _note(draft: Draft, rule: OperatorRule, value: str, reason: str) -> None:
    explain(draft, f"pcc_rules.{rule.name or '(remaining traffic)'}", value, reason)


def why_never_matched(draft: Draft, rule: OperatorRule) -> str:
    """Why no packet of the PDU session can match the rule; "" if one can."""
    reasons = [_why_left_out(draft, flow) for flow in rule.pcc.flow_infos]
    return reasons[0] if reasons and all(reasons) else ""


def _why_left_out(draft: Draft, flow: FlowInformation) -> str:
    if flow.tos_traffic_class and not draft.profile.matches_tos:
        # It would take the traffic of every class.
        return "the SMF does not match on DSCP or ToS"
    return why_unmatchable(flow, draft.facts.context)


def _is_due(draft: Draft, rule: OperatorRule) -> bool:
    if rule.is_predefined and not draft.profile.takes_predefined_rules:
        _note(draft, rule, "left out", "the SMF takes no predefined rule")
        return False
    if reason := why_never_matched(draft, rule):
        _note(draft, rule, "left out", reason)
        return False
    if rule.pcc.app_id and not draft.detects_applications:
        _note(draft, rule, "left out", "the SMF cannot detect applications")
        return False
    if rule.deactivate_at and rule.deactivate_at <= draft.now:
        _note(draft, rule, "left out", "its deactivate_at has passed")
        return False
    draft.changes_at(rule.deactivate_at)
    if rule.activate_at and rule.activate_at > draft.now and not _smf_times(draft, rule):
        draft.changes_at(rule.activate_at)
        _note(draft, rule, "left out", "its activate_at is yet to come")
        return False
    return True


def _smf_times(draft: Draft, rule: OperatorRule) -> bool:
    """Whether the SMF can start and stop the rule itself: only on the default flow (4.2.6.2.7)."""
    return draft.profile.applies_conditions and rule.qos is None


def _plan(draft: Draft, rule: OperatorRule) -> PlannedRule:
    planned = PlannedRule(
        name=planned_name(rule),
        pcc=copy_of(rule.pcc),
        qos=None,
        exempt_from_session_usage=rule.exempt,
        data_off_exempt=rule.data_off_exempt,
        multi_access=rule.multi_access,
        filters_to_ue=rule.filters_to_ue,
    )
    flows = planned.pcc.flow_infos
    for index in reversed(range(len(flows))):
        if reason := _why_left_out(draft, flows[index]):
            explain(draft, f"filter {index + 1} of pcc_rules.{rule.name}", "left out", reason)
            del flows[index]
    um_id = monitor(draft, rule.allowance) if rule.allowance else ""
    if (rule.activate_at or rule.deactivate_at) and _smf_times(draft, rule):
        planned.condition = ConditionData()
        if rule.activate_at:
            planned.condition.activation_time.FromSeconds(int(rule.activate_at))
        if rule.deactivate_at:
            planned.condition.deactivation_time.FromSeconds(int(rule.deactivate_at))
    if rule.is_predefined:
        return planned
    if um_id:
        planned.pcc.ref_um_data.append(um_id)
    planned.qos = _qos(draft, rule)
    planned.traffic_control = _traffic_control(draft, rule)
    if rule.charging is not None:
        planned.charging = copy_of(rule.charging)
    return planned


def _qos(draft: Draft, rule: OperatorRule) -> QosData:
    if profile := rule.qos:
        qos = qos_data_for(profile, arp_for(profile.arp, draft.session_rule.auth_def_qos.arp))
        signal_characteristics(draft.decision, profile)
    else:
        qos = draft.default_flow_qos()
    if rule.max_rate:
        qos.maxbr_ul, qos.maxbr_dl = rule.max_rate
        if profile and profile.is_gbr:
            qos.gbr_ul, qos.gbr_dl = lower_rates(profile.gbr or rule.max_rate, rule.max_rate)
    return qos


def _traffic_control(draft: Draft, rule: OperatorRule) -> TrafficControlData:
    control = copy_of(rule.traffic_control)
    if control.HasField("redirect_info") and not draft.smf_supports(SmFeature.ADC):
        # To let the traffic through instead would grant what the policy withholds.
        control.ClearField("redirect_info")
        control.flow_status = FLOW_STATUS_DISABLED
        _note(draft, rule, "blocked, not redirected", "the SMF lacks feature ADC")
    steering = control.traffic_steering_pol_id_ul or control.traffic_steering_pol_id_dl
    if (steering or control.route_to_locs) and not draft.smf_supports(SmFeature.TSC):
        control.traffic_steering_pol_id_ul = control.traffic_steering_pol_id_dl = ""
        del control.route_to_locs[:]
        _note(draft, rule, "not steered", "the SMF lacks feature TSC")
    return control


def _choose_precedences(draft: Draft, rules: list[PlannedRule]) -> None:
    """Gives each rule a distinct precedence; one per filter if the SMF needs a rule for each."""
    taken: set[int] = set()

    def claim(rule: PlannedRule, first: int, step: int) -> int:
        width = places_for(draft, rule)
        first -= width - 1 if step < 0 else 0
        while not taken.isdisjoint(range(first, first + width)):
            first += step
        taken.update(range(first, first + width))
        # Beyond this there are more rules than an SMF takes, and layout leaves some out.
        rule.pcc.precedence = min(max(first, 0), 255)
        return first

    chosen = [rule for rule in rules if not rule.pcc.HasField("precedence")]
    fixed = [rule for rule in rules if rule.pcc.HasField("precedence")]
    for rule in sorted(fixed, key=lambda rule: rule.pcc.precedence):
        claim(rule, rule.pcc.precedence, 1)
    following = _LAST_CHOSEN_PRECEDENCE + 1
    for rule in reversed(chosen):
        following = claim(rule, following - 1, -1)
