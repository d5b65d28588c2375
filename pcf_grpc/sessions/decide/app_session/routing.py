"""An AF's influence on traffic routing (TS 29.514 4.2.2.8; TS 29.512 4.2.6.2.6.2)."""

import math

from pcf.v1 import sm_policy_decision_pb2 as n7
from pcf.v1.location_pb2 import PRESENCE_STATE_IN_AREA, PRESENCE_STATE_OUT_OF_AREA, PresenceInfo
from pcf.v1.media_pb2 import AfRoutingRequirement, MediaComponent
from pcf.v1.traffic_pb2 import FLOW_STATUS_REMOVED
from pcf_common.causes import Cause
from pcf_common.features import SmFeature
from pcf_common.messages import copy_of
from pcf_common.problems import Problem, json_pointer
from pcf_grpc.sessions.decide.app_session.areas import is_in_area
from pcf_grpc.sessions.decide.app_session.media import default_flow_rule
from pcf_grpc.sessions.decide.app_session.service_flows import component_pointer, in_key_order
from pcf_grpc.sessions.decide.draft import AppPlan, Draft, PlannedRule
from pcf_grpc.sessions.decide.explaining import explain_app
from pcf_grpc.sessions.decide.session_filters import why_unmatchable

_POINTER = "/ascReqData/afRoutReq"


def plan_routing(draft: Draft, app: AppPlan) -> None:
    request = app.request
    general = request.af_rout_req if request.HasField("af_rout_req") else None
    general_applies = general is not None and requirement_applies(draft, general, _POINTER)
    if general is not None and not request.med_components:
        # All traffic is steered where that of `afAppId` cannot be singled out.
        application = request.af_app_id if draft.profile.detects_applications else ""
        rules = app.rules or [default_flow_rule(draft, app, "", application)]
        flows = rules[0].pcc.flow_infos
        if flows and (reason := why_unmatchable(flows[0], draft.facts.context)):
            explain_app(draft, app, "afRoutReq", "left out", reason)
        elif general_applies:
            app.rules = rules
            route(rules[0], general)
    for key, component in in_key_order(request.med_components):
        rules = [rule for rule in app.rules if rule.component_key == key]
        requirement, applies = request.af_rout_req, general_applies
        if component.HasField("af_rout_req"):
            requirement = component.af_rout_req
            applies = requirement_applies(draft, requirement, component_pointer(key, "afRoutReq"))
            if not rules and (application := _application_of(draft, app, component)):
                rules = [default_flow_rule(draft, app, key, application)]
                app.rules += rules if applies else []
        for rule in rules if applies else ():
            route(rule, requirement)


def _application_of(draft: Draft, app: AppPlan, component: MediaComponent) -> str:
    """The application that stands for a component's traffic, if it describes no flows."""
    if component.med_sub_comps or component.f_status == FLOW_STATUS_REMOVED:
        return ""
    if not draft.profile.detects_applications:
        return ""
    return component.af_app_id or app.request.af_app_id


def route(rule: PlannedRule, requirement: AfRoutingRequirement) -> None:
    rule.traffic_control.route_to_locs.extend(requirement.route_to_locs)
    if requirement.HasField("up_path_chg_sub"):
        rule.traffic_control.up_path_chg_event.CopyFrom(requirement.up_path_chg_sub)
    if requirement.HasField("app_reloc"):
        rule.pcc.app_reloc = requirement.app_reloc


def requirement_applies(draft: Draft, requirement: AfRoutingRequirement, pointer: str) -> bool:
    """Whether the requirement holds for the UE's location and the time.

    Raises a Problem if it is invalid, or the policy or the SMF rules it out.
    """
    if not draft.terms.allow_routing:
        raise Problem(
            Cause.REQUESTED_SERVICE_NOT_AUTHORIZED,
            "the operator's policy does not let AFs influence the routing of this PDU session",
        )
    draft.require(SmFeature.TSC, "steer traffic")
    # No short circuit: each check also sets the timer or trigger that tells of a change.
    in_time = _is_in_time(draft, requirement, pointer)
    return _is_in_place(draft, requirement, pointer) and in_time


def _is_in_time(draft: Draft, requirement: AfRoutingRequirement, pointer: str) -> bool:
    in_time = not requirement.temp_vals
    for index, span in enumerate(requirement.temp_vals):
        start = (
            span.start_time.ToMilliseconds() / 1000 if span.HasField("start_time") else -math.inf
        )
        stop = span.stop_time.ToMilliseconds() / 1000 if span.HasField("stop_time") else math.inf
        if stop <= start:
            raise _invalid(pointer + json_pointer("tempVals", index), "must start before it stops")
        in_time |= start <= draft.now < stop
        for edge in filter(math.isfinite, (start, stop)):
            draft.changes_at(edge)
    return in_time


def _is_in_place(draft: Draft, requirement: AfRoutingRequirement, pointer: str) -> bool:
    in_place = not requirement.HasField("sp_val")
    for key, given in requirement.sp_val.presence_info_list.items():
        area = copy_of(given)
        area.pra_id = given.pra_id or key
        area.ClearField("presence_state")
        _watch(draft, area, pointer + json_pointer("spVal", "presenceInfoList", key))
        reported = draft.association.presence.get(area.pra_id)
        if reported in (PRESENCE_STATE_IN_AREA, PRESENCE_STATE_OUT_OF_AREA):
            in_place |= reported == PRESENCE_STATE_IN_AREA
        else:
            in_place |= is_in_area(draft.facts.context.user_location_info, area)
    return in_place


def _watch(draft: Draft, area: PresenceInfo, pointer: str) -> None:
    """Has the SMF report when the UE enters or leaves the area."""
    finer_than_tracking_areas = area.ecgi_list or area.ncgi_list or area.global_ran_node_id_list
    if (
        area.tracking_area_list
        and not finer_than_tracking_areas
        and not draft.smf_supports(SmFeature.PRA)
    ):
        draft.triggers.add(n7.POLICY_CONTROL_REQUEST_TRIGGER_SAREA_CH)
        return
    draft.require(SmFeature.PRA, "report presence in an area")
    watched = draft.decision.pra_infos
    if area.pra_id in watched and watched[area.pra_id] != area:
        raise _invalid(pointer, "has the praId of another area of this PDU session")
    watched[area.pra_id].CopyFrom(area)
    draft.triggers.add(n7.POLICY_CONTROL_REQUEST_TRIGGER_PRA_CH)


def _invalid(pointer: str, reason: str) -> Problem:
    return Problem(Cause.INVALID_SERVICE_INFORMATION, f"{pointer} {reason}", param=pointer)
