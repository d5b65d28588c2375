"""The effects that a PCC rule asks of the SMF."""

from collections.abc import Iterator

from pcf.v1.sm_policy_decision_pb2 import PccRule, TrafficControlData
from pcf.v1.traffic_pb2 import FLOW_STATUS_DISABLED, FLOW_STATUS_ENABLED
from pcf_grpc.admin.unenforced.smf_gaps import Effect


def of_gate(flow_status: int) -> Iterator[Effect]:
    if flow_status != FLOW_STATUS_ENABLED:
        yield "gate" if flow_status == FLOW_STATUS_DISABLED else "one_way_gate"


def of_rule(
    pcc: PccRule, control: TrafficControlData, *, is_gbr: bool, is_limited: bool, is_charged: bool
) -> Iterator[Effect]:
    yield from of_gate(control.flow_status)
    asked: dict[Effect, object] = {
        "gbr": is_gbr,
        "non_gbr_rate": is_limited and not is_gbr,
        "tos": any(flow.tos_traffic_class for flow in pcc.flow_infos),
        "charging": is_charged,
        "steering": control.traffic_steering_pol_id_ul or control.traffic_steering_pol_id_dl,
        "tunnel": any(route.HasField("route_info") for route in control.route_to_locs),
        "predefined": not (pcc.flow_infos or pcc.app_id),
    }
    yield from (effect for effect, is_asked in asked.items() if is_asked)
