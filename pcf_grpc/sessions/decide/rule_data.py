"""A PCC rule together with the data that belongs to it, inside a decision."""

import hashlib
from collections.abc import Iterator, Set
from typing import Any

from pcf.v1.sm_policy_decision_pb2 import PccRule, SmPolicyDecision

# The name of a map in a decision, and a key in it. A member that is no map has the key "".
Key = tuple[str, str]

# The map that each of a rule's lists of references leads to.
_REFERENCES = {
    "ref_qos_data": "qos_decs",
    "ref_alt_qos_params": "qos_decs",
    "ref_tc_data": "traff_cont_decs",
    "ref_chg_data": "chg_decs",
    "ref_qos_mon": "qos_mon_decs",
}
# The maps whose entries exist only for the rules that refer to them.
RULE_DATA_MAPS = frozenset((*_REFERENCES.values(), "conds"))


def rule_data(rule: PccRule) -> Iterator[Key]:
    """The map and key of each entry that belongs to the rule."""
    for references, map_name in _REFERENCES.items():
        # A slice takes half the time that it takes to iterate over the field.
        for key in getattr(rule, references)[:]:
            yield map_name, key
    if rule.ref_cond_data:
        yield "conds", rule.ref_cond_data


def rule_with_data(decision: SmPolicyDecision, rule_id: str) -> tuple[Key, ...]:
    return ("pcc_rules", rule_id), *rule_data(decision.pcc_rules[rule_id])


def rules_with_qos(decision: SmPolicyDecision, qos_ids: Set[str]) -> set[str]:
    """The ids of the rules that refer to any of this QoS data."""
    rules = decision.pcc_rules
    return {rule_id for rule_id in rules if not qos_ids.isdisjoint(rules[rule_id].ref_qos_data)}


def copy_rule(source: SmPolicyDecision, rule_id: str, target: SmPolicyDecision) -> None:
    """With its data, but for usage monitoring, which rules share."""
    for map_name, key in rule_with_data(source, rule_id):
        getattr(target, map_name)[key].CopyFrom(getattr(source, map_name)[key])


def drop_orphans(decision: SmPolicyDecision) -> None:
    used = {entry for rule in decision.pcc_rules.values() for entry in rule_data(rule)}
    for map_name in RULE_DATA_MAPS:
        entries = getattr(decision, map_name)
        for key in [key for key in entries if (map_name, key) not in used]:
            del entries[key]


def digest(*messages: Any) -> bytes:
    hasher = hashlib.blake2b(digest_size=8)
    for message in messages:
        hasher.update(message.SerializeToString(deterministic=True) + b"\0")
    return hasher.digest()
