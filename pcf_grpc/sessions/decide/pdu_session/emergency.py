"""An emergency PDU session serves nothing else (TS 29.512 4.2.2.9; TS 29.514 4.2.2.18)."""

from pcf.v1.traffic_pb2 import FLOW_STATUS_DISABLED
from pcf_common.causes import Cause
from pcf_common.emergency import is_emergency_urn
from pcf_common.problems import Problem
from pcf_grpc.sessions.decide.draft import AppPlan, Draft
from pcf_grpc.sessions.decide.explaining import explain
from pcf_grpc.sessions.decide.pdu_session.operator_rules import (
    planned_name,
    remaining_traffic,
    why_never_matched,
)

# The PCC rules that an emergency call needs: one for signalling and one for voice.
_RULES_OF_A_CALL = 2


def refuse_ordinary_service(draft: Draft, app: AppPlan) -> None:
    if not draft.terms.emergency or draft.policy.emergency.allows_unmarked:
        return
    if not is_emergency_urn(app.request.serv_urn):
        raise Problem(
            Cause.UNAUTHORIZED_NON_EMERGENCY_SESSION,
            "this PDU session is for emergencies, and servUrn is not 'sos' or a kind of it",
            param="/ascReqData/servUrn",
        )


def block_ordinary_traffic(draft: Draft) -> None:
    """Blocks what no emergency rule matches, unless that might cut off an emergency call."""
    if not draft.terms.emergency:
        return
    allowed = [rule for rule in draft.terms.pcc_rules if not why_never_matched(draft, rule)]
    if not draft.terms.pcc_rules:
        doubt = "emergency names no pcc_rules"
    elif not allowed:
        doubt = "none of emergency's pcc_rules can match in this PDU session"
    elif doubt := _why_the_smf_cannot_block(draft, len(allowed)):
        own = {planned_name(rule) for rule in allowed if not rule.is_predefined}
        draft.rules = [rule for rule in draft.rules if rule.name not in own]
    elif missing := [rule.name for rule in allowed if not _is_in_force(draft, planned_name(rule))]:
        doubt = f"PCC rule {missing[0]!r} is not in force, and its traffic would be blocked too"
    if doubt:
        explain(draft, "other traffic", "not blocked", doubt)
    elif rule := remaining_traffic(draft, "the emergency DNN, which carries nothing else"):
        rule.traffic_control.flow_status = FLOW_STATUS_DISABLED


def _why_the_smf_cannot_block(draft: Draft, allowed: int) -> str:
    if allowed + 1 + _RULES_OF_A_CALL > draft.profile.max_rules:
        return "the SMF would have no rules left for a call"
    if draft.profile.append_only:
        return "the SMF gives the UPF no rule for a call"
    return ""


def _is_in_force(draft: Draft, name: str) -> bool:
    """Whether the rule is planned, and the SMF has not failed it or a per-filter part of it."""
    return any(rule.name == name for rule in draft.rules) and not any(
        slot.failed_digest or slot.inactive
        for slot_name, slot in draft.association.rule_slots.items()
        if name in (slot_name, slot_name.rpartition("#")[0])
    )
