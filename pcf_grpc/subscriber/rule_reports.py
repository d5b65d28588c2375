"""What an SMF says of its rules (TS 29.512 4.2.4.14, 4.2.4.15, 4.2.4.21)."""

from collections.abc import Sequence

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
from pcf_grpc.decide.bundles import copy_rule, digest
from pcf_grpc.decide.draft import SESSION_RULE_ID
from pcf_grpc.decide.restating import doubt_rule
from pcf_grpc.subscriber.af_flows import Reported, slots_by_id
from pcf_grpc.subscriber.context import Tx, log
from pcf_grpc.subscriber.outcomes import (
    carries_signalling,
    report_allocations,
    report_failures,
    report_signalling_loss,
)
from pcf_grpc.subscriber.preemption import preempt_and_retry


def take_rule_reports(
    tx: Tx,
    association: SmAssociation,
    reports: Sequence[RuleReport],
    news: SmPolicyUpdateContextData | UeCampingRep | None = None,
    all_failures: bool = False,
    repeated: bool = False,
) -> None:
    """`news` came with them. `all_failures` is for an answer to a notification, which lists nothing
    else. `repeated` is for reports that may have been made before."""
    if not reports:
        return
    slots = slots_by_id(association)
    lost, unchanged, allocated = [], [], []
    signalling_lost = False
    for report in reports:
        failed = all_failures or bool(report.failure_code) or "failure_code" in report.unlisted
        for rule_id in report.pcc_rule_ids:
            slot = slots.get(rule_id)
            if slot is None:
                continue
            reported = Reported(slot, report.cont_vers, report)
            if report.rule_status == RULE_STATUS_INACTIVE:
                signalling_lost |= carries_signalling(association.accepted, rule_id)
                _record_failure(tx, association, reported, report)
                lost.append(reported)
            elif report.rule_status == RULE_STATUS_ACTIVE and failed:
                _record_failure(tx, association, reported, report, repeated)
                unchanged.append(reported)
            elif report.rule_status == RULE_STATUS_ACTIVE and slot.awaiting_allocation:
                slot.awaiting_allocation = _is_about_older_version(reported)
                allocated.append(reported)
    if lost or unchanged:
        retried = set() if repeated else preempt_and_retry(tx, association, lost + unchanged)
        failures = [rule for rule in lost + unchanged if rule.slot.pcc_rule_id not in retried]
        report_failures(tx, association, failures, news)
    if signalling_lost:
        report_signalling_loss(tx, association, lost, news)
    report_allocations(tx, association, allocated)


def take_session_rule_reports(
    tx: Tx, association: SmAssociation, reports: Sequence[SessionRuleReport]
) -> None:
    """A change of the session rule failed, so the one before it stays (TS 29.512 4.2.4.21)."""
    if any(SESSION_RULE_ID in report.rule_ids for report in reports):
        log(tx, association.id, "the SMF could not enforce the session rule")
        rule = association.accepted.sess_rules[SESSION_RULE_ID]
        if association.HasField("previous_session_rule"):
            association.refused_session_rule = digest(rule)
            rule.CopyFrom(association.previous_session_rule)
            association.ClearField("previous_session_rule")


def remember_previous(association: SmAssociation, change: SmPolicyDecision) -> None:
    """Keeps what a change is about to replace, since the SMF may yet report that it failed."""
    accepted = association.accepted
    modified = [rule_id for rule_id in change.pcc_rules if rule_id in accepted.pcc_rules]
    slots = slots_by_id(association) if modified else {}
    for rule_id in modified:
        if rule_id in slots and not slots[rule_id].failed_digest:
            slots[rule_id].ClearField("previous")
            copy_rule(accepted, rule_id, slots[rule_id].previous)
    if SESSION_RULE_ID in change.sess_rules and SESSION_RULE_ID in accepted.sess_rules:
        association.previous_session_rule.CopyFrom(accepted.sess_rules[SESSION_RULE_ID])


def _record_failure(
    tx: Tx,
    association: SmAssociation,
    reported: Reported,
    report: RuleReport,
    repeated: bool = False,
) -> None:
    slot, accepted = reported.slot, association.accepted
    known = report.failure_code in FailureCode.values() and report.failure_code
    code = FailureCode.Name(report.failure_code) if known else report.unlisted.get("failure_code")
    log(tx, association.id, "the SMF reports that PCC rule %s failed: %r", slot.pcc_rule_id, code)
    rule_id = slot.pcc_rule_id
    changes = [queued.sm_policy_update.sm_policy_decision for queued in tx.queued(association.id)]
    in_flight = [change.pcc_rules[rule_id] for change in changes if rule_id in change.pcc_rules]
    latest = in_flight[-1] if in_flight else accepted.pcc_rules.get(rule_id)
    # The newest version may not have been sent yet, or may have failed.
    if _is_about_older_version(reported) and not (latest and latest.cont_ver in reported.versions):
        if rule_id in accepted.pcc_rules and report.rule_status == RULE_STATUS_ACTIVE:
            # The newer version was stated as a change to one that the SMF turns out not to hold.
            doubt_rule(association.in_doubt, accepted, rule_id)
        return
    slot.failed_digest = slot.sent_digest
    slot.awaiting_allocation = False
    slot.inactive = report.rule_status == RULE_STATUS_INACTIVE
    # Where it is not clear which change failed, `previous` stays, and is sent to the SMF.
    if slot.inactive:
        if rule_id in accepted.pcc_rules:
            del accepted.pcc_rules[rule_id]
        slot.ClearField("previous")
    elif in_flight and rule_id in accepted.pcc_rules and not slot.HasField("previous"):
        copy_rule(accepted, rule_id, slot.previous)
    elif slot.HasField("previous") and not (in_flight or repeated):
        copy_rule(slot.previous, rule_id, accepted)
        slot.ClearField("previous")


def _is_about_older_version(reported: Reported) -> bool:
    versions = reported.slot.versions
    return bool(reported.versions and versions) and versions[-1].rule not in reported.versions
