"""The decision for an SMF that can add PCC rules, but neither remove nor enforce them.

That is SD-Core's. Once the PDU session is set up:

- A null for a rule makes it release the default QoS flow at the gNB. So a rule that has ended is
  *parked*: it is stated again with a filter that matches nothing, until a new rule takes its id.
- It gives the UE all of a new rule's filters, and the UPF the first, with an order to buffer the
  downlink. So that first filter matches nothing, and the UPF goes on using the default flow.
- The UPF keeps the rest of the first decision whatever is sent. So that is never changed.
- At a service request or a handover it gives the gNB only the flows of the last notification. So
  the last is always a parked rule, the *anchor*, which is on the default flow.
"""

from pcf.store.v1.subscriber_pb2 import SmAssociation
from pcf.v1.sm_policy_decision_pb2 import FlowInformation, PccRule, QosData, SmPolicyDecision
from pcf.v1.traffic_pb2 import FLOW_STATUS_ENABLED
from pcf_common.messages import copy_of
from pcf_grpc.sessions.decide.flow_information import FROM_NOWHERE, matching_nothing
from pcf_grpc.sessions.decide.rule_data import copy_rule, digest, drop_orphans, rule_data

ANCHOR_ID = "255"
_ANCHOR_PRECEDENCE = 253
# The real filters are numbered from 1, and an id has four bits.
_NOTHING_ID = "15"


def is_parked(rule: PccRule) -> bool:
    return len(rule.flow_infos) == 1 and not _is_fixed(rule)


def reachable(association: SmAssociation, wanted: SmPolicyDecision) -> SmPolicyDecision:
    """The nearest to `wanted` that the SMF can be brought to from what it holds."""
    held = association.accepted
    decision = copy_of(held)
    fixed = [rule_id for rule_id, rule in held.pcc_rules.items() if _is_fixed(rule)]
    live = sorted(set(wanted.pcc_rules).difference(fixed))
    for rule_id in live:
        copy_rule(wanted, rule_id, decision)
        # The last good version of a rule that failed has that filter already.
        if _is_fixed(rule := decision.pcc_rules[rule_id]):
            rule.flow_infos.insert(0, _matching_nothing(association))
    for rule_id in fixed:
        copy_rule(held, rule_id, decision)
    for rule_id in set(held.pcc_rules).difference(fixed, live, [ANCHOR_ID]):
        _park(association, decision, rule_id, held.pcc_rules[rule_id].precedence)
    if later := sorted(set(decision.pcc_rules).difference(fixed, [ANCHOR_ID])):
        # Its port follows the other rules, so that it changes whenever one of them does.
        rules = [decision.pcc_rules[rule_id] for rule_id in later]
        data = [getattr(decision, name)[key] for rule in rules for name, key in rule_data(rule)]
        port = 1 + int.from_bytes(digest(*rules, *data)) % 65535
        _park(association, decision, ANCHOR_ID, _ANCHOR_PRECEDENCE, port)
    drop_orphans(decision)
    return decision


def _is_fixed(rule: PccRule) -> bool:
    return not (rule.flow_infos and rule.flow_infos[0].flow_description.startswith(FROM_NOWHERE[4]))


def _matching_nothing(association: SmAssociation, port: int = 9) -> FlowInformation:
    flow = matching_nothing(4, association.context.ipv4_address or "assigned", port)
    flow.pack_filt_id = _NOTHING_ID
    return flow


def _park(
    association: SmAssociation,
    decision: SmPolicyDecision,
    rule_id: str,
    precedence: int,
    port: int = 9,
) -> None:
    qos = _default_flow(association.accepted)
    decision.qos_decs[qos.qos_id].CopyFrom(qos)
    control = decision.traff_cont_decs[qos.qos_id]
    control.tc_id, control.flow_status = qos.qos_id, FLOW_STATUS_ENABLED
    parked = PccRule(
        pcc_rule_id=rule_id,
        precedence=precedence,
        flow_infos=[_matching_nothing(association, port)],
        ref_qos_data=[qos.qos_id],
        ref_tc_data=[qos.qos_id],
    )
    decision.pcc_rules[rule_id].CopyFrom(parked)


def _default_flow(held: SmPolicyDecision) -> QosData:
    """The SMF reads a QoS id as the QFI, and `defQosFlowIndication` as "the UE's default rule".

    So another rule joins the default flow by that flow's id with a 0 in front, and no flag.
    """
    flagged = [key for key, qos in held.qos_decs.items() if qos.def_qos_flow_indication]
    default = next(iter(held.sess_rules.values())).auth_def_qos
    qos_id = "0" + min(flagged, key=lambda key: (len(key), key), default="1")
    return QosData(qos_id=qos_id, five_qi=default.five_qi, arp=default.arp)
