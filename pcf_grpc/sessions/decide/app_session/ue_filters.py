"""The packet filters that the UE must be sent (TS 23.503 6.1.3.9; TS 29.512 4.2.6.2.16)."""

import math

from pcf.v1.app_session_pb2 import SERVICE_INFO_STATUS_PRELIMINARY
from pcf_grpc.sessions.decide.draft import Draft
from pcf_grpc.sessions.decide.explaining import explain, explain_app


def plan_ue_filters(draft: Draft) -> None:
    """Marks the filters to send to the UE, up to its limit.

    The operator's rules come first, and then the oldest app sessions.
    """
    sent = 0
    for rule in draft.rules:
        if not rule.filters_to_ue:
            continue
        app, flows = draft.apps.get(rule.app_session_id), rule.pcc.flow_infos
        limit = draft.facts.context.num_of_pack_filter or math.inf
        if app and app.request.serv_inf_status == SERVICE_INFO_STATUS_PRELIMINARY:
            reason = "the service information is preliminary"
        elif sent + len(flows) > limit:
            reason = f"the UE takes {limit} filters"
        else:
            sent += len(flows)
            for flow in flows:
                flow.packet_filter_usage = True
            continue
        if app:
            setting = f"filters_to_ue of component {rule.component_key}"
            explain_app(draft, app, setting, "false", reason)
        else:
            explain(draft, f"filters_to_ue of {rule.name}", "false", reason)
