"""An SMF's update, and the change of policy that answers it (TS 29.512 4.2.4)."""

from pcf.store.v1.subscriber_pb2 import SmAssociation
from pcf.v1.sm_policy_control_pb2 import UpdateSmPolicyRequest
from pcf.v1.sm_policy_decision_pb2 import (
    POLICY_CONTROL_REQUEST_TRIGGER_AN_INFO,
    POLICY_CONTROL_REQUEST_TRIGGER_RES_MO_RE,
    SmPolicyDecision,
)
from pcf.v1.sm_policy_report_pb2 import SmPolicyUpdateContextData
from pcf_common.causes import Cause
from pcf_common.problems import Problem
from pcf_grpc.engine import lag
from pcf_grpc.sessions.af.deletion import take_releases
from pcf_grpc.sessions.af.events.access_info import heard_from, take_access_info
from pcf_grpc.sessions.af.events.flow_events import pass_on_events, reports_of_state
from pcf_grpc.sessions.decide.layout import Wanted
from pcf_grpc.sessions.decide.rule_data import Key, digest
from pcf_grpc.sessions.record import Tx, changes_in_flight, find_association
from pcf_grpc.sessions.sm.context import take_facts
from pcf_grpc.sessions.sm.policy_state import note_update
from pcf_grpc.sessions.sm.rule_reports import take_rule_reports, take_session_rule_reports
from pcf_grpc.sessions.sm.usage_reports import take_usage
from pcf_grpc.sessions.sync import uncertain
from pcf_grpc.sessions.sync.changes import keys_in
from pcf_grpc.sessions.sync.compare import Step, entry_to_state
from pcf_grpc.sessions.sync.messages import mark_sent, mark_unconfirmed, step_toward
from pcf_grpc.sessions.sync.reconcile import (
    can_be_notified,
    deliver,
    derive_wanted,
    reconcile_others,
)

_USAGE_KEYS_KEPT = 16
_LONGEST_KEY = 128


def update_association(tx: Tx, request: UpdateSmPolicyRequest) -> SmPolicyDecision:
    association = find_association(tx, request.sm_policy_id)
    update = request.update
    if POLICY_CONTROL_REQUEST_TRIGGER_RES_MO_RE in update.rep_policy_ctrl_req_triggers:
        raise Problem(
            Cause.ERROR_TRAFFIC_MAPPING_INFO_REJECTED,
            "this PCF grants no resources at a UE's request; an AF or the operator must ask",
        )
    association.heard_at = tx.now
    request_digest = digest(update)
    take_facts(tx, association, update)
    note_update(association, update)
    repeated = _is_repeated(association, request_digest)
    if POLICY_CONTROL_REQUEST_TRIGGER_AN_INFO in update.rep_policy_ctrl_req_triggers:
        take_access_info(tx, association, heard_from(update))
    take_releases(tx, association, update)
    # Before the reports that may end an app session, so that its AF hears why.
    pass_on_events(tx, association, update)
    take_rule_reports(tx, association, reports_of_state(update), update)
    take_session_rule_reports(tx, association, update.sess_rule_reports)
    if update.accu_usage_reports and _is_first_try(association, request, request_digest):
        take_usage(tx, association, update.accu_usage_reports)
    if association.expires_at:
        return SmPolicyDecision()

    wanted = derive_wanted(tx, association)
    answer = SmPolicyDecision()
    if not wanted.draft.terms.denial:
        step, restate = _answer(tx, association, wanted, update, repeated)
        if (answer := step.change).ByteSize():
            retried = mark_sent(association, wanted, step, restate)
            mark_unconfirmed(association, answer)
            lag.expect_answer_to_arrive(tx, association.lag)
            wanted = derive_wanted(tx, association) if retried else wanted
    deliver(tx, association, wanted)
    if update.accu_usage_reports:
        reconcile_others(tx, except_for=association.id)
    return answer


def _is_repeated(association: SmAssociation, request_digest: bytes) -> bool:
    """The same request again may mean that the answer to it was lost."""
    last = association.last_update
    repeated = request_digest == last.request_digest
    if repeated:
        uncertain.mark_change(association, last.answer)
    elif not can_be_notified(association):
        # That this SMF has moved on is the only sign there can be that it had the answer.
        association.ClearField("in_doubt")
        lag.note_in_step(association.lag)
    last.request_digest = request_digest
    last.ClearField("answer")
    return repeated


def _answer(
    tx: Tx,
    association: SmAssociation,
    wanted: Wanted,
    update: SmPolicyUpdateContextData,
    repeated: bool,
) -> tuple[Step, set[Key]]:
    """The change that answers an update, and the uncertain keys that it restates."""
    in_flight = changes_in_flight(tx, association)
    restate: set[Key] = set()
    # An answer could overtake a notification in flight, so changes then wait for the next one.
    step = Step(SmPolicyDecision(), is_last=False)
    if not tx.queued(association.id):
        if repeated or association.lag.since or lag.is_due(tx, association.lag):
            restate = keys_in(association.in_doubt)
        # A failure is not answered with the rule that failed, or the two sides might never stop.
        omits_refused = can_be_notified(association) or bool(association.lag.since)
        step = step_toward(association, wanted, restate, omits_refused=omits_refused)
        if step.is_last:
            return step, restate

    # Thresholds cannot wait: an answer without them stops the monitoring.
    accepted = association.accepted
    busy = keys_in(step.change).union(*map(keys_in, in_flight))
    for um_id in {report.ref_um_ids for report in update.accu_usage_reports}:
        goes_on = um_id in wanted.decision.um_decs and um_id in accepted.um_decs
        if goes_on and (key := ("um_decs", um_id)) not in busy:
            step.change.um_decs[um_id].CopyFrom(
                entry_to_state(accepted, wanted.decision, key, {key})
            )
    return step, restate


def _is_first_try(
    association: SmAssociation, request: UpdateSmPolicyRequest, request_digest: bytes
) -> bool:
    """Without a key there is no telling: two true reports of one threshold look the same."""
    if not request.idempotency_key:
        return True
    key = f"{request.idempotency_key[:_LONGEST_KEY]}/{request_digest.hex()}"
    keys = association.last_update.usage_keys
    if key in keys:
        return False
    keys.append(key)
    del keys[:-_USAGE_KEYS_KEPT]
    return True
