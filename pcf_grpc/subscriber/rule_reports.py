"""What an SMF says of its rules, and what the AFs hear of it (TS 29.514 4.2.5.4 to 4.2.5.8)."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from pcf.store.v1.subscriber_pb2 import AppSession, RuleSlot, SmAssociation
from pcf.v1 import af_events_pb2 as n5
from pcf.v1.app_session_pb2 import TERMINATION_CAUSE_ALL_SDF_DEACTIVATION
from pcf.v1.sm_policy_decision_pb2 import SmPolicyDecision
from pcf.v1.sm_policy_report_pb2 import (
    RULE_STATUS_ACTIVE,
    RULE_STATUS_INACTIVE,
    FailureCode,
    QosNotificationControlReport,
    RuleReport,
    SessionRuleReport,
)
from pcf_grpc.decide.bundles import copy_rule, digest
from pcf_grpc.decide.draft import SESSION_RULE_ID
from pcf_grpc.decide.restating import doubt_rule
from pcf_grpc.subscriber.af_reports import is_subscribed, notify_af
from pcf_grpc.subscriber.context import Tx, log
from pcf_grpc.subscriber.endings import terminate_app_session


class _Reported(NamedTuple):
    slot: RuleSlot
    # Versions of the rule; empty means the latest.
    versions: Sequence[int]


def take_rule_reports(
    tx: Tx,
    association: SmAssociation,
    reports: Sequence[RuleReport],
    all_failures: bool = False,
    repeated: bool = False,
) -> None:
    """`all_failures` is for an answer to a notification, which lists nothing else. `repeated` is
    for reports that may have been made before."""
    slots = slots_by_id(association) if reports else {}
    lost, unchanged, allocated = [], [], []
    for report in reports:
        failed = all_failures or bool(report.failure_code) or "failure_code" in report.unlisted
        for rule_id in report.pcc_rule_ids:
            slot = slots.get(rule_id)
            if slot is None:
                continue
            reported = _Reported(slot, report.cont_vers)
            if report.rule_status == RULE_STATUS_INACTIVE:
                _record_failure(tx, association, reported, report)
                lost.append(reported)
            elif report.rule_status == RULE_STATUS_ACTIVE and failed:
                _record_failure(tx, association, reported, report, repeated)
                unchanged.append(reported)
            elif report.rule_status == RULE_STATUS_ACTIVE and slot.awaiting_allocation:
                slot.awaiting_allocation = _is_about_older_version(reported)
                allocated.append(reported)
    _report_failures(tx, association, lost, unchanged)
    for session, rules in _by_app_session(tx, allocated):
        if is_subscribed(session, n5.AF_EVENT_SUCCESSFUL_RESOURCES_ALLOCATION):
            events = n5.EventsNotification()
            events.ev_notifs.add(
                event=n5.AF_EVENT_SUCCESSFUL_RESOURCES_ALLOCATION,
                flows=_flows(association, session, rules),
            )
            notify_af(tx, session, events)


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


def take_qos_notifications(
    tx: Tx, association: SmAssociation, reports: Sequence[QosNotificationControlReport]
) -> None:
    slots = slots_by_id(association) if reports else {}
    events: dict[str, n5.EventsNotification] = defaultdict(n5.EventsNotification)
    for report in reports:
        versions = [report.cont_ver] if report.HasField("cont_ver") else []
        reported = [
            _Reported(slots[id_], versions) for id_ in report.ref_pcc_rule_ids if id_ in slots
        ]
        for session, rules in _by_app_session(tx, reported):
            if report.notif_type and is_subscribed(session, n5.AF_EVENT_QOS_NOTIF):
                flows = _flows(association, session, rules)
                events[session.id].qnc_reports.add(notif_type=report.notif_type, flows=flows)
    for app_session_id, notification in events.items():
        notification.ev_notifs.add(event=n5.AF_EVENT_QOS_NOTIF)
        notify_af(tx, tx.record.app_sessions[app_session_id], notification)


def slots_by_id(association: SmAssociation) -> dict[str, RuleSlot]:
    return {slot.pcc_rule_id: slot for slot in association.rule_slots.values()}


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
    reported: _Reported,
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


def _is_about_older_version(reported: _Reported) -> bool:
    versions = reported.slot.versions
    return bool(reported.versions and versions) and versions[-1].rule not in reported.versions


def _report_failures(
    tx: Tx, association: SmAssociation, lost: list[_Reported], unchanged: list[_Reported]
) -> None:
    for session, rules in _by_app_session(tx, lost + unchanged):
        slots = _slots_of(association, session)
        if all(slot.inactive and slot.failed_digest == slot.wanted_digest for slot in slots):
            terminate_app_session(
                tx, session, TERMINATION_CAUSE_ALL_SDF_DEACTIVATION, "all of its rules failed"
            )
        elif is_subscribed(session, n5.AF_EVENT_FAILED_RESOURCES_ALLOCATION):
            events = n5.EventsNotification()
            events.ev_notifs.add(
                event=n5.AF_EVENT_FAILED_RESOURCES_ALLOCATION,
                flows=_flows(association, session, rules),
            )
            for status, group in (
                (n5.MEDIA_COMPONENT_RESOURCES_STATUS_INACTIVE, lost),
                (n5.MEDIA_COMPONENT_RESOURCES_STATUS_ACTIVE, unchanged),
            ):
                if own := [rule for rule in group if rule.slot.app_session_id == session.id]:
                    events.failed_resourc_alloc_reports.add(
                        mc_resourc_status=status, flows=_flows(association, session, own)
                    )
            notify_af(tx, session, events)


def _by_app_session(
    tx: Tx, rules: Iterable[_Reported]
) -> Iterator[tuple[AppSession, list[_Reported]]]:
    groups = defaultdict(list)
    for rule in rules:
        groups[rule.slot.app_session_id].append(rule)
    for app_session_id, group in groups.items():
        session = tx.record.app_sessions.get(app_session_id)
        if session is not None and not session.expires_at:
            yield session, group


def _slots_of(association: SmAssociation, session: AppSession) -> list[RuleSlot]:
    return [slot for slot in association.rule_slots.values() if slot.app_session_id == session.id]


def _flows(
    association: SmAssociation, session: AppSession, rules: list[_Reported]
) -> list[n5.Flows]:
    """The AF's names for the flows of some rules; none if that is all of them (5.6.2.21)."""
    slots = _slots_of(association, session)
    flows = []
    for key in sorted({rule.slot.component_key for rule in rules}):
        component = session.request.med_components.get(key)
        if component is None:
            continue
        own = [rule for rule in rules if rule.slot.component_key == key]
        affected = {sub_key for rule in own for sub_key in rule.slot.sub_component_keys}
        every = {k for slot in slots if slot.component_key == key for k in slot.sub_component_keys}
        entry = n5.Flows(med_comp_n=component.med_comp_n)
        if affected != every:
            entry.f_nums.extend(sorted({component.med_sub_comps[k].f_num for k in affected}))
        if component.HasField("cont_ver"):
            versions = {version for rule in own for version in _component_versions(rule)}
            entry.cont_vers.extend(sorted(versions) or [component.cont_ver])
        flows.append(entry)
    everything = {rule.slot.pcc_rule_id for rule in rules} == {slot.pcc_rule_id for slot in slots}
    return [] if everything and not any(entry.cont_vers for entry in flows) else flows


def _component_versions(rule: _Reported) -> list[int]:
    return [version.component for version in rule.slot.versions if version.rule in rule.versions]
