"""Gives each rule an id and a precedence, which it keeps for as long as it is wanted."""

import re
from itertools import chain

from pcf.store.v1.subscriber_pb2 import RuleSlot, SmAssociation
from pcf_common.messages import entries_of
from pcf_grpc.sessions.decide.append_only import ANCHOR_ID, is_parked
from pcf_grpc.sessions.decide.draft import PlannedRule
from pcf_grpc.sessions.decide.smf_profiles import SmfProfile

# 70 to 99 are for reflective QoS (TS 29.512 5.6.2.6); the ends are left to the operator.
_PRECEDENCES: tuple[int, ...] = (*range(10, 70), *range(100, 251))
_HAS_PORT = re.compile(r" from \S+ [0-9]| to \S+ [0-9]")


def assign_slots(
    association: SmAssociation, rules: list[PlannedRule], profile: SmfProfile
) -> tuple[list[tuple[PlannedRule, RuleSlot]], list[PlannedRule]]:
    """Brings `association.rule_slots` in line with the rules.

    Returns the rules that have a slot, and those that only wait for the SMF to give up an id.
    A new rule for which the SMF has no room is in neither list.
    """
    if not rules:
        association.ClearField("rule_slots")
        return [], []
    slots = association.rule_slots
    for name in set(slots) - {rule.name for rule in rules}:
        del slots[name]
    kept = entries_of(slots)
    ids = {slot.pcc_rule_id for slot in kept} | {rule.pcc.pcc_rule_id for rule in rules}
    precedences = {rule.pcc.precedence for rule in rules if rule.pcc.HasField("precedence")}
    fixed = set(precedences)
    precedences.update(slot.precedence for slot in kept)
    # The rules that the SMF cannot remove keep their precedences.
    lasting = _lasting_precedences(association) if profile.append_only else {}
    precedences.update(lasting)

    room = profile.max_rules - sum(rule.qos is not None and rule.name in slots for rule in rules)

    placed, waiting = [], []
    for rule in rules:
        is_new = rule.name not in slots
        if is_new and rule.qos is not None:
            if room <= 0:
                continue
            room -= 1
        slot = slots[rule.name]
        if is_new:
            slot.pcc_rule_id = rule.pcc.pcc_rule_id or _next_id(association, profile, ids)
            slot.app_session_id, slot.component_key = rule.app_session_id, rule.component_key
        if slot.sub_component_keys != list(rule.sub_component_keys):
            slot.sub_component_keys[:] = rule.sub_component_keys
        chosen_for_it = rule.qos is not None and not rule.pcc.HasField("precedence")
        chosen_for_it |= lasting.get(rule.pcc.precedence, slot.pcc_rule_id) != slot.pcc_rule_id
        is_taken = lasting.get(slot.precedence, slot.pcc_rule_id) != slot.pcc_rule_id
        if not chosen_for_it:
            slot.precedence = rule.pcc.precedence
        elif (
            is_new
            or is_taken
            or slot.precedence in fixed
            or slot.precedence not in rule.precedences
        ):
            slot.precedence = _free_precedence(rule, precedences)
        has_precedence = slot.precedence or not chosen_for_it
        if slot.pcc_rule_id and has_precedence:
            placed.append((rule, slot))
            continue
        del slots[rule.name]
        if has_precedence and _reserve_held_id(profile, ids):
            waiting.append(rule)
    return placed, waiting


def _next_id(association: SmAssociation, profile: SmfProfile, taken: set[str]) -> str:
    """Ids go round, so that a late report about one rule is not taken for its successor's.

    None is given out while the SMF may still have a rule under it. Returns "" if that leaves none.
    """
    if profile.append_only and (parked := _parked_ids(association) - taken):
        taken.add(rule_id := min(parked, key=int))
        return rule_id
    last = min(association.last_rule_number, profile.max_rule_id)
    for number in chain(range(last + 1, profile.max_rule_id + 1), range(1, last + 1)):
        if str(number) not in taken and not _may_be_held(association, str(number)):
            association.last_rule_number = number
            taken.add(str(number))
            return str(number)
    return ""


def _lasting_precedences(association: SmAssociation) -> dict[int, str]:
    return {rule.precedence: id_ for id_, rule in association.accepted.pcc_rules.items()}


def _parked_ids(association: SmAssociation) -> set[str]:
    """Those that the SMF is known to have parked. Each holds a filter of the UE's until reused."""
    unsure = {ANCHOR_ID, *association.in_doubt.pcc_rules, *association.sent_rule_ids}
    return {id_ for id_, rule in association.accepted.pcc_rules.items() if is_parked(rule)} - unsure


def _reserve_held_id(profile: SmfProfile, taken: set[str]) -> bool:
    """After `_next_id` has failed, any id that no rule has is one whose removal is under way."""
    for number in range(1, profile.max_rule_id + 1):
        if str(number) not in taken:
            taken.add(str(number))
            return True
    return False


def _may_be_held(association: SmAssociation, rule_id: str) -> bool:
    return (
        rule_id in association.accepted.pcc_rules
        or rule_id in association.sent_rule_ids
        or any(null.key == rule_id for null in association.in_doubt.nulls)
    )


def _free_precedence(rule: PlannedRule, taken: set[int]) -> int:
    """Rules that name ports go first, so that a broad rule does not swallow their traffic."""
    narrow = any(_HAS_PORT.search(flow.flow_description) for flow in rule.pcc.flow_infos)
    for precedence in _PRECEDENCES if narrow else reversed(_PRECEDENCES):
        if precedence not in taken and precedence in rule.precedences:
            taken.add(precedence)
            return precedence
    return 0
