"""What follows from an SMF's answer to a notification (TS 29.512 4.2.3.2)."""

from pcf.store.v1.subscriber_pb2 import SmAssociation
from pcf.v1.notification_pb2 import (
    OUTCOME_ACCEPTED,
    OUTCOME_CONTEXT_NOT_FOUND,
    OUTCOME_RETRY,
    Notification,
    NotificationAnswer,
)
from pcf.v1.sm_policy_decision_pb2 import SmPolicyDecision
from pcf.v1.sm_policy_report_pb2 import RULE_STATUS_ACTIVE, RULE_STATUS_INACTIVE, ErrorReport
from pcf_common.causes import Cause
from pcf_common.messages import copy_of
from pcf_grpc.engine import lag, late_tries
from pcf_grpc.sessions.af.events.access_info import gives_access_info, heard_from, take_access_info
from pcf_grpc.sessions.decide.draft import SESSION_RULE_ID
from pcf_grpc.sessions.decide.smf_profiles import SMF_PROFILES
from pcf_grpc.sessions.record import Tx, slots_by_id
from pcf_grpc.sessions.sm.context import take_facts
from pcf_grpc.sessions.sm.rule_reports import take_rule_reports, take_session_rule_reports
from pcf_grpc.sessions.sync import uncertain
from pcf_grpc.sessions.sync.changes import changes_rule, session_rule_in
from pcf_grpc.sessions.sync.messages import mark_accepted, mark_unconfirmed
from pcf_grpc.sessions.sync.reconcile import notify_smf, reconcile, reconcile_others
from pcf_grpc.sessions.termination import remove_association


def take_smf_answer(
    tx: Tx, association: SmAssociation, notification: Notification, answer: NotificationAnswer
) -> None:
    change = notification.sm_policy_update.sm_policy_decision
    association.ClearField("sent_rule_ids")
    late_tries.note_final_answer(association, tx.now)
    if answer.outcome == OUTCOME_RETRY:
        _given_up(tx, association, notification, answer)
        return
    association.heard_at = tx.now
    may_be_gone = _may_mean_unknown_context(association, notification, answer)
    if not may_be_gone:
        association.ClearField("covered_addresses")
    if answer.outcome == OUTCOME_CONTEXT_NOT_FOUND or (may_be_gone and not change.ByteSize()):
        _remove(tx, association, "the SMF no longer has the PDU session")
    elif association.expires_at:
        association.expires_at = tx.now + tx.timers.ended_context
        lag.note_in_step(association.lag)
    elif answer.outcome == OUTCOME_ACCEPTED:
        _accepted(tx, association, change, answer)
    else:
        _rejected(tx, association, change, answer)
        if may_be_gone and not tx.queued(association.id):
            # An empty change can be rejected for no other reason.
            notify_smf(tx, association, SmPolicyDecision(), delay=0)
        reconcile(tx, association)


def take_failed_try(
    tx: Tx, association: SmAssociation, notification: Notification, answer: NotificationAnswer
) -> None:
    """For one that would be repeated. An SMF may give a 5xx for a PDU session that it has lost.

    It gives the same while the PDU session is being set up, so the first few do not count.
    """
    if answer.status != SMF_PROFILES[association.smf_profile].unknown_context_status:
        lag.note_failure(association.lag, tx.now, answer)
        return
    if association.lag.reason != answer.detail:
        # The run begins here. Its pauses measure it, since the clock may step.
        association.lag.back_off = 0
    if 2 * association.lag.back_off >= tx.timers.notification:
        _remove(tx, association, "the SMF no longer has the PDU session")
    else:
        # The record hears only of a notification's first such failure, so it makes the next try.
        tx.discard(notification.id)
        take_smf_answer(tx, association, notification, answer)


def _may_mean_unknown_context(
    association: SmAssociation, notification: Notification, answer: NotificationAnswer
) -> bool:
    return (
        answer.status == SMF_PROFILES[association.smf_profile].unknown_context_status
        and not answer.error_report.error.cause
        and notification.HasField("sm_policy_update")
    )


def _remove(tx: Tx, association: SmAssociation, why: str) -> None:
    tx.log(association.id, "removed: %s", why)
    remove_association(tx, association)
    reconcile_others(tx)


def _accepted(
    tx: Tx, association: SmAssociation, change: SmPolicyDecision, answer: NotificationAnswer
) -> None:
    mark_accepted(association, change)
    if lag.is_lagging(association) and _seems_back(association, change):
        lag.end_pause(association)
        association.lag.unreachable = False
    has_reports = bool(answer.partial_success_reports) or answer.HasField("ue_camping_rep")
    if has_reports:
        _take_reports(tx, association, change, answer)
    is_uncertain = uncertain.has_any(association)
    if lag.is_lagging(association) and not is_uncertain:
        lag.note_in_step(association.lag)
    if association.behind or has_reports or is_uncertain:
        reconcile(tx, association)


def _take_reports(
    tx: Tx, association: SmAssociation, change: SmPolicyDecision, answer: NotificationAnswer
) -> None:
    partial = answer.partial_success_reports
    given = (answer.ue_camping_rep, *(report.ue_camping_rep for report in partial))
    camping = [news for news in given if news.ByteSize()]
    for news in camping:
        take_facts(tx, association, news)
        if gives_access_info(change, news):
            take_access_info(tx, association, heard_from(news))
    for report in partial:
        take_session_rule_reports(tx, association, report.sess_rule_reports)
    failures = [failure for report in partial for failure in report.rule_reports]
    take_rule_reports(
        tx, association, failures, camping[-1] if camping else None, all_failures=True
    )


def _seems_back(association: SmAssociation, accepted: SmPolicyDecision) -> bool:
    """An SMF that refuses every change may accept an empty one. One that accepts every rule may
    then report that it failed, so only a removal is worth trying again at once."""
    return association.lag.unreachable or bool(accepted.ByteSize() and association.in_doubt.nulls)


def _rejected(
    tx: Tx, association: SmAssociation, change: SmPolicyDecision, answer: NotificationAnswer
) -> None:
    """What is at fault is given up, and all else is stated again.

    Nothing should have been applied (4.2.6.1), but an earlier try may have been, and some SMFs
    apply a part before they refuse.
    """
    collided = answer.error_report.error.cause == Cause.PENDING_TRANSACTION.name
    blame = ErrorReport() if collided else _blame(association, change, answer.error_report)
    owed = copy_of(change)
    if not collided:
        # It is a command, which could do harm if it were carried out much later.
        owed.ClearField("pcscf_rest_indication")
    mark_unconfirmed(association, owed)
    if not uncertain.has_any(association):
        lag.note_in_step(association.lag)
        return
    is_news = take_session_rule_reports(tx, association, blame.sess_rule_reports)
    is_news |= take_rule_reports(tx, association, blame.rule_reports, all_failures=True)
    lag.note_failure(association.lag, tx.now, answer)
    if is_news:
        lag.end_pause(association)
    else:
        lag.back_off(association.lag, tx.now)


def _blame(association: SmAssociation, change: SmPolicyDecision, error: ErrorReport) -> ErrorReport:
    """The rules at fault: those that the SMF names, or else those that the change alters, or else
    all that it states."""
    blame = ErrorReport(
        rule_reports=(
            report
            for report in error.rule_reports
            if report.rule_status and not change.pcc_rules.keys().isdisjoint(report.pcc_rule_ids)
        )
    )
    if change.sess_rules and error.sess_rule_reports:
        blame.sess_rule_reports.add(rule_ids=[SESSION_RULE_ID])
    if blame.ByteSize():
        return blame

    accepted, slots = association.accepted, slots_by_id(association)
    rule_ids = [id_ for id_ in sorted(change.pcc_rules) if changes_rule(accepted, change, id_)]
    alters_session = bool(change.sess_rules) and session_rule_in(change) != session_rule_in(
        accepted
    )
    if not (rule_ids or alters_session):
        rule_ids, alters_session = sorted(change.pcc_rules), bool(change.sess_rules)
    if alters_session:
        blame.sess_rule_reports.add(rule_ids=[SESSION_RULE_ID])
    for rule_id in filter(slots.__contains__, rule_ids):
        was_held = rule_id in accepted.pcc_rules and not slots[rule_id].never_accepted
        status = RULE_STATUS_ACTIVE if was_held else RULE_STATUS_INACTIVE
        blame.rule_reports.add(pcc_rule_ids=[rule_id], rule_status=status)
    return blame


def _given_up(
    tx: Tx, association: SmAssociation, notification: Notification, answer: NotificationAnswer
) -> None:
    """No try was accepted in `timers.notification_lifetime`. What it said is still owed."""
    lag.note_failure(association.lag, tx.now, answer)
    if lag.note_given_up(tx, association.lag, association.heard_at):
        _remove(tx, association, "the SMF has been silent for timers.unreachable_context")
        return
    lag.back_off(association.lag, tx.now)
    if notification.HasField("sm_policy_termination"):
        tx.notify(notification, association.lag.back_off, once=True)
        return
    owed = copy_of(notification.sm_policy_update.sm_policy_decision)
    owed.ClearField("pcscf_rest_indication")
    mark_unconfirmed(association, owed)
    reconcile(tx, association)
