"""The session rule and the default QoS flow (TS 29.512 4.2.6.3)."""

from pcf.v1 import sm_policy_decision_pb2 as n7
from pcf.v1.common_pb2 import PDU_SESSION_TYPE_ETHERNET, Arp
from pcf_grpc.policy.definitions.arp import arp_for
from pcf_grpc.sessions.decide.draft import SESSION_RULE_ID, Draft, PlannedRule
from pcf_grpc.sessions.decide.flow_information import MATCH_ALL
from pcf_grpc.sessions.decide.qos import signal_characteristics

LAST_PRECEDENCE = 255
DEFAULT_RULE = "default"


def plan_session_rule(draft: Draft) -> None:
    ambr, qos = draft.terms.session_ambr, draft.terms.default_qos
    rule = draft.session_rule
    rule.sess_rule_id = SESSION_RULE_ID
    rule.auth_sess_ambr.uplink, rule.auth_sess_ambr.downlink = ambr
    rule.auth_def_qos.five_qi = qos.five_qi
    rule.auth_def_qos.arp.CopyFrom(arp_for(qos.arp, Arp()))
    if qos.priority_level is not None:
        rule.auth_def_qos.priority_level = qos.priority_level
    signal_characteristics(draft.decision, qos)

    # SMFs report these two unasked, but some apply the session rule only if they are listed.
    draft.triggers.add(n7.POLICY_CONTROL_REQUEST_TRIGGER_SE_AMBR_CH)
    draft.triggers.add(n7.POLICY_CONTROL_REQUEST_TRIGGER_DEF_QOS_CH)
    if draft.facts.context.pdu_session_type == PDU_SESSION_TYPE_ETHERNET:
        # AFs bind by MAC address (TS 29.513 6.2).
        draft.triggers.add(n7.POLICY_CONTROL_REQUEST_TRIGGER_UE_MAC_CH)


def plan_default_rule(draft: Draft) -> None:
    """A match-all rule, for an SMF that does not make its own."""
    if draft.profile.default_rule:
        draft.rules.insert(0, default_rule(draft, f"SMF profile {draft.profile.name!r}"))


def default_rule(draft: Draft, origin: str) -> PlannedRule:
    pcc = n7.PccRule(flow_infos=[MATCH_ALL], precedence=LAST_PRECEDENCE)
    return PlannedRule(name=DEFAULT_RULE, pcc=pcc, qos=draft.default_flow_qos(), origin=origin)
