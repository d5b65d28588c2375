"""Runs a case through the handlers that serve real requests, on a record that is never stored."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from pcf.store.v1.record_pb2 import StoredRecord
from pcf.v1 import traffic_pb2
from pcf.v1.app_session_pb2 import AppSessionContext
from pcf.v1.policy_authorization_pb2 import CreateAppSessionRequest
from pcf.v1.sm_policy_control_pb2 import CreateSmPolicyRequest, UpdateSmPolicyRequest
from pcf_common.problems import Problem
from pcf_common.settings.model import Timers
from pcf_grpc.admin.policy_tests.cases import Case, Expected, Given
from pcf_grpc.admin.policy_tests.registration import access_values, ursp_rule_names
from pcf_grpc.admin.policy_tests.requests import (
    af_request,
    sm_context,
    sm_report,
    stored_subscriber,
)
from pcf_grpc.admin.unenforced.in_case import UnenforcedValues
from pcf_grpc.admin.unenforced.smf_gaps import Effect, gaps_of
from pcf_grpc.engine.transaction import Transaction
from pcf_grpc.policy import Policy, Trace
from pcf_grpc.policy.facts.pdu_session import SessionFacts
from pcf_grpc.policy.inputs import Inputs
from pcf_grpc.policy.network_view import NetworkView
from pcf_grpc.policy.reading.model import Model
from pcf_grpc.policy.reading.source import show
from pcf_grpc.policy.sections.enforcement import REMAINING_TRAFFIC
from pcf_grpc.policy.terms import Rates
from pcf_grpc.policy.values.quantities import show_rates
from pcf_grpc.sessions.af.app_sessions import create_app_session
from pcf_grpc.sessions.decide.derive import derive
from pcf_grpc.sessions.decide.draft import Draft, PlannedRule
from pcf_grpc.sessions.decide.explaining import explain
from pcf_grpc.sessions.decide.pdu_session.operator_rules import planned_name
from pcf_grpc.sessions.record import Tx
from pcf_grpc.sessions.sm.association import create_association
from pcf_grpc.sessions.sm.update import update_association
from pcf_grpc.subscriber.kind import SUBSCRIBER

_SM_POLICY_ID, _APP_SESSION_ID = "1", "2"
_TRAFFIC = {
    traffic_pb2.FLOW_STATUS_DISABLED: "blocked",
    traffic_pb2.FLOW_STATUS_ENABLED_UPLINK: "uplink_only",
    traffic_pb2.FLOW_STATUS_ENABLED_DOWNLINK: "downlink_only",
}


class Difference(NamedTuple):
    # Such as "ambr" or "media.5qi".
    key: str
    expected: str
    actual: str


@dataclass(frozen=True, slots=True)
class CaseResult:
    case: Case
    differences: list[Difference]
    # Why the policy decided as it did.
    trace: Trace

    @property
    def passed(self) -> bool:
        return not self.differences


def run_case(policy: Policy, case: Case, smf_profile: str = "auto") -> CaseResult:
    """`smf_profile` is the setting `smf.profile`."""
    given, expect = case.given, case.expect
    if expect.model_fields_set <= {"am_policy", "ursp_rules"}:
        result = CaseResult(case, [], Trace())
    else:
        result = _run_session(policy, case, smf_profile)
    if expect.am_policy:
        values = access_values(policy, given, result.trace)
        if expect.am_policy.allow and not values["allow"]:
            result.differences.append(Difference("am_policy.allow", "true", "false"))
        else:
            result.differences.extend(_compare("am_policy.", expect.am_policy, values, {}))
    if expect.ursp_rules is not None:
        expected, names = sorted(expect.ursp_rules), ursp_rule_names(policy, given, result.trace)
        if expected != names:
            result.differences.append(Difference("ursp_rules", show(expected), show(names)))
    return result


def _run_session(policy: Policy, case: Case, smf_profile: str) -> CaseResult:
    given, trace = case.given, Trace()
    subscriber, context = stored_subscriber(given, policy), sm_context(given)
    network = NetworkView(loads={given.slice: given.slice_load})
    tx = Transaction(
        SUBSCRIBER, "", subscriber, StoredRecord(), given.time, Timers(), Inputs(policy, network)
    )
    facts = SessionFacts(subscriber, context, given.time)
    gaps = gaps_of(policy.session(facts).smf_profile or smf_profile)
    context.supp_feat = gaps.features
    try:
        request = CreateSmPolicyRequest(context=context)
        create_association(tx, _SM_POLICY_ID, request, smf_profile=smf_profile)
    except Problem as refusal:
        policy.session(facts, trace)
        return CaseResult(case, _denied(case, refusal.detail, gaps.reasons(["refusal"])), trace)
    if "report" not in gaps.ignores:
        report = UpdateSmPolicyRequest(sm_policy_id=_SM_POLICY_ID, update=sm_report(given))
        update_association(tx, report)
    media_refusal = _ask_for_media(tx, given)
    association = subscriber.sm_associations[_SM_POLICY_ID]
    draft = derive(policy, subscriber, association, given.time, trace)
    if "report" in gaps.ignores and (given.applications or given.out_of_credit):
        explain(draft, "the case's reports", "left out", gaps.reasons(["report"])["report"])
    if denial := draft.terms.denial:
        return CaseResult(case, _denied(case, denial.reason, gaps.reasons(["termination"])), trace)
    idle = UnenforcedValues(derive(policy, subscriber, association, given.time))
    return CaseResult(case, list(_compare_session(case.expect, draft, media_refusal, idle)), trace)


def _denied(case: Case, reason: str, unenforced: dict[Effect, str]) -> list[Difference]:
    ignored = [Difference("allow", "false", f"not enforced: {why}") for why in unenforced.values()]
    return list(_refused("", case.expect.allow, reason)) or ignored


def _ask_for_media(tx: Tx, given: Given) -> str | None:
    """Creates the case's app session, if it has media. Returns the reason if refused, else None."""
    if given.media:
        draft = derive(
            tx.inputs.policy, tx.record, tx.record.sm_associations[_SM_POLICY_ID], tx.now
        )
        context = AppSessionContext(asc_req_data=af_request(given.media, draft))
        try:
            create_app_session(tx, _APP_SESSION_ID, CreateAppSessionRequest(context=context), None)
        except Problem as refusal:
            return refusal.detail + (f" ({refusal.private})" if refusal.private else "")
    return None


def _refused(prefix: str, allow_expected: bool, reason: str) -> Iterator[Difference]:
    if allow_expected:
        yield Difference(f"{prefix}allow", "true", f"false: {reason}")


def _compare_session(
    expect: Expected, draft: Draft, media_refusal: str | None, idle: UnenforcedValues
) -> Iterator[Difference]:
    by_name = {rule.name: rule for rule in draft.rules}
    installed = {
        rule.name: by_name[planned_name(rule)]
        for rule in draft.terms.pcc_rules
        if planned_name(rule) in by_name
    }
    remaining = installed.pop(REMAINING_TRAFFIC, None)
    ambr, qos = draft.session_rule.auth_sess_ambr, draft.session_rule.auth_def_qos
    actual = {
        "allow": True,
        "ambr": Rates(ambr.uplink, ambr.downlink),
        "five_qi": qos.five_qi,
        "arp": qos.arp.priority_level,
        "traffic": _traffic(remaining) if remaining else "open",
        "allowance": draft.terms.allowance or "none",
    }
    yield from _compare("", expect, actual, idle.of_session(remaining.name if remaining else ""))
    if expect.pcc_rules is not None and set(expect.pcc_rules) != set(installed):
        yield Difference("pcc_rules", show(sorted(expect.pcc_rules)), show(sorted(installed)))
    elif isinstance(expect.pcc_rules, tuple):
        for name in expect.pcc_rules:
            if reason := idle.of_whole_rule(installed[name].name):
                yield Difference("pcc_rules", name, f"not enforced: {reason}")
    elif expect.pcc_rules is not None:
        for name, expected in expect.pcc_rules.items():
            values, reasons = _rule_values(installed[name]), idle.of_rule(installed[name].name)
            yield from _compare(f"pcc_rules.{name}.", expected, values, reasons)
    if media_refusal is not None:
        yield from _refused("media.", not expect.media or expect.media.allow, media_refusal)
    elif expect.media:
        # Flows that can match nothing get no rule, and so have none of a rule's values.
        rules = draft.apps[_APP_SESSION_ID].rules
        values = _rule_values(rules[0]) if rules else dict.fromkeys(type(expect.media).model_fields)
        reasons = idle.of_rule(rules[0].name if rules else "")
        yield from _compare("media.", expect.media, values | {"allow": True}, reasons)


def _compare(
    prefix: str, expected: Model, actual: dict[str, Any], unenforced: Mapping[str, str]
) -> Iterator[Difference]:
    for name, value in expected.written().items():
        key = prefix + (type(expected).model_fields[name].alias or name)
        if name in actual and actual[name] != value:
            yield Difference(key, _show(value), _show(actual[name]))
        elif value != () and (reason := unenforced.get("open" if value == "open" else name)):
            yield Difference(key, _show(value), f"not enforced: {reason}")


def _rule_values(rule: PlannedRule) -> dict[str, Any]:
    qos = rule.qos
    return {
        "five_qi": qos and qos.five_qi,
        "arp": qos and qos.arp.priority_level,
        "gbr": qos and Rates(qos.gbr_ul, qos.gbr_dl),
        "mbr": qos and Rates(qos.maxbr_ul, qos.maxbr_dl),
        "traffic": _traffic(rule),
        "rating_group": rule.charging and rule.charging.rating_group,
        "route_to": tuple(route.dnai for route in rule.traffic_control.route_to_locs),
    }


def _traffic(rule: PlannedRule) -> str:
    control = rule.traffic_control
    if control.HasField("redirect_info"):
        return "redirected"
    return _TRAFFIC.get(control.flow_status, "open")


def _show(value: Any) -> str:
    if isinstance(value, Rates):
        return show_rates(value)
    return "none" if value is None else show(value)
