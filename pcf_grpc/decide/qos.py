"""From the operator's QoS profiles to the QoS data of N7."""

from pcf.v1 import common_pb2
from pcf.v1.common_pb2 import Arp
from pcf.v1.sm_policy_decision_pb2 import QosData, SmPolicyDecision
from pcf_grpc.policy.terms import ArpTerms, QosProfile

_CAPABILITY = {
    True: common_pb2.PREEMPTION_CAPABILITY_MAY_PREEMPT,
    False: common_pb2.PREEMPTION_CAPABILITY_NOT_PREEMPT,
}
_VULNERABILITY = {
    True: common_pb2.PREEMPTION_VULNERABILITY_PREEMPTABLE,
    False: common_pb2.PREEMPTION_VULNERABILITY_NOT_PREEMPTABLE,
}


def arp_for(terms: ArpTerms, fallback: Arp) -> Arp:
    return Arp(
        priority_level=terms.priority_level or fallback.priority_level,
        preempt_cap=(
            fallback.preempt_cap if terms.may_preempt is None else _CAPABILITY[terms.may_preempt]
        ),
        preempt_vuln=(
            fallback.preempt_vuln
            if terms.preemptable is None
            else _VULNERABILITY[terms.preemptable]
        ),
    )


def combined_arp(arps: list[Arp]) -> Arp:
    """As strong in each respect as the strongest of them."""
    return Arp(
        priority_level=min(arp.priority_level for arp in arps),
        preempt_cap=_CAPABILITY[any(map(may_preempt, arps))],
        preempt_vuln=_VULNERABILITY[all(map(is_preemptable, arps))],
    )


def may_preempt(arp: Arp) -> bool:
    return arp.preempt_cap == _CAPABILITY[True]


def is_preemptable(arp: Arp) -> bool:
    return arp.preempt_vuln == _VULNERABILITY[True]


def qos_data_for(profile: QosProfile, arp: Arp) -> QosData:
    """Without rates."""
    return QosData(
        five_qi=profile.five_qi,
        arp=arp,
        priority_level=profile.priority_level,
        aver_window=profile.averaging_window,
        max_data_burst_vol=profile.max_data_burst_volume,
    )


def signal_characteristics(decision: SmPolicyDecision, profile: QosProfile) -> None:
    """Tells the SMF what a 5QI that is not standardized means (TS 29.512 4.2.6.6.3)."""
    if profile.characteristics is not None:
        decision.qos_chars[str(profile.five_qi)].CopyFrom(profile.characteristics)
