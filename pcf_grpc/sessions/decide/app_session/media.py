"""The PCC rules for an app session's media (TS 29.513 7.3.3)."""

from pcf.v1.media_pb2 import FLOW_USAGE_AF_SIGNALLING, FLOW_USAGE_RTCP, MediaComponent
from pcf.v1.sm_policy_decision_pb2 import PccRule, QosData, TrafficControlData
from pcf.v1.traffic_pb2 import FLOW_STATUS_REMOVED
from pcf_common.causes import Cause
from pcf_common.features import SmFeature
from pcf_common.messages import copy_of
from pcf_common.problems import Problem
from pcf_grpc.policy.definitions.arp import arp_for
from pcf_grpc.policy.facts.media import MediaFacts
from pcf_grpc.policy.terms import MediaTerms
from pcf_grpc.sessions.decide.app_session import rates
from pcf_grpc.sessions.decide.app_session.service_flows import (
    GATES,
    ServiceFlow,
    application_flow,
    component_pointer,
    directions_of,
    in_key_order,
    service_flows,
)
from pcf_grpc.sessions.decide.draft import AppPlan, Draft, PlannedRule
from pcf_grpc.sessions.decide.explaining import explain_app
from pcf_grpc.sessions.decide.flow_information import MATCH_ALL
from pcf_grpc.sessions.decide.qos import qos_data_for, signal_characteristics


def plan_media(draft: Draft, app: AppPlan) -> None:
    if app.session.forked_media:
        explain_app(draft, app, "media", "those of all early dialogues", "the AF's sipForkInd")
    for key, component in in_key_order(app.request.med_components):
        if key in app.session.preempted:
            explain_app(draft, app, f"component {key}", "no rules", "it was pre-empted")
        elif component.f_status != FLOW_STATUS_REMOVED:
            _plan_component(draft, app, key, component)
    if app.request.af_app_id and not app.request.med_components:
        # The policy may have the application detected (TS 29.514 4.2.2.2).
        _plan_component(draft, app, "", MediaComponent())
    elif not app.terms:
        _authorize(draft, app, "", MediaComponent())


def default_flow_rule(draft: Draft, app: AppPlan, key: str, application: str) -> PlannedRule:
    """A rule on the default QoS flow for an application's traffic; for all traffic if it is ""."""
    pcc = PccRule(flow_infos=[MATCH_ALL])
    if application:
        draft.require(SmFeature.ADC, "detect applications")
        pcc = PccRule(app_id=application)
    return PlannedRule(
        name=_rule_name(app, key),
        pcc=pcc,
        qos=draft.default_flow_qos(),
        app_session_id=app.session.id,
        component_key=key,
    )


def _rule_name(app: AppPlan, key: str) -> str:
    return f"app/{app.session.id}/{key!r}"


def _plan_component(draft: Draft, app: AppPlan, key: str, component: MediaComponent) -> None:
    terms = _authorize(draft, app, key, component)
    _check_filter_kinds(draft, key, component)
    flows = service_flows(draft, app, key, component, terms)
    if component.mir_bw_dl or component.mir_bw_ul:
        _explain_minimum(draft, app, key, flows, terms)
    name = _rule_name(app, key)
    if terms.app_id and not component.med_sub_comps:
        draft.require(SmFeature.ADC, "detect applications")
        if not draft.profile.detects_applications:
            raise Problem(
                Cause.REQUESTED_SERVICE_NOT_AUTHORIZED,
                f"no flows are given for {terms.app_id!r}, and the SMF cannot detect applications",
            )
        groups = {name: [application_flow(key, component, terms)]}
    elif draft.profile.rule_per == "component":
        groups = {name: flows} if flows else {}
    else:
        groups = {f"{name}/{flow.key!r}": [flow] for flow in flows}
    for rule_name, group in groups.items():
        rule = _rule(draft, rule_name, component, group, terms)
        rule.app_session_id, rule.component_key = app.session.id, key
        _check_filter_count(draft, rule)
        app.rules.append(rule)


def _authorize(draft: Draft, app: AppPlan, key: str, component: MediaComponent) -> MediaTerms:
    signalling = any(
        sub.flow_usage == FLOW_USAGE_AF_SIGNALLING for sub in component.med_sub_comps.values()
    )
    facts = MediaFacts(draft.facts, app.request, component, signalling)
    terms = draft.policy.media(facts, draft.trace)
    draft.depends_on(terms)
    denial = terms.denial
    # A temporary denial does not end what has been granted, so it is left to admission.
    if denial and denial.retry_after is None:
        raise Problem(Cause.REQUESTED_SERVICE_NOT_AUTHORIZED, denial.reason)
    if terms.unknown_reference:
        raise Problem(
            Cause.INVALID_SERVICE_INFORMATION,
            f"the operator's policy has no QoS profile {component.qos_reference!r}",
            param=component_pointer(key, "qosReference"),
        )
    app.terms.append(terms)
    return terms


def _rule(
    draft: Draft, name: str, component: MediaComponent, flows: list[ServiceFlow], terms: MediaTerms
) -> PlannedRule:
    pcc = PccRule(flow_infos=[info for flow in flows for info in flow.filters])
    if not pcc.flow_infos:
        pcc.app_id = terms.app_id or ""
    signalling = [flow.sub for flow in flows if flow.sub.flow_usage == FLOW_USAGE_AF_SIGNALLING]
    if signalling and draft.smf_supports(SmFeature.PROV_AF_SIGNAL_FLOW):
        pcc.af_sig_protocol = signalling[0].af_sig_protocol
    # A rule has one gate, so flows that share a rule are open wherever one of them is.
    gate = GATES[frozenset().union(*(flow.open_directions for flow in flows))]
    rule = PlannedRule(
        name=name,
        pcc=pcc,
        qos=_qos(draft, component, flows, terms),
        traffic_control=TrafficControlData(flow_status=gate),
        sub_component_keys=tuple(flow.key for flow in flows if flow.filters),
        component_version=component.cont_ver if component.HasField("cont_ver") else None,
        signalling=bool(signalling),
        component=component,
        terms=terms,
        data_off_exempt=terms.data_off_exempt,
        multi_access=terms.multi_access,
        filters_to_ue=terms.filters_to_ue and not signalling,
    )
    if terms.charging is not None:
        rule.charging = copy_of(terms.charging)
    return rule


def _qos(
    draft: Draft, component: MediaComponent, flows: list[ServiceFlow], terms: MediaTerms
) -> QosData:
    arp = arp_for(terms.qos.arp, draft.session_rule.auth_def_qos.arp)
    if terms.af_sets_preemption:
        arp.preempt_cap = component.preempt_cap or arp.preempt_cap
        arp.preempt_vuln = component.preempt_vuln or arp.preempt_vuln
    qos = qos_data_for(terms.qos, arp)
    signal_characteristics(draft.decision, terms.qos)

    uplink = rates.total([flow.rates[rates.UPLINK] for flow in flows])
    downlink = rates.total([flow.rates[rates.DOWNLINK] for flow in flows])
    if terms.qos.is_gbr:
        qos.gbr_ul, qos.gbr_dl = uplink.guaranteed, downlink.guaranteed
    if terms.qos.is_gbr or uplink.maximum or downlink.maximum:
        if uplink.maximum is not None:
            qos.maxbr_ul = uplink.maximum
        if downlink.maximum is not None:
            qos.maxbr_dl = downlink.maximum
    return qos


def _explain_minimum(
    draft: Draft, app: AppPlan, key: str, flows: list[ServiceFlow], terms: MediaTerms
) -> None:
    """Only the policy keeps a flow from its `mirBw`."""
    for direction, name in ((rates.UPLINK, "mirBwUl"), (rates.DOWNLINK, "mirBwDl")):
        minimum = rates.minimum_of(app.request.med_components[key], direction)
        if any(
            flow.sub.flow_usage != FLOW_USAGE_RTCP
            and flow.rates[direction] != rates.NO_FLOW
            and flow.rates[direction].guaranteed < minimum
            for flow in flows
        ):
            reason = "the policy fixes or caps the rate"
            if not terms.qos.is_gbr:
                reason = f"5QI {terms.qos.five_qi} guarantees no rate"
            explain_app(draft, app, f"{name} of component {key}", "not guaranteed", reason)


def _check_filter_kinds(draft: Draft, key: str, component: MediaComponent) -> None:
    carries_ip = draft.carries_ip
    for sub_key, sub in in_key_order(component.med_sub_comps):
        if (sub.ethf_descs if carries_ip else sub.f_descs) and sub.f_status != FLOW_STATUS_REMOVED:
            wrong, right = ("ethfDescs", "fDescs") if carries_ip else ("fDescs", "ethfDescs")
            pointer = component_pointer(key, "medSubComps", sub_key, wrong)
            raise Problem(
                Cause.FILTER_RESTRICTIONS,
                f"{pointer}: this PDU session carries {'IP' if carries_ip else 'Ethernet'}; "
                f"describe its flows in {right}",
                param=pointer,
            )


def _check_filter_count(draft: Draft, rule: PlannedRule) -> None:
    limit = draft.profile.max_filters_per_direction
    if len(rule.pcc.flow_infos) <= limit:
        return
    for direction in (rates.UPLINK, rates.DOWNLINK):
        count = sum(direction in directions_of(flow) for flow in rule.pcc.flow_infos)
        if count > limit:
            raise Problem(
                Cause.FILTER_RESTRICTIONS,
                f"media component {rule.component_key} needs a rule with {count} filters in one "
                f"direction; this SMF takes {limit}",
                param=component_pointer(rule.component_key, "medSubComps"),
            )
