"""The keys of a decision whose state at the SMF is not known.

For every key that is not in `in_doubt`, in a notification in flight or in a late try, the SMF has
exactly what `accepted` has. A message takes its keys out of `in_doubt`, and gives them back unless
the SMF answers it with 2xx. So a key that a report makes uncertain meanwhile stays so. Nothing here
works out what survived a fault: an uncertain key is stated in full, or nulled, until that is
accepted.
"""

from collections.abc import Set
from typing import Any

from pcf.store.v1.subscriber_pb2 import LateTries, SmAssociation
from pcf.v1.options_pb2 import Null
from pcf.v1.sm_policy_decision_pb2 import SmPolicyDecision
from pcf_common.descriptors import map_value, rules_of
from pcf_common.features import SmFeature
from pcf_grpc.engine import late_tries
from pcf_grpc.sessions.decide.draft import SESSION_RULE_ID
from pcf_grpc.sessions.decide.rule_data import Key, rule_with_data
from pcf_grpc.sessions.decide.smf_profiles import SMF_PROFILES, SmfProfile
from pcf_grpc.sessions.sync.changes import keys_in

# They leave nothing behind that could be put right.
_COMMANDS = ("pcscf_rest_indication", "last_req_usage_data")


def has_any(association: SmAssociation) -> bool:
    # Reading a member that is not there would cost a new message.
    return association.HasField("in_doubt") and bool(association.in_doubt.ByteSize())


def mark_change(association: SmAssociation, change: SmPolicyDecision) -> None:
    """For a change that the SMF may have applied in full, in part or not at all."""
    _add_keys(association.in_doubt, change, keys_in(change))


def note_late_try(association: SmAssociation, change: SmPolicyDecision) -> None:
    if keys := {key for key in keys_in(change) if key[0] not in _COMMANDS}:
        new = sorted(keys - _late_keys(association))
        association.late_tries.keys.extend(Null(field=name, key=key) for name, key in new)
        late_tries.note_try(association)


def note_overtaking(association: SmAssociation, change: SmPolicyDecision) -> None:
    if association.HasField("late_tries"):
        _add_keys(association.late_tries.overtaken, change, _late_keys(association))


def mark_late_tries(association: SmAssociation, late: LateTries) -> None:
    mark_change(association, late.overtaken)
    profile = SMF_PROFILES[association.smf_profile]
    # The SMF may also have failed a rule, with no one to hear its report. The last check sees to
    # that, where a rule can be stated again without harm.
    if profile.modifies_rules and not (profile.append_only or association.HasField("late_tries")):
        rule_ids = {each.key for each in late.keys if each.field == "pcc_rules"}
        for rule_id in rule_ids.intersection(association.accepted.pcc_rules):
            mark_rule(association, association.accepted, rule_id)


def _late_keys(association: SmAssociation) -> set[Key]:
    return {(each.field, each.key) for each in association.late_tries.keys}


def _add_keys(in_doubt: SmPolicyDecision, change: SmPolicyDecision, among: Set[Key]) -> None:
    for field, value in change.ListFields():
        if map_value(field):
            for key in (key for key in value if (field.name, key) in among):
                _copy_losses(value[key], getattr(in_doubt, field.name)[key], to_skeleton=True)
        elif field.name == "nulls":
            nulls = [null for null in value if (null.field, null.key) in among]
            in_doubt.nulls.extend([null for null in nulls if null not in in_doubt.nulls])
        elif (field.name, "") in among:
            in_doubt.ClearField(field.name)  # type: ignore[arg-type]
            in_doubt.MergeFrom(SmPolicyDecision(**{field.name: value}))


def mark_rule(association: SmAssociation, decision: SmPolicyDecision, rule_id: str) -> None:
    """For a rule of `decision` of which the SMF may have any version, and so any member."""
    for map_name, key in rule_with_data(decision, rule_id):
        _lose_all(getattr(association.in_doubt, map_name)[key])


def mark_session_rule(association: SmAssociation) -> None:
    _lose_all(_lose_all(association.in_doubt.sess_rules[SESSION_RULE_ID]).auth_def_qos)


def hand_to_message(
    association: SmAssociation, change: SmPolicyDecision, profile: SmfProfile, moot: Set[Key]
) -> None:
    """Adds the nulls that the SMF may have missed to a change, whose keys leave `in_doubt`.

    So do the `moot` keys: those that were to be restated, and of which nothing needs saying.
    """
    in_doubt = association.in_doubt
    removals = {(null.field, null.key) for null in in_doubt.nulls}
    taken = (keys_in(change) | moot) & keys_in(in_doubt)
    for name, key in taken:
        if not map_value(SmPolicyDecision.DESCRIPTOR.fields_by_name[name]):
            in_doubt.ClearField(name)  # type: ignore[arg-type]
            continue
        skeletons, entry = getattr(in_doubt, name), getattr(change, name).get(key)
        # An SMF that takes no nulls never loses a member in place, and so has none left over.
        if entry is not None and profile.accepts_null_attributes:
            if (name, key) in removals:
                # If the removal was missed, the entry lands on top of the old one.
                _lose_all(skeletons[key])
            _copy_losses(skeletons[key], entry)
        skeletons.pop(key, None)
    del in_doubt.nulls[:]
    in_doubt.nulls.extend(Null(field=name, key=key) for name, key in sorted(removals - taken))
    _spare_unknown_members(change, association.features)


def _lose_all(skeleton: Any) -> Any:
    for member in skeleton.DESCRIPTOR.fields:
        if member.type == member.TYPE_BOOL:
            setattr(skeleton, member.name, False)
        elif rules_of(member).nullable and Null(field=member.name) not in skeleton.nulls:
            skeleton.nulls.add(field=member.name)
    return skeleton


def _copy_losses(source: Any, target: Any, *, to_skeleton: bool = False) -> None:
    """Copies the nulls and false flags for the members that `target` lacks."""
    present = {member.name for member, _ in target.ListFields()}
    for null in getattr(source, "nulls", ()):
        if null.field not in present and null not in target.nulls:
            target.nulls.append(null)
    for member, value in source.ListFields():
        if value is False and member.name not in present:
            setattr(target, member.name, False)
        elif hasattr(value, "nulls") and (to_skeleton or member.name in present):
            _copy_losses(value, getattr(target, member.name), to_skeleton=to_skeleton)


def _spare_unknown_members(change: SmPolicyDecision, features: str) -> None:
    """An SMF cannot have been left with a member of a feature that it lacks."""
    no_monitoring = Null(field="ref_qos_mon")
    for rule in change.pcc_rules.values():
        if not SmFeature.DISABLE_UE_NOTIFICATION.within(features):
            rule.ClearField("dis_ue_notif")
        if no_monitoring in rule.nulls and not SmFeature.QOS_MONITORING.within(features):
            rule.nulls.remove(no_monitoring)
