"""The change that takes an SMF from the decision it holds to the one wanted (TS 29.512 4.2.6.1).

Entries are stated in full, and a rule with all of its data: some SMFs replace an entry instead of
merging into it, and some ignore data that comes without its rule.
"""

from collections.abc import Set
from typing import Any, NamedTuple

from pcf.v1.sm_policy_decision_pb2 import PccRule, SmPolicyDecision
from pcf_common.descriptors import rules_of
from pcf_common.messages import copy_of
from pcf_grpc.sessions.decide.append_only import ANCHOR_ID
from pcf_grpc.sessions.decide.rule_data import (
    RULE_DATA_MAPS,
    Key,
    copy_rule,
    drop_orphans,
    rule_data,
    rule_with_data,
    rules_with_qos,
)
from pcf_grpc.sessions.decide.smf_profiles import SmfProfile
from pcf_grpc.sessions.sync.changes import MAPS, REQUESTS, changes_rule, filled_maps, keys_in

# The maps whose entries are compared one by one, rather than with a rule.
_FREE_MAPS = tuple(name for name in MAPS if name not in ("pcc_rules", *RULE_DATA_MAPS))
# What one step may state, unless a single entry is larger.
MAX_STEP_OCTETS = 256 * 1024

_TRIGGERS = "policy_ctrl_req_triggers"

# Entries that are stated together, by their keys. The first names them all.
_Unit = dict[Key, Any]


class Step(NamedTuple):
    change: SmPolicyDecision
    # Whether the SMF has all that is wanted once it has applied the change.
    is_last: bool


class Caution(NamedTuple):
    """What a step must allow for, beyond the difference between two decisions."""

    # Keys that are stated, or nulled, even if nothing has changed.
    restate: Set[Key] = frozenset()
    # Ids of PCC rules that must not be stated before a removal has been accepted.
    to_remove: Set[str] = frozenset()
    # Keys whose state at the SMF is not known.
    uncertain: Set[Key] = frozenset()
    # Rules that the SMF has refused. They go last, so that another refusal holds up nothing else.
    refused: Set[Key] = frozenset()
    # If set, they do not go at all.
    omits_refused: bool = False


def next_step(
    held: SmPolicyDecision, wanted: SmPolicyDecision, profile: SmfProfile, caution: Caution
) -> Step:
    """Rules are removed in a step of their own, before any is added or changed."""
    if profile.append_only:
        return _next_appended(held, wanted, caution.restate)
    restate, to_remove = caution.restate, caution.to_remove
    owed = {key for map_name, key in restate if map_name == "pcc_rules"}
    leaving = {
        rule_id
        for rule_id in (*held.pcc_rules, *owed)
        if rule_id not in wanted.pcc_rules or rule_id in to_remove
    }
    # Rules refer to these, so they come first.
    units = [
        {(map_name, key): entry}
        for map_name, entries in filled_maps(wanted, _FREE_MAPS)
        for key in entries
        if (entry := entry_to_state(held, wanted, (map_name, key), restate)) is not None
    ]
    is_alone = not caution.refused
    for rule_id in wanted.pcc_rules:
        if rule_id in to_remove:
            continue
        if (unit := _rule_to_state(held, wanted, rule_id, profile, restate)) is None:
            leaving.add(rule_id)
        elif unit:
            units.append(unit)
            is_alone = False
    if leaving and not (is_alone and leaving.isdisjoint(wanted.pcc_rules)):
        if not profile.modifies_rules:
            leaving |= _sharing_qos(held, leaving)
        return Step(_removal(held, wanted, leaving, restate), is_last=False)

    change = _settings(held, wanted, restate)
    chosen = _choose(units, held, profile, caution, has_settings=bool(change.ListFields()))
    if wanted.ByteSize() > MAX_STEP_OCTETS:
        chosen = _fitting(chosen)
    for unit in chosen:
        for (map_name, key), entry in unit.items():
            getattr(change, map_name)[key].CopyFrom(entry)
    if len(chosen) < len(units):
        return Step(change, is_last=False)
    _clear_up(held, wanted, restate, change)
    return Step(change, is_last=to_remove.isdisjoint(wanted.pcc_rules))


def _next_appended(held: SmPolicyDecision, wanted: SmPolicyDecision, restate: Set[Key]) -> Step:
    """One rule, which replaces any of its id. The anchor is last, with the nulls for spare data."""
    for rule_id in sorted(wanted.pcc_rules, key=lambda id_: (id_ == ANCHOR_ID, len(id_), id_)):
        change = _replacement(held, wanted, rule_id)
        is_owed = bool(restate) if rule_id == ANCHOR_ID else bool(restate & keys_in(change))
        if is_owed or changes_rule(held, change, rule_id):
            if rule_id == ANCHOR_ID:
                _clear_up(
                    held, wanted, {key for key in restate if key[0] in RULE_DATA_MAPS}, change
                )
            return Step(change, is_last=rule_id == ANCHOR_ID)
    return Step(SmPolicyDecision(), is_last=True)


def _replacement(
    held: SmPolicyDecision, wanted: SmPolicyDecision, rule_id: str
) -> SmPolicyDecision:
    change = SmPolicyDecision()
    copy_rule(wanted, rule_id, change)
    for map_name, key in rule_with_data(wanted, rule_id):
        if (old := getattr(held, map_name).get(key)) is not None:
            _mark_losses(old, getattr(change, map_name)[key])
    return change


def entry_to_state(
    held: SmPolicyDecision, wanted: SmPolicyDecision, place: Key, restate: Set[Key] = frozenset()
) -> Any:
    """An entry that belongs to no PCC rule, or None if it need not be stated."""
    map_name, key = place
    new, old = getattr(wanted, map_name)[key], getattr(held, map_name).get(key)
    if old is None:
        return new
    if map_name == "qos_chars":
        # The first definition of a 5QI stands (TS 29.512 4.2.6.6.3).
        new = old
    elif old != new:
        new = copy_of(new)
        _mark_losses(old, new)
    return new if new != old or place in restate else None


def _rule_to_state(
    held: SmPolicyDecision,
    wanted: SmPolicyDecision,
    rule_id: str,
    profile: SmfProfile,
    restate: Set[Key],
) -> _Unit | None:
    """Empty if the rule need not be stated. None if it can only be removed and added again."""
    unit: _Unit = {}
    differs = False
    modifiable = True
    for place in rule_with_data(wanted, rule_id):
        map_name, key = place
        new, old_entries = getattr(wanted, map_name)[key], getattr(held, map_name)
        if key not in old_entries:
            differs = True
        elif old_entries[key] != new:
            new = copy_of(new)
            modifiable &= _mark_losses(old_entries[key], new)
            modifiable &= profile.accepts_null_attributes or not getattr(new, "nulls", None)
            differs |= new != old_entries[key]
        unit[place] = new
    if rule_id in held.pcc_rules:
        old, rule = held.pcc_rules[rule_id], wanted.pcc_rules[rule_id]
        modifiable &= old.app_id == rule.app_id and (profile.modifies_rules or not differs)
        modifiable &= profile.modifies_filters or old.flow_infos == rule.flow_infos
        if not profile.modifies_qos_class:
            modifiable &= _qos_class(held, old) == _qos_class(wanted, rule)
        if not modifiable:
            return None
    return unit if differs or not restate.isdisjoint(unit) else {}


def _settings(
    held: SmPolicyDecision, wanted: SmPolicyDecision, restate: Set[Key]
) -> SmPolicyDecision:
    """The change to the members that are no maps."""
    change = SmPolicyDecision()
    triggers = wanted.policy_ctrl_req_triggers
    if triggers != held.policy_ctrl_req_triggers or (_TRIGGERS, "") in restate:
        change.policy_ctrl_req_triggers.extend(triggers)
    for name in REQUESTS:
        if not wanted.HasField(name):
            continue
        request = getattr(wanted, name)
        if request.ByteSize() and (request != getattr(held, name) or (name, "") in restate):
            getattr(change, name).CopyFrom(request)
    return change


def _choose(
    units: list[_Unit],
    held: SmPolicyDecision,
    profile: SmfProfile,
    caution: Caution,
    has_settings: bool,
) -> list[_Unit]:
    """Those that can share one message."""
    if caution.refused:
        others = [unit for unit in units if caution.refused.isdisjoint(unit)]
        units = others if others or has_settings or caution.omits_refused else units
    if not profile.adds_and_modifies_at_once:
        rules = [key for key in (next(iter(unit)) for unit in units) if key[0] == "pcc_rules"]
        # An uncertain rule may be new to the SMF or not, so it goes alone.
        together = [key for key in rules if key in caution.uncertain][:1]
        together = together or [key for key in rules if key[1] in held.pcc_rules] or rules
        later = set(rules).difference(together)
        units = [unit for unit in units if later.isdisjoint(unit)]
    return units


def _fitting(units: list[_Unit]) -> list[_Unit]:
    """The first that are within the size of a step."""
    octets = 0
    for count, unit in enumerate(units):
        octets += sum(entry.ByteSize() for entry in unit.values())
        if count and octets > MAX_STEP_OCTETS:
            return units[:count]
    return units


def _clear_up(
    held: SmPolicyDecision, wanted: SmPolicyDecision, restate: Set[Key], change: SmPolicyDecision
) -> None:
    """Nulls what is not wanted. Until the last step, rules may still refer to it."""
    gone = _missing(held, wanted)
    for map_name, key in restate:
        if map_name == "qos_chars":
            if key in held.qos_chars:
                change.qos_chars[key].CopyFrom(held.qos_chars[key])
        elif map_name in MAPS and key not in getattr(wanted, map_name):
            gone.add((map_name, key))
    _add_nulls(change, gone)


def _removal(
    held: SmPolicyDecision, wanted: SmPolicyDecision, rule_ids: set[str], restate: Set[Key]
) -> SmPolicyDecision:
    """Removes rules, with the data that no other rule has."""
    remaining = copy_of(held)
    for rule_id in rule_ids.intersection(held.pcc_rules):
        del remaining.pcc_rules[rule_id]
    drop_orphans(remaining)
    gone = _missing(held, remaining) | {("pcc_rules", rule_id) for rule_id in rule_ids}
    # A rule that is to be added again must not find old data under the same ids.
    for rule_id in rule_ids.intersection(wanted.pcc_rules):
        for map_name, key in restate & set(rule_data(wanted.pcc_rules[rule_id])):
            if key not in getattr(remaining, map_name):
                gone.add((map_name, key))
    change = SmPolicyDecision()
    _add_nulls(change, gone)
    return change


def _sharing_qos(held: SmPolicyDecision, rule_ids: set[str]) -> set[str]:
    """The rules that have QoS data in common with these. The SMF forgets its QER for them all."""
    qos_ids = {
        key for id_ in rule_ids & set(held.pcc_rules) for key in held.pcc_rules[id_].ref_qos_data
    }
    return rules_with_qos(held, qos_ids)


def _qos_class(decision: SmPolicyDecision, rule: PccRule) -> object:
    """What some SMFs cannot change in a rule that they hold."""
    qos = [decision.qos_decs[key] for key in rule.ref_qos_data]
    return rule.precedence, [(data.five_qi, data.arp) for data in qos]


def _mark_losses(old: Any, new: Any) -> bool:
    """Makes `new` say that the members which only `old` has are gone; False if that cannot be said.

    An omitted member keeps its value, so it must be nulled or, if it is a flag, set to false.
    """
    expressible = True
    present = {member.name for member, _ in new.ListFields()}
    for member, value in old.ListFields():
        if member.name in present:
            if not member.is_repeated and hasattr(value, "nulls"):
                expressible &= _mark_losses(value, getattr(new, member.name))
        elif member.type == member.TYPE_BOOL:
            setattr(new, member.name, False)
        elif rules_of(member).nullable:
            new.nulls.add(field=member.name)
        else:
            expressible = False
    return expressible


def _missing(held: SmPolicyDecision, wanted: SmPolicyDecision) -> set[Key]:
    """The entries to remove. Those of `qos_chars` cannot be."""
    return {
        (map_name, key)
        for map_name, entries in filled_maps(held)
        if map_name != "qos_chars"
        for key in set(entries).difference(getattr(wanted, map_name))
    }


def _add_nulls(change: SmPolicyDecision, keys: set[Key]) -> None:
    for map_name, key in sorted(keys, key=lambda each: (MAPS.index(each[0]), each[1])):
        change.nulls.add(field=map_name, key=key)
