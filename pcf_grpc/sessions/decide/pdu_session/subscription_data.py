"""What the UDR's and the CHF's data do to a PDU session, beyond being facts for the policy."""

import math
from dataclasses import replace

from pcf.v1.sm_policy_decision_pb2 import SmPolicyDecision
from pcf.v1.udr_pb2 import SmPolicyDnnData
from pcf_common.bitrate import format_bit_rate
from pcf_common.dnns import same_dnn
from pcf_grpc.policy.definitions.usage_limits import quota_of
from pcf_grpc.policy.facts.policy_counters import next_activation
from pcf_grpc.policy.terms import Rates
from pcf_grpc.sessions.decide.draft import Draft
from pcf_grpc.sessions.decide.explaining import explain

_SOURCE = "the subscriber's data in the UDR"


def apply_subscribed(draft: Draft) -> None:
    """Narrows `draft.terms` by the UDR's limits, which apply together with the policy's."""
    subscriber = draft.facts.subscriber
    if subscriber.HasField("spending_limits"):
        draft.changes_at(next_activation(subscriber.spending_limits, draft.now))
    if not draft.association.policy_state.HasField("udr"):
        return
    for name in subscriber.profile.limits:
        if allowance := draft.policy.allowances.get(name):
            end = quota_of(subscriber.profile, allowance, draft.now).end
            draft.changes_at(end if math.isfinite(end) else None)
    data = draft.association.policy_state.udr.subscribed
    for reference in data.ref_um_data_limit_ids.values():
        if (name := reference.limit_id.lower()) not in draft.policy.allowances:
            explain(draft, f"usage.{name}", "not counted", "the policy has no such allowance")
    if data.loc_rout_not_allowed:
        draft.terms = replace(draft.terms, allow_routing=False)
        explain(draft, "allow_routing", "false", _SOURCE)
    if data.HasField("gbr_ul") or data.HasField("gbr_dl"):
        _limit_guaranteed_rate(draft, data)
    _fill_in_charging(draft, data)


def _limit_guaranteed_rate(draft: Draft, data: SmPolicyDnnData) -> None:
    """Applies the UDR's GBR limit for this DNN.

    The policy's limit covers all DNNs, so what the others use is added before the two are compared.
    """
    subscriber, context = draft.facts.subscriber, draft.facts.context
    here = {
        association.id
        for association in subscriber.sm_associations.values()
        if same_dnn(association.context.dnn, context.dnn)
        and association.context.slice_info == context.slice_info
    }
    elsewhere = [app for app in subscriber.app_sessions.values() if app.sm_policy_id not in here]
    uplink, downlink = draft.terms.max_guaranteed_rate
    if data.HasField("gbr_ul"):
        uplink = min(uplink, data.gbr_ul + sum(app.gbr_ul for app in elsewhere))
        explain(draft, "dnn_guaranteed_rate.uplink", format_bit_rate(data.gbr_ul), _SOURCE)
    if data.HasField("gbr_dl"):
        downlink = min(downlink, data.gbr_dl + sum(app.gbr_dl for app in elsewhere))
        explain(draft, "dnn_guaranteed_rate.downlink", format_bit_rate(data.gbr_dl), _SOURCE)
    draft.terms = replace(draft.terms, max_guaranteed_rate=Rates(uplink, downlink))


def _fill_in_charging(draft: Draft, data: SmPolicyDnnData) -> None:
    """Takes from the UDR the charging settings that the operator's policy leaves open."""
    own = draft.terms.charging or SmPolicyDecision()
    charging = SmPolicyDecision()
    if not (own.HasField("online") or own.HasField("offline")):
        # TS 29.512 5.6.2.4 forbids both. Online charging is the one that can stop traffic.
        if data.online:
            charging.online = True
        elif data.offline:
            charging.offline = True
    if data.HasField("chf_info") and not own.HasField("charging_info"):
        charging.charging_info.CopyFrom(data.chf_info)
    if charging.ByteSize():
        charging.MergeFrom(own)
        draft.terms = replace(draft.terms, charging=charging)
