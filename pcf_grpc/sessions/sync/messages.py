"""Composing the next message to an SMF, and noting what it leaves the SMF with."""

from collections.abc import Set

from pcf.store.v1.subscriber_pb2 import RuleSlot, SmAssociation
from pcf.v1.sm_policy_decision_pb2 import SmPolicyDecision
from pcf_grpc.sessions.decide.append_only import ANCHOR_ID
from pcf_grpc.sessions.decide.draft import SESSION_RULE_ID
from pcf_grpc.sessions.decide.layout import Wanted
from pcf_grpc.sessions.decide.rule_data import Key, copy_rule, rules_with_qos
from pcf_grpc.sessions.decide.smf_profiles import SMF_PROFILES
from pcf_grpc.sessions.sync import uncertain
from pcf_grpc.sessions.sync.changes import apply_change, changes_rule, keys_in
from pcf_grpc.sessions.sync.compare import Caution, Step, next_step
from pcf_grpc.sessions.sync.requested_rule_data import add_requested_rule_data

_SESSION_RULE = ("sess_rules", SESSION_RULE_ID)


def step_toward(
    association: SmAssociation,
    wanted: Wanted,
    restate: Set[Key] = frozenset(),
    *,
    omits_refused: bool = False,
) -> Step:
    """The next change, which also states or nulls the keys in `restate`."""
    accepted = association.accepted
    to_remove: set[str] = set()
    unknown: Set[Key] = frozenset()
    if uncertain.has_any(association):
        to_remove = {null.key for null in association.in_doubt.nulls if null.field == "pcc_rules"}
        unknown = keys_in(association.in_doubt)
    # The report of a loss may be older than the last message, so the SMF may yet have the rule.
    to_remove.update(
        rule_id
        for rule_id, (_, slot) in wanted.rules.items()
        if slot.inactive and rule_id in accepted.pcc_rules
    )
    if to_remove and len(to_remove | wanted.rules.keys()) > wanted.draft.profile.max_rules:
        # The SMF may have no room for new rules until those have gone.
        to_remove |= wanted.rules.keys() - accepted.pcc_rules.keys()
    caution = Caution(restate, to_remove, unknown, wanted.refused, omits_refused)
    return next_step(accepted, wanted.decision, wanted.draft.profile, caution)


def mark_sent(
    association: SmAssociation, wanted: Wanted, step: Step, restate: Set[Key] = frozenset()
) -> bool:
    """Notes the rules in a step that `step_toward` gave, and completes its change.

    True if it tries a failed rule again. Other rules can depend on that, so derive once more.
    """
    change, in_doubt = step.change, association.in_doubt
    retried = False
    # Parked rules are in the decision alone.
    for rule_id in filter(wanted.rules.__contains__, change.pcc_rules):
        retried |= _mark_rule_sent(association, wanted, change, rule_id)
    if wanted.draft.profile.max_flows_ever:
        _count_flows(association, wanted, change)
    if change.sess_rules and _SESSION_RULE not in wanted.refused:
        association.refused_session_rule = b""
        if not in_doubt.sess_rules:
            association.ClearField("previous_session_rule")
    if restate and step.is_last:
        association.has_new_question |= bool(in_doubt.last_req_rule_data)
        if in_doubt.pcscf_rest_indication:
            change.pcscf_rest_indication = True
    is_append_only = wanted.draft.profile.append_only
    if is_append_only:
        # It reports nothing.
        association.has_new_question = False
    else:
        add_requested_rule_data(association, wanted, change)
    if uncertain.has_any(association):
        moot = restate if step.is_last else frozenset()
        uncertain.hand_to_message(association, change, wanted.draft.profile, moot)
    if is_append_only and not step.is_last:
        # Any other rule displaces the anchor as the SMF's last.
        association.in_doubt.pcc_rules.get_or_create(ANCHOR_ID)
    uncertain.note_overtaking(association, change)
    return retried


def mark_accepted(association: SmAssociation, change: SmPolicyDecision) -> None:
    """For a notification that the SMF has answered with 2xx."""
    for slot in _apply(association, change):
        slot.never_accepted = False


def mark_unconfirmed(association: SmAssociation, change: SmPolicyDecision) -> None:
    """For any other message: a notification that failed, or the answer to an update."""
    for slot in association.rule_slots.values() if change.pcc_rules else ():
        if slot.pcc_rule_id in change.pcc_rules.keys() - association.accepted.pcc_rules.keys():
            slot.never_accepted = True
    _apply(association, change)
    uncertain.mark_change(association, change)


def _count_flows(association: SmAssociation, wanted: Wanted, change: SmPolicyDecision) -> None:
    for qos_id in sorted(change.qos_decs.keys() - association.accepted.qos_decs.keys()):
        association.flows_made += 1
        for rule_id, rule in change.pcc_rules.items():
            if qos_id in rule.ref_qos_data and rule_id in wanted.rules:
                is_beyond = association.flows_made > wanted.draft.profile.max_flows_ever
                wanted.rules[rule_id][1].lacks_flow = is_beyond


def _mark_rule_sent(
    association: SmAssociation, wanted: Wanted, change: SmPolicyDecision, rule_id: str
) -> bool:
    rule, slot = wanted.rules[rule_id]
    is_certain = rule_id not in association.in_doubt.pcc_rules
    if ("pcc_rules", rule_id) in wanted.refused:
        return False
    has_failed = bool(slot.failed_digest) or slot.inactive
    if is_certain or has_failed or changes_rule(association.accepted, change, rule_id):
        slot.awaiting_allocation = rule.confirm_allocation
        slot.sent_later = association.HasField("accepted")
    slot.sent_digest, slot.failed_digest, slot.inactive = slot.wanted_digest, b"", False
    if is_certain and not _has_uncertain_qos(association, rule_id):
        # `accepted` has the version to fall back on, until `_apply` moves it here.
        slot.ClearField("previous")
        slot.never_accepted = False
    return has_failed


def _has_uncertain_qos(association: SmAssociation, rule_id: str) -> bool:
    held = association.accepted.pcc_rules.get(rule_id) if uncertain.has_any(association) else None
    return held is not None and any(
        id_ in association.in_doubt.qos_decs for id_ in held.ref_qos_data
    )


def _apply(association: SmAssociation, change: SmPolicyDecision) -> list[RuleSlot]:
    """Keeps the versions that a change replaces, since the SMF may yet report that it failed.

    Returns the slots of the rules that had one.
    """
    accepted, modified = association.accepted, _modified_slots(association, change)
    for slot in modified:
        if not slot.HasField("previous"):
            copy_rule(accepted, slot.pcc_rule_id, slot.previous)
    if change.sess_rules and not association.HasField("previous_session_rule"):
        association.previous_session_rule.CopyFrom(accepted.sess_rules[SESSION_RULE_ID])
        if not association.HasField("first_session_rule"):
            association.first_session_rule.CopyFrom(association.previous_session_rule)
    apply_change(accepted, change)
    return modified


def _modified_slots(association: SmAssociation, change: SmPolicyDecision) -> list[RuleSlot]:
    modified = {id_ for id_ in change.pcc_rules if id_ in association.accepted.pcc_rules}
    if SMF_PROFILES[association.smf_profile].append_only:
        # One rule goes alone, and changes the QoS data of those that share it.
        modified |= rules_with_qos(association.accepted, set(change.qos_decs))
    slots = association.rule_slots.values() if modified else ()
    return [slot for slot in slots if slot.pcc_rule_id in modified]
