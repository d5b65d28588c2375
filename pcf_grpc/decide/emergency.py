"""An emergency PDU session serves nothing else (TS 29.512 4.2.2.9; TS 29.514 4.2.2.18)."""

from pcf.v1.traffic_pb2 import FLOW_STATUS_DISABLED
from pcf_common.causes import Cause
from pcf_common.emergency import is_emergency_urn
from pcf_common.problems import Problem
from pcf_grpc.decide.draft import AppPlan, Draft
from pcf_grpc.decide.explaining import explain
from pcf_grpc.decide.operator_rules import planned_name, remaining_traffic

# One for its signalling and one for its voice.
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
    if not draft.terms.emergency:
        return
    if not draft.terms.pcc_rules:
        # To guess at the operator's P-CSCFs could cut off a call for help.
        explain(draft, "other traffic", "not blocked", "emergency names no pcc_rules")
    elif len(draft.terms.pcc_rules) + 1 + _RULES_OF_A_CALL > draft.profile.max_rules:
        own = {planned_name(rule) for rule in draft.terms.pcc_rules if not rule.is_predefined}
        draft.rules = [rule for rule in draft.rules if rule.name not in own]
        explain(
            draft, "other traffic", "not blocked", "the SMF would have no rules left for a call"
        )
    elif rule := remaining_traffic(draft, "the emergency DNN, which carries nothing else"):
        rule.traffic_control.flow_status = FLOW_STATUS_DISABLED
