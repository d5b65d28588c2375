"""What an SMF says of its rules (TS 29.512 4.2.4.14, 4.2.4.15, 4.2.4.21)."""

from collections.abc import Iterable, Sequence

from pcf.store.v1.subscriber_pb2 import SmAssociation
from pcf.v1.sm_policy_decision_pb2 import SmPolicyDecision
from pcf.v1.sm_policy_report_pb2 import (
    RULE_STATUS_ACTIVE,
    RULE_STATUS_INACTIVE,
    FailureCode,
    RuleReport,
    SessionRuleReport,
    SmPolicyUpdateContextData,
    UeCampingRep,
)
from pcf_grpc.engine import lag
from pcf_grpc.sessions.af.events.flows import Reported, has_failure_code
from pcf_grpc.sessions.af.events.resource_allocation import (
    carries_signalling,
    report_allocations,
    report_failures,
    report_signalling_loss,
)
from pcf_grpc.sessions.af.preemption import preempt_and_retry
from pcf_grpc.sessions.decide.draft import SESSION_RULE_ID
from pcf_grpc.sessions.decide.rule_data import digest
from pcf_grpc.sessions.record import Tx, changes_in_flight, slots_by_id
from pcf_grpc.sessions.sync import uncertain
from pcf_grpc.sessions.sync.changes import session_rule_in


def take_rule_reports(
    tx: Tx,
    association: SmAssociation,
    reports: Sequence[RuleReport],
    news: SmPolicyUpdateContextData | UeCampingRep | None = None,
    all_failures: bool = False,
) -> bool:
    """Returns whether a rule has newly failed. `news` is the message that the reports came in.

    `all_failures` is for the answer to a notification, which lists only rules that failed.
    """
    if not reports:
        return False
    slots = slots_by_id(association)
    failures, allocated = [], []
    for report in reports:
        is_gone = report.rule_status == RULE_STATUS_INACTIVE
        is_active = report.rule_status == RULE_STATUS_ACTIVE
        has_failed = is_gone or (is_active and (all_failures or has_failure_code(report)))
        if has_failed:
            _mark_uncertain(tx, association, report.pcc_rule_ids)
        for rule_id in filter(slots.__contains__, report.pcc_rule_ids):
            reported = Reported(slots[rule_id], report.cont_vers, report)
            if has_failed and _take_failure(tx, association, reported):
                failures.append(reported)
            elif is_active and not has_failed and reported.slot.awaiting_allocation:
                reported.slot.awaiting_allocation = _is_about_older_version(reported)
                allocated.append(reported)
    lost = [rule for rule in failures if rule.report.rule_status == RULE_STATUS_INACTIVE]
    signalling_lost = any(
        carries_signalling(association.accepted, slot.pcc_rule_id) and not slot.never_accepted
        for slot, _, _ in lost
    )
    if failures:
        retried = preempt_and_retry(tx, association, failures)
        final = [rule for rule in failures if rule.slot.pcc_rule_id not in retried]
        report_failures(tx, association, final, news)
    if signalling_lost:
        report_signalling_loss(tx, association, lost, news)
    report_allocations(tx, association, allocated)
    return bool(failures)


def take_session_rule_reports(
    tx: Tx, association: SmAssociation, reports: Sequence[SessionRuleReport]
) -> bool:
    """A change of the session rule failed (4.2.4.21). Returns whether that is news."""
    if not any(SESSION_RULE_ID in report.rule_ids for report in reports):
        return False
    tx.log(association.id, "the SMF could not enforce the session rule")
    uncertain.mark_session_rule(association)
    if association.refused_session_rule:
        _note_repeated_failure(tx, association, "the session rule")
        return False
    latest = [decision for decision in _sent(tx, association) if decision.sess_rules][-1]
    association.refused_session_rule = digest(session_rule_in(latest))
    return True


def _sent(tx: Tx, association: SmAssociation) -> tuple[SmPolicyDecision, ...]:
    """All that the SMF has been sent, oldest first."""
    return association.accepted, *changes_in_flight(tx, association)


def _mark_uncertain(tx: Tx, association: SmAssociation, rule_ids: Iterable[str]) -> None:
    """A report may be about any message so far, so it does not say what the SMF has now."""
    for decision in _sent(tx, association):
        for rule_id in decision.pcc_rules.keys() & rule_ids:
            uncertain.mark_rule(association, decision, rule_id)


def _take_failure(tx: Tx, association: SmAssociation, reported: Reported) -> bool:
    """Returns whether it is news, and so for the AF to hear."""
    slot, rule_id = reported.slot, reported.slot.pcc_rule_id
    is_gone = reported.report.rule_status == RULE_STATUS_INACTIVE
    code = _failure_name(reported.report)
    tx.log(association.id, "the SMF reports that PCC rule %s failed: %r", rule_id, code)
    sent = [each.pcc_rules[rule_id] for each in _sent(tx, association) if rule_id in each.pcc_rules]
    # The newest version may not have been sent yet, or may have failed.
    if _is_about_older_version(reported) and not (sent and sent[-1].cont_ver in reported.versions):
        return True
    if slot.failed_digest and (slot.inactive or not is_gone):
        if not slot.inactive:
            _note_repeated_failure(tx, association, f"PCC rule {rule_id}")
        return False
    slot.failed_digest, slot.awaiting_allocation = slot.sent_digest, False
    if is_gone:
        slot.inactive = True
        slot.ClearField("previous")
    return True


def _note_repeated_failure(tx: Tx, association: SmAssociation, what: str) -> None:
    """There is no version left to fall back on, so the same is offered again, ever more slowly."""
    lag.note_reason(association.lag, tx.now, f"the SMF fails {what} in its earlier version too")
    lag.back_off(association.lag, tx.now)


def _failure_name(report: RuleReport) -> str | None:
    if report.failure_code and report.failure_code in FailureCode.values():
        return FailureCode.Name(report.failure_code)
    return report.unlisted.get("failure_code")


def _is_about_older_version(reported: Reported) -> bool:
    versions = reported.slot.versions
    return bool(reported.versions and versions) and versions[-1].rule not in reported.versions
