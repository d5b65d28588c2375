"""What a change to a decision states, and what an SMF holds once it has applied one."""

from collections.abc import Container
from typing import Any, Final

from pcf.v1.sm_policy_decision_pb2 import SessionRule, SmPolicyDecision
from pcf_common.descriptors import map_value
from pcf_common.messages import copy_of
from pcf_grpc.sessions.decide.draft import SESSION_RULE_ID
from pcf_grpc.sessions.decide.rule_data import Key, rule_with_data

MAPS = tuple(field.name for field in SmPolicyDecision.DESCRIPTOR.fields if map_value(field))
# Requests that are made when they change, and that are never taken back.
REQUESTS: Final = ("last_req_usage_data", "revalidation_time")


def apply_change(held: SmPolicyDecision, change: SmPolicyDecision) -> None:
    for null in change.nulls:
        entries = getattr(held, null.field)
        if null.key in entries:
            del entries[null.key]
    for map_name, stated in filled_maps(change):
        entries = getattr(held, map_name)
        for key in stated:
            entry = entries[key]
            entry.CopyFrom(stated[key])
            _strip_nulls(entry)
    if change.policy_ctrl_req_triggers:
        held.policy_ctrl_req_triggers[:] = change.policy_ctrl_req_triggers
    for name in REQUESTS:
        if change.HasField(name) and getattr(change, name).ByteSize():
            getattr(held, name).CopyFrom(getattr(change, name))


def session_rule_in(change: SmPolicyDecision) -> SessionRule:
    """As the SMF holds it once it has applied a change that states it."""
    rule = copy_of(change.sess_rules[SESSION_RULE_ID])
    _strip_nulls(rule)
    return rule


def keys_in(change: SmPolicyDecision) -> set[Key]:
    """All that a change states or removes."""
    keys = {(null.field, null.key) for null in change.nulls}
    for field, value in change.ListFields():
        if field.name in MAPS:
            keys.update((field.name, key) for key in value)
        elif field.name != "nulls":
            keys.add((field.name, ""))
    return keys


def changes_rule(held: SmPolicyDecision, change: SmPolicyDecision, rule_id: str) -> bool:
    """False if the change only states the rule again."""
    for map_name, key in rule_with_data(change, rule_id):
        entry = copy_of(getattr(change, map_name)[key])
        _strip_nulls(entry)
        if getattr(held, map_name).get(key) != entry:
            return True
    return False


def with_all_rules(held: SmPolicyDecision, change: SmPolicyDecision) -> None:
    """Adds the held rules that a change about rules leaves as they are."""
    mentioned = {key for map_name, key in keys_in(change) if map_name == "pcc_rules"}
    for rule_id in set(held.pcc_rules) - mentioned if mentioned else ():
        for map_name, key in rule_with_data(held, rule_id):
            if key not in getattr(change, map_name):
                getattr(change, map_name)[key].CopyFrom(getattr(held, map_name)[key])


def filled_maps(decision: SmPolicyDecision, among: Container[str] = MAPS) -> list[tuple[str, Any]]:
    """Most maps of a decision are empty, and it costs to ask for each by name."""
    return [
        (field.name, entries) for field, entries in decision.ListFields() if field.name in among
    ]


def _strip_nulls(entry: Any) -> None:
    if "nulls" in entry.DESCRIPTOR.fields_by_name:
        entry.ClearField("nulls")
    if type(entry) is SessionRule and entry.auth_def_qos.nulls:
        entry.auth_def_qos.ClearField("nulls")
