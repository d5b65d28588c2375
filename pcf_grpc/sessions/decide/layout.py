"""Lays a draft out as the SmPolicyDecision that the SMF should hold."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from pcf.store.v1.subscriber_pb2 import RuleSlot, SmAssociation
from pcf.v1.sm_policy_decision_pb2 import QosData, SmPolicyDecision
from pcf_common.features import SmFeature
from pcf_grpc.sessions.decide.append_only import is_parked, reachable
from pcf_grpc.sessions.decide.draft import SESSION_RULE_ID, Draft, PlannedRule
from pcf_grpc.sessions.decide.explaining import explain
from pcf_grpc.sessions.decide.pdu_session.session_rule import DEFAULT_RULE
from pcf_grpc.sessions.decide.rule_data import Key, copy_rule, digest, drop_orphans, rule_data
from pcf_grpc.sessions.decide.rule_ids import assign_slots
from pcf_grpc.sessions.decide.smf_shapes import has_no_qos_data, shape_for_peer

_VERSIONS_KEPT = 8


@dataclass(slots=True)
class Wanted:
    draft: Draft
    decision: SmPolicyDecision
    # By PCC rule id, including rules that are left out because they failed.
    rules: dict[str, tuple[PlannedRule, RuleSlot]] = field(default_factory=dict)
    # Rules that the SMF has no room or no id for.
    left_out: list[PlannedRule] = field(default_factory=list)
    # Those of them that follow once the SMF has accepted a removal, which frees an id.
    waiting: Sequence[PlannedRule] = ()
    # The QoS data that they will add, each with its app session's id.
    waiting_qos: Sequence[tuple[str, QosData]] = ()
    # The rules of which the SMF has refused a change, and for which an earlier version stands in.
    refused: set[Key] = field(default_factory=set)

    def left_over_ids(self) -> list[str]:
        """Of the rules that are no longer wanted, and that the SMF cannot remove."""
        rules = self.decision.pcc_rules
        unwanted = sorted(rules.keys() - self.rules.keys())
        return [rule_id for rule_id in unwanted if not is_parked(rules[rule_id])]


def lay_out(draft: Draft) -> Wanted:
    """Uses the draft up, and records ids, precedences and versions in its association's slots."""
    association, decision = draft.association, draft.decision
    groups = shape_for_peer(draft)
    qos_owners = {rule.name: group[0].name for group in groups for rule in group}
    rules = [rule for group in groups for rule in group]
    wanted = Wanted(draft, decision)
    placed, waiting = assign_slots(association, rules, draft.profile)
    for rule, slot in placed:
        qos_id = association.rule_slots[qos_owners[rule.name]].pcc_rule_id
        _place(draft, rule, slot, qos_id)
        _version(draft, rule, slot)
        wanted.rules[slot.pcc_rule_id] = (rule, slot)
    wanted.left_out = [rule for rule in rules if rule.name not in association.rule_slots]
    if waiting:
        wanted.waiting = waiting
        wanted.waiting_qos = [
            (rule.app_session_id, rule.qos)
            for rule in waiting
            if rule.qos is not None and qos_owners[rule.name] == rule.name
        ]
    _exempt_from_session_usage(wanted)
    decision.policy_ctrl_req_triggers.extend(sorted(draft.triggers))
    _fall_back(association, wanted)
    if draft.profile.default_rule and association.HasField("accepted"):
        _keep_default_rule(association, decision)
    if draft.profile.append_only and association.HasField("accepted"):
        wanted.decision = reachable(association, decision)
        for rule_id in wanted.left_over_ids():
            reason = "the SMF cannot remove a rule of its first decision"
            explain(draft, f"PCC rule {rule_id}", "still in force", reason)
    return wanted


def _keep_default_rule(association: SmAssociation, decision: SmPolicyDecision) -> None:
    for name in (DEFAULT_RULE, f"{DEFAULT_RULE}#0"):
        slot = association.rule_slots.get(name)
        if slot is not None and slot.pcc_rule_id in association.accepted.pcc_rules:
            slot.wanted_digest = slot.sent_digest
            copy_rule(association.accepted, slot.pcc_rule_id, decision)
            drop_orphans(decision)


def _place(draft: Draft, rule: PlannedRule, slot: RuleSlot, qos_id: str) -> None:
    decision, rule_id = draft.decision, slot.pcc_rule_id
    pcc = decision.pcc_rules[rule_id]
    pcc.CopyFrom(rule.pcc)
    pcc.pcc_rule_id = rule_id
    if rule.condition is not None:
        pcc.ref_cond_data = _store(decision.conds, "cond_id", rule_id, rule.condition)
    if rule.qos is None:
        return
    pcc.precedence = slot.precedence
    _keep_sharing_keys(rule.qos, slot, qos_id)
    if not has_no_qos_data(draft.profile, rule.qos):
        pcc.ref_qos_data.append(_store(decision.qos_decs, "qos_id", qos_id, rule.qos))
    for name, alternative in rule.alternatives:
        alternative_id = _store(decision.qos_decs, "qos_id", f"{qos_id}-{name}", alternative)
        pcc.ref_alt_qos_params.append(alternative_id)
    if rule.monitoring is not None:
        pcc.ref_qos_mon.append(_store(decision.qos_mon_decs, "qm_id", rule_id, rule.monitoring))
    control = rule.traffic_control
    tc_id = _id_by_shape(rule_id, control)
    if control.steer_fun:
        tc_id += f"-{_shape(control.steer_mode_ul):x}-{_shape(control.steer_mode_dl):x}"
    pcc.ref_tc_data.append(_store(decision.traff_cont_decs, "tc_id", tc_id, control))
    if rule.charging is not None:
        chg_id = _id_by_shape(rule_id, rule.charging)
        pcc.ref_chg_data.append(_store(decision.chg_decs, "chg_id", chg_id, rule.charging))


def alternative_name(qos_id: str) -> str:
    """The profile that an alternative's id stands for."""
    return qos_id.partition("-")[2]


def _keep_sharing_keys(qos: QosData, slot: RuleSlot, qos_id: str) -> None:
    """A key cannot be nulled, so a rule that stops sharing takes one that no other has."""
    if qos.sharing_key_dl or slot.had_sharing_key_dl:
        qos.sharing_key_dl = qos.sharing_key_dl or f"alone-{qos_id}"
        slot.had_sharing_key_dl = True
    if qos.sharing_key_ul or slot.had_sharing_key_ul:
        qos.sharing_key_ul = qos.sharing_key_ul or f"alone-{qos_id}"
        slot.had_sharing_key_ul = True


def _store(entries: Any, id_field: str, key: str, data: Any) -> str:
    entries[key].CopyFrom(data)
    setattr(entries[key], id_field, key)
    return key


def _id_by_shape(rule_id: str, data: Any) -> str:
    """Most members of this data cannot be nulled, so it takes a new id when its set of members
    changes (TS 29.512 4.2.6.2.1). With only its first member, it has the rule's id."""
    # Field 1 is the id itself.
    shape = _shape(data) >> 1
    return rule_id if shape == 1 else f"{rule_id}-{shape:x}"


def _shape(data: Any) -> int:
    """A bit for each member that is present, by its field number."""
    return sum(1 << (member.number - 1) for member, _ in data.ListFields())


def _version(draft: Draft, rule: PlannedRule, slot: RuleSlot) -> None:
    """TS 29.512 4.2.6.2.14."""
    decision, association = draft.decision, draft.association
    pcc = decision.pcc_rules[slot.pcc_rule_id]
    versioned = rule.component_version is not None and draft.smf_supports(SmFeature.RULE_VERSIONING)
    if versioned:
        # The AF's version goes into the digest, so that a new one alone makes a new rule version.
        pcc.cont_ver = rule.component_version or 0
    content = digest(pcc, *(getattr(decision, name)[key] for name, key in rule_data(pcc)))
    if versioned:
        if content != slot.wanted_digest or not slot.versions:
            association.last_cont_ver += 1
            slot.versions.add(rule=association.last_cont_ver, component=pcc.cont_ver)
            del slot.versions[:-_VERSIONS_KEPT]
        pcc.cont_ver = slot.versions[-1].rule
    slot.wanted_digest = content


def _exempt_from_session_usage(wanted: Wanted) -> None:
    if um_id := wanted.draft.session_rule.ref_um_data:
        wanted.decision.um_decs[um_id].ex_usage_pcc_rule_ids.extend(
            rule_id for rule_id, (rule, _) in wanted.rules.items() if rule.exempt_from_session_usage
        )


def _fall_back(association: SmAssociation, wanted: Wanted) -> None:
    """What the SMF refused is not offered again until it changes (TS 29.512 4.2.3.16).

    The last version that was certain stands in, but counts toward the present usage monitoring.
    """
    decision, accepted = wanted.decision, association.accepted
    failed = [slot for _, slot in wanted.rules.values() if slot.failed_digest == slot.wanted_digest]
    for slot in failed:
        rule_id = slot.pcc_rule_id
        earlier = slot.previous if slot.HasField("previous") else accepted
        if slot.inactive or rule_id not in earlier.pcc_rules:
            del decision.pcc_rules[rule_id]
            continue
        um_ids = decision.pcc_rules[rule_id].ref_um_data[:]
        copy_rule(earlier, rule_id, decision)
        decision.pcc_rules[rule_id].ref_um_data[:] = um_ids
        wanted.refused.add(("pcc_rules", rule_id))
    if failed:
        drop_orphans(decision)

    refused = association.refused_session_rule
    if refused and refused == digest(rule := wanted.draft.session_rule):
        um_id = rule.ref_um_data
        if association.HasField("previous_session_rule"):
            rule.CopyFrom(association.previous_session_rule)
        else:
            rule.CopyFrom(accepted.sess_rules[SESSION_RULE_ID])
        rule.ref_um_data = um_id
        wanted.refused.add(("sess_rules", SESSION_RULE_ID))
