"""The guaranteed rates that a subscriber's app sessions hold, and what is left of the limit."""

from collections import defaultdict
from collections.abc import Hashable

from pcf.store.v1.subscriber_pb2 import AppSession
from pcf.v1.app_session_pb2 import ExtendedProblemDetails
from pcf.v1.sm_policy_decision_pb2 import QosData
from pcf_common.bitrate import format_bit_rate
from pcf_common.causes import Cause
from pcf_common.problems import Problem
from pcf_grpc.decide.layout import Wanted
from pcf_grpc.policy.terms import Rates
from pcf_grpc.subscriber.context import Tx


def note_guaranteed_rates(wanted: Wanted) -> None:
    """Counts what the SMF is to hold, and so not the rules or the changes that it has failed."""
    decision = wanted.decision
    qos_ids: dict[str, set[str]] = defaultdict(set)
    for rule_id, (rule, _) in wanted.rules.items():
        if rule_id in decision.pcc_rules:
            qos_ids[rule.app_session_id].update(decision.pcc_rules[rule_id].ref_qos_data)
    uplink: dict[Hashable, int] = {}
    downlink: dict[Hashable, int] = {}
    for app_session_id, app in wanted.draft.apps.items():
        held = [decision.qos_decs[qos_id] for qos_id in qos_ids[app_session_id]]
        app.session.gbr_ul = sum(_reserve(uplink, q, q.sharing_key_ul, q.gbr_ul) for q in held)
        app.session.gbr_dl = sum(_reserve(downlink, q, q.sharing_key_dl, q.gbr_dl) for q in held)


def _reserve(shared: dict[Hashable, int], qos: QosData, sharing_key: str, rate: int) -> int:
    """What a rule adds. Of the rules in a QoS flow with one key, only the highest rate counts."""
    if not sharing_key:
        return rate
    group = sharing_key, qos.five_qi, qos.arp.SerializeToString(), qos.qnc
    reserved = shared.get(group, 0)
    shared[group] = max(reserved, rate)
    return shared[group] - reserved


def guaranteed_rate_left(tx: Tx, session: AppSession, before: Rates, limit: Rates) -> Rates:
    """A request that asks for no more than it had passes, even if the limit has been lowered."""
    others = [other for other in tx.record.app_sessions.values() if other.id != session.id]
    return Rates(
        max(limit.uplink - sum(other.gbr_ul for other in others), before.uplink),
        max(limit.downlink - sum(other.gbr_dl for other in others), before.downlink),
    )


def guaranteed_rate_refusal(session: AppSession, left: Rates) -> Problem | None:
    for direction, asked, available in zip(
        Rates._fields, (session.gbr_ul, session.gbr_dl), left, strict=True
    ):
        if asked > available:
            offer = ExtendedProblemDetails()
            offer.acceptable_serv_info.mar_bw_ul, offer.acceptable_serv_info.mar_bw_dl = left
            return Problem(
                Cause.REQUESTED_SERVICE_NOT_AUTHORIZED,
                f"this needs {format_bit_rate(asked)} guaranteed {direction}, and the subscriber "
                f"has {format_bit_rate(available)} left",
                extension=offer,
            )
    return None
