"""The routing that AFs have asked for through the UDR (TS 29.513 5.5.3.3)."""

import hashlib
import re

from pcf.v1.media_pb2 import AfRoutingRequirement, TemporalValidity
from pcf.v1.sm_policy_decision_pb2 import PccRule
from pcf.v1.udr_pb2 import TrafficInfluData
from pcf_common.problems import Problem
from pcf_grpc.policy.values.ip_filter_rule import FilterError
from pcf_grpc.sessions.decide.app_session.routing import requirement_applies, route
from pcf_grpc.sessions.decide.blocks import put_behind_blocks, why_blocked
from pcf_grpc.sessions.decide.draft import Draft, PlannedRule
from pcf_grpc.sessions.decide.explaining import explain
from pcf_grpc.sessions.decide.flow_information import ethernet_flow
from pcf_grpc.sessions.decide.session_filters import af_ip_flow, why_unmatchable

# TS 23.003 28.10: the ids of areas that are dedicated to a UE.
_DEDICATED_AREA_IDS = 2**23


def plan_influence(draft: Draft) -> None:
    """A request that cannot be met is left out and noted: there is no AF at hand to refuse."""
    if not draft.association.policy_state.HasField("udr"):
        return
    planned = set()
    for data in draft.association.policy_state.udr.influence:
        identity = data.res_uri.encode() or data.SerializeToString(deterministic=True)
        number = int.from_bytes(hashlib.blake2b(identity, digest_size=6).digest())
        if number in planned:
            continue
        planned.add(number)
        label = data.res_uri or f"influence/{number:x}"
        try:
            _plan(draft, data, number, f"influence.{label}")
        except (FilterError, Problem) as error:
            explain(draft, f"influence.{label}", "left out", str(error))
            draft.unmet_influence.append((label, str(error)))


def _plan(draft: Draft, data: TrafficInfluData, number: int, setting: str) -> None:
    if not _is_for_subscriber(draft, data):
        explain(draft, setting, "left out", "it is for other categories of subscriber")
        return
    requirement = _requirement(data, str(number % _DEDICATED_AREA_IDS))
    rule = PlannedRule(
        name=f"influence/{number:x}",
        pcc=_traffic(draft, data, setting),
        qos=draft.default_flow_qos(),
        origin=f"traffic influence data {data.res_uri or 'in the UDR'}",
    )
    if not requirement_applies(draft, requirement, pointer=""):
        explain(draft, setting, "left out", "it is for another time or place")
        return
    block, is_left = put_behind_blocks(draft, rule, only_steers=True)
    if block is not None:
        if not is_left:
            raise FilterError(why_blocked(block))
        explain(draft, setting, "partly blocked", why_blocked(block))
    route(rule, requirement)
    draft.rules.append(rule)


def _is_for_subscriber(draft: Draft, data: TrafficInfluData) -> bool:
    if not data.subscriber_cat_list:
        return True
    own = draft.association.policy_state.udr.subscribed.subsc_cats
    return not set(own).isdisjoint(data.subscriber_cat_list)


def _traffic(draft: Draft, data: TrafficInfluData, setting: str) -> PccRule:
    flows = [
        af_ip_flow(
            re.sub(r"\bassigned\b", "any", description),
            allow_port_ranges=True,
            association=draft.association,
            is_alone=len(flow.flow_descriptions) == 1,
        )
        for flow in data.traffic_filters
        for description in flow.flow_descriptions
    ]
    flows += (ethernet_flow(each, allow_port_ranges=True) for each in data.eth_traffic_filters)
    reasons = [why_unmatchable(flow, draft.facts.context) for flow in flows]
    if flows and all(reasons):
        raise FilterError(reasons[0])
    if any(reasons):
        explain(draft, f"some filters of {setting}", "left out", max(reasons))
    if flows:
        return PccRule(flow_infos=[f for f, why in zip(flows, reasons, strict=True) if not why])
    if not data.af_app_id:
        raise FilterError("it names no traffic")
    if not draft.detects_applications:
        raise FilterError("the SMF cannot detect applications")
    return PccRule(app_id=data.af_app_id)


def _requirement(data: TrafficInfluData, area_id: str) -> AfRoutingRequirement:
    requirement = AfRoutingRequirement(
        route_to_locs=data.traffic_routes, temp_vals=data.temp_validities
    )
    if data.HasField("app_relo_ind"):
        requirement.app_reloc = data.app_relo_ind
    span = TemporalValidity(
        start_time=data.valid_start_time if data.HasField("valid_start_time") else None,
        stop_time=data.valid_end_time if data.HasField("valid_end_time") else None,
    )
    if span.ListFields() and not data.temp_validities:
        requirement.temp_vals.append(span)
    if (given := data.nw_area_info).ListFields():
        area = requirement.sp_val.presence_info_list[area_id]
        area.tracking_area_list.extend(given.tais)
        area.ecgi_list.extend(given.ecgis)
        area.ncgi_list.extend(given.ncgis)
        area.global_ran_node_id_list.extend(given.g_ran_node_ids)
    if data.up_path_chg_notif_uri and data.dnai_chg_type:
        event = requirement.up_path_chg_sub
        event.notification_uri = data.up_path_chg_notif_uri
        event.notif_corre_id = data.up_path_chg_notif_corre_id
        event.dnai_chg_type = data.dnai_chg_type
    return requirement
