"""Puts into a change what the SMF is to report about rules (TS 29.512 4.2.6.5)."""

from collections import defaultdict

from pcf.store.v1.subscriber_pb2 import SmAssociation
from pcf.v1.sm_policy_decision_pb2 import (
    REQUESTED_RULE_DATA_TYPE_CH_ID,
    REQUESTED_RULE_DATA_TYPE_SUCC_RES_ALLO,
    SmPolicyDecision,
)
from pcf_grpc.decide.bundles import rule_data
from pcf_grpc.decide.draft import Question
from pcf_grpc.decide.layout import Wanted
from pcf_grpc.decide.questions import ACCESS_QUESTIONS, ANSWERING_TRIGGERS

_ANSWERS = frozenset(ANSWERING_TRIGGERS.values())


def add_questions(
    association: SmAssociation, wanted: Wanted, change: SmPolicyDecision, anew: bool
) -> None:
    """The list replaces the one before, so it holds every question that is open.

    It goes with a change to a rule in it or to the triggers, or with any change if `anew`.
    """
    if wanted.draft.triggers.isdisjoint(_ANSWERS):
        association.has_new_question = False
        return
    removed = {null.key for null in change.nulls if null.field == "pcc_rules"}
    questions = _open_questions(association, wanted, change, removed)
    if not questions:
        if anew or not any(rule.questions for rule, _ in wanted.rules.values()):
            association.has_new_question = False
        return
    named = {rule_id for rule_ids in questions.values() for rule_id in rule_ids}
    if not (anew or change.policy_ctrl_req_triggers or named & {*change.pcc_rules, *removed}):
        return

    # An SMF looks for the UE only on account of a rule that comes with the question.
    locating = [id_ for each in ACCESS_QUESTIONS.values() for id_ in questions.get(each, ())]
    if locating and anew:
        _state_again(association.accepted, locating[0], change)
    if not locating or not change.pcc_rules.keys().isdisjoint(locating):
        association.has_new_question = False

    by_rules: dict[tuple[str, ...], list[Question]] = defaultdict(list)
    for question, rule_ids in sorted(questions.items()):
        by_rules[tuple(rule_ids)].append(question)
    for same_rules, alike in by_rules.items():
        change.last_req_rule_data.add(ref_pcc_rule_ids=same_rules, req_data=alike)
    # A step that only removes rules has no triggers of its own.
    armed = set(change.policy_ctrl_req_triggers or association.accepted.policy_ctrl_req_triggers)
    if missing := {ANSWERING_TRIGGERS[each] for each in questions} & wanted.draft.triggers - armed:
        change.policy_ctrl_req_triggers[:] = sorted(armed | missing)


def _open_questions(
    association: SmAssociation, wanted: Wanted, change: SmPolicyDecision, removed: set[str]
) -> dict[Question, list[str]]:
    """Each with the ids of the rules that it is about."""
    questions: dict[Question, list[str]] = defaultdict(list)
    for rule_id, (rule, slot) in wanted.rules.items():
        if slot.awaiting_allocation and rule.confirm_allocation:
            questions[REQUESTED_RULE_DATA_TYPE_SUCC_RES_ALLO].append(rule_id)
        if not rule.questions or rule_id in removed:
            continue
        if rule_id in change.pcc_rules or rule_id in association.accepted.pcc_rules:
            for question in set(rule.questions):
                if question != REQUESTED_RULE_DATA_TYPE_CH_ID or not slot.charging_id_known:
                    questions[question].append(rule_id)
    for session in wanted.draft.facts.subscriber.app_sessions.values() if removed else ():
        last = session.last_report
        if last.awaited and session.sm_policy_id == association.id:
            for rule_id in sorted(removed.intersection(last.pcc_rule_ids)):
                for question in last.awaited:
                    questions[question].append(rule_id)
    return questions


def _state_again(held: SmPolicyDecision, rule_id: str, change: SmPolicyDecision) -> None:
    for map_name, key in (("pcc_rules", rule_id), *rule_data(held.pcc_rules[rule_id])):
        getattr(change, map_name)[key].CopyFrom(getattr(held, map_name)[key])
