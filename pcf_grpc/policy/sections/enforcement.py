"""What a spent allowance, or credit that has run out, does to a PDU session's terms."""

from collections.abc import Collection, Mapping
from dataclasses import replace

from pcf.v1.sm_policy_decision_pb2 import PccRule, TrafficControlData
from pcf.v1.traffic_pb2 import FLOW_STATUS_DISABLED, FLOW_STATUS_ENABLED
from pcf_common.messages import copy_of
from pcf_grpc.policy.definitions.allowances import Allowance
from pcf_grpc.policy.definitions.packet_filters import Flow
from pcf_grpc.policy.definitions.restrictions import Restriction
from pcf_grpc.policy.terms import OperatorRule, Rates, SessionTerms
from pcf_grpc.policy.values.quantities import capped, lower_rates

# Names from the file are never empty, so this one cannot clash.
REMAINING_TRAFFIC = ""
REMAINING_RULE = OperatorRule(
    name=REMAINING_TRAFFIC,
    pcc=PccRule(flow_infos=Flow.model_construct().filters(), precedence=254),
    traffic_control=TrafficControlData(flow_status=FLOW_STATUS_ENABLED),
)
# No filter matches all traffic that is not IP, and SMFs read an AMBR of 0 as no limit.
_TRICKLE = Rates(1000, 1000)


def apply_spent(
    terms: SessionTerms, spent: Collection[str], allowances: Mapping[str, Allowance], is_ip: bool
) -> SessionTerms:
    """Spent allowances restrict their traffic, and are no longer counted."""
    rules = []
    for rule in terms.pcc_rules:
        if rule.allowance in spent:
            restriction = allowances[rule.allowance].when_spent
            rule = replace(_restrict_rule(rule, restriction) if restriction else rule, allowance="")
        rules.append(rule)
    terms = replace(terms, pcc_rules=tuple(rules))
    if terms.allowance in spent:
        restriction = allowances[terms.allowance].when_spent
        terms = replace(restrict(terms, restriction, is_ip) if restriction else terms, allowance="")
    return terms


def restrict(terms: SessionTerms, restriction: Restriction, is_ip: bool) -> SessionTerms:
    """Restricts the whole PDU session."""
    if throttle := restriction.throttle or (None if is_ip else _TRICKLE):
        return replace(terms, session_ambr=capped(terms.session_ambr, throttle))
    rules = terms.pcc_rules
    if not rules or rules[-1].name != REMAINING_TRAFFIC:
        rules += (REMAINING_RULE,)
    # A predefined rule cannot be changed; once it is off, its traffic falls to the last rule.
    return replace(
        terms,
        pcc_rules=tuple(
            rule if rule.exempt else _restrict_with_session(rule, restriction)
            for rule in rules
            if rule.exempt or not rule.is_predefined
        ),
    )


def _restrict_with_session(rule: OperatorRule, restriction: Restriction) -> OperatorRule:
    own = rule.traffic_control if rule.own_control is None else rule.own_control
    return replace(_restrict_rule(rule, restriction), own_control=own)


def _restrict_rule(rule: OperatorRule, restriction: Restriction) -> OperatorRule:
    if throttle := restriction.throttle:
        return replace(rule, max_rate=lower_rates(throttle, rule.max_rate or throttle))
    control = copy_of(rule.traffic_control)
    if restriction.redirect is None:
        control.flow_status = FLOW_STATUS_DISABLED
        control.ClearField("redirect_info")
    elif control.flow_status != FLOW_STATUS_DISABLED:
        control.redirect_info.CopyFrom(restriction.redirect)
    return replace(rule, traffic_control=control)
