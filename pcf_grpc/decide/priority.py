"""Multimedia priority service (TS 29.512 4.2.6.2.12). The policy gives MPS media its ARP."""

from pcf.v1.common_pb2 import PREEMPTION_CAPABILITY_MAY_PREEMPT, Arp
from pcf_grpc.decide.draft import Draft
from pcf_grpc.decide.qos import arp_for


def raise_default_flow(draft: Draft) -> None:
    """While an MPS session lasts, the default and signalling flows rank at least as high as it."""
    default = draft.session_rule.auth_def_qos.arp
    priorities: list[Arp] = []
    for app in draft.apps.values():
        if app.request.mps_id and app.refusal is None:
            of_rules = [rule.qos.arp for rule in app.rules if rule.qos and rule.sub_component_keys]
            priorities += of_rules or [arp_for(terms.qos.arp, default) for terms in app.terms]
    if not priorities:
        return
    raised = [default] + [
        rule.qos.arp
        for rule in draft.rules
        if rule.qos and (rule.signalling or rule.qos.def_qos_flow_indication)
    ]
    for arp in priorities:
        # Ordinary media inherit the default flow's level, and must not outrank MPS.
        arp.priority_level = min(arp.priority_level, default.priority_level)
    level = min(arp.priority_level for arp in priorities)
    may_preempt = any(arp.preempt_cap == PREEMPTION_CAPABILITY_MAY_PREEMPT for arp in priorities)
    for arp in raised:
        arp.priority_level = min(arp.priority_level, level)
        if may_preempt:
            arp.preempt_cap = PREEMPTION_CAPABILITY_MAY_PREEMPT
