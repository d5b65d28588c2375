"""A media component's sub-components, read into filters, gates and rates."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from pcf.v1 import traffic_pb2
from pcf.v1.app_session_pb2 import ExtendedProblemDetails
from pcf.v1.media_pb2 import FLOW_USAGE_RTCP, MediaComponent, MediaSubComponent
from pcf.v1.sm_policy_decision_pb2 import FlowInformation
from pcf_common.bitrate import format_bit_rate
from pcf_common.causes import Cause
from pcf_common.problems import Problem, json_pointer
from pcf_grpc.policy.terms import MediaTerms
from pcf_grpc.policy.values.ip_filter_rule import FilterError
from pcf_grpc.sessions.decide.app_session.rates import (
    DOWNLINK,
    NO_FLOW,
    UPLINK,
    FlowRate,
    flow_rate,
)
from pcf_grpc.sessions.decide.draft import AppPlan, Draft
from pcf_grpc.sessions.decide.explaining import explain_app
from pcf_grpc.sessions.decide.flow_information import ethernet_flow
from pcf_grpc.sessions.decide.session_filters import af_ip_flow, why_unmatchable

_BOTH_WAYS = frozenset((UPLINK, DOWNLINK))
_DIRECTIONS = {
    traffic_pb2.FLOW_DIRECTION_UPLINK: frozenset((UPLINK,)),
    traffic_pb2.FLOW_DIRECTION_DOWNLINK: frozenset((DOWNLINK,)),
}
GATES: dict[frozenset[int], traffic_pb2.FlowStatus.ValueType] = {
    _BOTH_WAYS: traffic_pb2.FLOW_STATUS_ENABLED,
    frozenset((UPLINK,)): traffic_pb2.FLOW_STATUS_ENABLED_UPLINK,
    frozenset((DOWNLINK,)): traffic_pb2.FLOW_STATUS_ENABLED_DOWNLINK,
    frozenset(): traffic_pb2.FLOW_STATUS_DISABLED,
}
_OPEN_DIRECTIONS = {status: directions for directions, status in GATES.items()}


@dataclass(slots=True)
class ServiceFlow:
    """A sub-component that needs a rule."""

    key: str
    sub: MediaSubComponent
    filters: list[FlowInformation]
    open_directions: frozenset[int]
    # Uplink, then downlink.
    rates: tuple[FlowRate, FlowRate]


def component_pointer(key: str, *members: str | int) -> str:
    return json_pointer("ascReqData", "medComponents", key, *members)


def directions_of(flow: FlowInformation) -> frozenset[int]:
    return _DIRECTIONS.get(flow.flow_direction, _BOTH_WAYS)


def in_key_order(entries: Any) -> list[tuple[str, Any]]:
    """A protobuf map has no order of its own. Decimal keys sort as numbers."""
    return [(key, entries[key]) for key in sorted(entries, key=lambda key: (len(key), key))]


def service_flows(
    draft: Draft, app: AppPlan, key: str, component: MediaComponent, terms: MediaTerms
) -> list[ServiceFlow]:
    flows = []
    for sub_key, sub in in_key_order(component.med_sub_comps):
        if sub.f_status == traffic_pb2.FLOW_STATUS_REMOVED:
            continue
        if filters := _filters(draft, app, key, sub_key, sub, terms):
            directions = frozenset().union(*map(directions_of, filters))
            flows.append(_service_flow(key, component, sub_key, sub, terms, filters, directions))
    return flows


def application_flow(key: str, component: MediaComponent, terms: MediaTerms) -> ServiceFlow:
    """The traffic of a component that has no filters, which the UPF is to detect."""
    return _service_flow(key, component, "", MediaSubComponent(), terms, [], _BOTH_WAYS)


def _service_flow(
    key: str,
    component: MediaComponent,
    sub_key: str,
    sub: MediaSubComponent,
    terms: MediaTerms,
    filters: list[FlowInformation],
    directions: frozenset[int],
) -> ServiceFlow:
    uplink = flow_rate(component, sub, terms, UPLINK) if UPLINK in directions else NO_FLOW
    downlink = flow_rate(component, sub, terms, DOWNLINK) if DOWNLINK in directions else NO_FLOW
    for rate, ceiling in zip((uplink, downlink), terms.max_rate, strict=True):
        if rate.maximum is not None and rate.maximum > ceiling:
            raise _above_ceiling(key, component, terms, rate.maximum, ceiling)
    return ServiceFlow(sub_key, sub, filters, open_directions(component, sub), (uplink, downlink))


def open_directions(component: MediaComponent, sub: MediaSubComponent) -> frozenset[int]:
    """The directions in which the gate is open; for RTCP always both (TS 29.514 4.2.2.3)."""
    if sub.flow_usage == FLOW_USAGE_RTCP:
        return _BOTH_WAYS
    return _OPEN_DIRECTIONS.get(sub.f_status or component.f_status, _BOTH_WAYS)


def _filters(
    draft: Draft, app: AppPlan, key: str, sub_key: str, sub: MediaSubComponent, terms: MediaTerms
) -> list[FlowInformation]:
    """Those of the sub-component that can match a packet of the PDU session."""
    filters: list[FlowInformation] = []
    ip_flow = partial(af_ip_flow, association=draft.association, is_alone=len(sub.f_descs) == 1)
    kinds: Any = (("fDescs", sub.f_descs, ip_flow), ("ethfDescs", sub.ethf_descs, ethernet_flow))
    for member, descriptions, convert in kinds:
        for index, description in enumerate(descriptions):
            try:
                flow = convert(description, terms.allow_port_ranges)
            except FilterError as error:
                pointer = component_pointer(key, "medSubComps", sub_key, member, index)
                raise Problem(
                    Cause.FILTER_RESTRICTIONS, f"{pointer}: {error}", param=pointer
                ) from None
            flow.tos_traffic_class = sub.tos_tr_cl
            if reason := why_unmatchable(flow, draft.facts.context):
                setting = f"{member} {index} of component {key}, sub-component {sub_key}"
                explain_app(draft, app, setting, "left out", reason)
            elif flow not in filters:
                filters.append(flow)
    return filters


def _above_ceiling(
    key: str, component: MediaComponent, terms: MediaTerms, rate: int, ceiling: int
) -> Problem:
    offer = ExtendedProblemDetails()
    acceptable = offer.acceptable_serv_info.acc_bw_med_comps[key]
    acceptable.med_comp_n = component.med_comp_n
    acceptable.mar_bw_ul, acceptable.mar_bw_dl = terms.max_rate
    return Problem(
        Cause.REQUESTED_SERVICE_NOT_AUTHORIZED,
        f"media component {key} asks for {format_bit_rate(rate)} in one flow; the operator's "
        f"policy allows {format_bit_rate(ceiling)}",
        param=component_pointer(key),
        extension=offer,
    )
