"""Derive, compare, deliver: the path that every change to a PDU session's policy takes."""

from collections.abc import Set

from pcf.store.v1.subscriber_pb2 import SmAssociation
from pcf.v1 import sm_policy_decision_pb2 as n7
from pcf.v1.app_session_pb2 import TERMINATION_CAUSE_ALL_SDF_DEACTIVATION
from pcf.v1.notification_pb2 import Notification
from pcf.v1.sm_policy_control_pb2 import SM_POLICY_ASSOCIATION_RELEASE_CAUSE_UE_SUBSCRIPTION
from pcf.v1.sm_policy_decision_pb2 import SmPolicyDecision
from pcf_common.emergency import is_emergency_urn
from pcf_common.messages import entries_of
from pcf_grpc.engine import lag
from pcf_grpc.engine.callback_uris import route_of
from pcf_grpc.sessions.decide.derive import derive
from pcf_grpc.sessions.decide.draft import Draft
from pcf_grpc.sessions.decide.guaranteed_rates import note_guaranteed_rates
from pcf_grpc.sessions.decide.layout import Wanted, lay_out
from pcf_grpc.sessions.decide.rule_data import Key
from pcf_grpc.sessions.decide.smf_profiles import SMF_PROFILES
from pcf_grpc.sessions.network_inputs import follow_network
from pcf_grpc.sessions.record import Tx, sm_policy_uri
from pcf_grpc.sessions.sync import uncertain
from pcf_grpc.sessions.sync.changes import keys_in, with_all_rules
from pcf_grpc.sessions.sync.messages import mark_sent, step_toward
from pcf_grpc.sessions.termination import terminate_app_session, terminate_association

# Seconds by which a notification trails an answer, so that the two do not swap on the way.
_AFTER_ANSWER = 0.1


def reconcile(tx: Tx, association: SmAssociation) -> None:
    """Sees to it that the SMF will hold what is wanted now."""
    if not association.expires_at:
        deliver(tx, association, derive_wanted(tx, association))


def reconcile_others(tx: Tx, except_for: str = "") -> None:
    """A subscriber's PDU sessions share allowances, so what one does can change the rest."""
    tx.kind.follow(tx)
    for association in entries_of(tx.record.sm_associations):
        if association.id != except_for:
            reconcile(tx, association)


def derive_wanted(tx: Tx, association: SmAssociation, asking: str = "") -> Wanted:
    """Raises the refusal of the app session that is `asking`. Any other that can no longer be
    authorized is terminated."""
    follow_network(tx, association)
    if asking:
        lag.end_pause(association)
        if tx.stored.outbox:
            tx.hurry(association.id, _is_for_emergency(tx, association))
    while True:
        draft = derive(tx.inputs.policy, tx.record, association, tx.now)
        refusals = {id_: app.refusal for id_, app in draft.apps.items() if app.refusal}
        if asking in refusals:
            raise refusals[asking]
        if not refusals:
            break
        for app_session_id, refusal in refusals.items():
            session = draft.apps[app_session_id].session
            terminate_app_session(
                tx, session, TERMINATION_CAUSE_ALL_SDF_DEACTIVATION, refusal.detail
            )
    wanted = lay_out(draft)
    note_guaranteed_rates(wanted)
    if unwatched := [id_ for id_ in association.presence if id_ not in wanted.decision.pra_infos]:
        for pra_id in unwatched:
            del association.presence[pra_id]
        # What the SMF does not watch must not count, and it may have.
        return derive_wanted(tx, association, asking)
    _forget_unwatched(draft)
    association.rederive_at = draft.valid_until or 0
    return wanted


def deliver(tx: Tx, association: SmAssociation, wanted: Wanted) -> None:
    """Queues the next change. While one is in flight, further changes merge into the next."""
    if denial := wanted.draft.terms.denial:
        cause = SM_POLICY_ASSOCIATION_RELEASE_CAUSE_UE_SUBSCRIPTION
        terminate_association(tx, association, cause, denial.reason)
        return
    association.behind = True
    if tx.queued(association.id) or not can_be_notified(association):
        return
    profile = wanted.draft.profile
    step, gap = step_toward(association, wanted), profile.notification_gap
    restate: Set[Key] = frozenset()
    owes = is_owed(association)
    is_retry = owes and lag.is_due(tx, association.lag)
    if profile.append_only and lag.is_lagging(association) and not is_retry:
        # One rule at a time would never get past the one that fails, and so never pause.
        return
    if owes and uncertain.has_any(association):
        gap = max(gap, _AFTER_ANSWER)
        has_news = bool(step.change.ByteSize()) or not step.is_last
        # News takes the uncertain keys along, unless the SMF has refused them and may again.
        if is_retry or (has_news and lag.state_of(association.lag) != "out_of_step"):
            restate = keys_in(association.in_doubt)
            step = step_toward(association, wanted, restate)
    retried = mark_sent(association, wanted, step, restate)
    # A removal frees ids, for which rules may be waiting.
    frees_ids = bool(wanted.left_out and step.change.nulls)
    association.behind = not step.is_last or retried or frees_ids or association.has_new_question
    if profile.states_all_rules:
        with_all_rules(association.accepted, step.change)
    if profile.append_only and not step.change.pcc_rules:
        if not uncertain.has_any(association):
            lag.note_in_step(association.lag)
    # With nothing to say to a lagging SMF, an empty change finds out whether it is back.
    elif step.change.ByteSize() or (is_retry and association.lag.since):
        # The clock may have stepped back since.
        since_heard = max(tx.now - association.heard_at, 0)
        notify_smf(tx, association, step.change, gap - since_heard)


def is_owed(association: SmAssociation) -> bool:
    """Whether the SMF must be notified again, even if nothing changes."""
    return uncertain.has_any(association) or lag.is_lagging(association)


def notify_smf(tx: Tx, association: SmAssociation, change: SmPolicyDecision, delay: float) -> None:
    notification = Notification(
        resource_id=association.id, callback_uri=association.context.notification_uri
    )
    update = notification.sm_policy_update
    update.resource_uri = sm_policy_uri(association.id)
    update.sm_policy_decision.CopyFrom(change)
    association.sent_rule_ids.extend(sorted(change.pcc_rules))
    once = lag.is_lagging(association) and association.lag.given_up
    tx.notify(notification, max(delay, 0), once, _is_for_emergency(tx, association))


def _is_for_emergency(tx: Tx, association: SmAssociation) -> bool:
    return tx.inputs.policy.emergency.serves(association.context.dnn) or any(
        (urn := session.request.serv_urn)
        and is_emergency_urn(urn)
        and session.sm_policy_id == association.id
        for session in entries_of(tx.record.app_sessions)
    )


def can_be_notified(association: SmAssociation) -> bool:
    return route_of(association.context.notification_uri) is not None


def takes_empty_change(association: SmAssociation) -> bool:
    return not SMF_PROFILES[association.smf_profile].append_only


def _forget_unwatched(draft: Draft) -> None:
    """Once the SMF is no longer asked to report something, what it last said cannot be trusted."""
    state = draft.association.policy_state
    if state.applications and n7.POLICY_CONTROL_REQUEST_TRIGGER_APP_STA not in draft.triggers:
        state.ClearField("applications")
    if state.out_of_credit and n7.POLICY_CONTROL_REQUEST_TRIGGER_NO_CREDIT not in draft.triggers:
        state.ClearField("out_of_credit")
        state.ClearField("rules_out_of_credit")
