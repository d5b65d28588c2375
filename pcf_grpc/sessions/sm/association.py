"""An SMF's create, get and delete (TS 29.512 4.2.2, 4.2.5)."""

import logging

from pcf.store.v1.neighbours_pb2 import UdrSessionData
from pcf.v1.sm_policy_control_pb2 import CreateSmPolicyRequest, SmPolicyControl
from pcf.v1.sm_policy_decision_pb2 import SmPolicyDecision
from pcf.v1.sm_policy_report_pb2 import (
    PDU_SESSION_REL_CAUSE_PS_TO_CS_HO,
    SmPolicyContextData,
    SmPolicyDeleteData,
)
from pcf_common.causes import Cause
from pcf_common.features import SmFeature
from pcf_common.messages import entries_of
from pcf_common.problems import Problem
from pcf_grpc.engine.ownership import disown, may_replace
from pcf_grpc.sessions.af.events.access_info import heard_from, keep_for_delete
from pcf_grpc.sessions.decide.draft import Draft
from pcf_grpc.sessions.record import Tx, find_association
from pcf_grpc.sessions.sm.context import fill_in_defaults
from pcf_grpc.sessions.sm.profile_choice import profile_for
from pcf_grpc.sessions.sm.smf_instance import probe
from pcf_grpc.sessions.sm.usage_reports import take_usage
from pcf_grpc.sessions.sync.compare import Step
from pcf_grpc.sessions.sync.messages import mark_sent
from pcf_grpc.sessions.sync.reconcile import derive_wanted, reconcile_others
from pcf_grpc.sessions.termination import remove_association


def create_association(
    tx: Tx,
    sm_policy_id: str,
    request: CreateSmPolicyRequest,
    udr: UdrSessionData | None = None,
    smf_profile: str = "auto",
) -> SmPolicyDecision:
    context = request.context
    tx.record.supi = context.supi
    origination_time = request.origination_time.ToMilliseconds() / 1000
    _replace_colliding(tx, context, origination_time)

    association = tx.record.sm_associations[sm_policy_id]
    association.id = sm_policy_id
    association.context.CopyFrom(context)
    fill_in_defaults(association.context)
    if udr is not None:
        association.policy_state.udr.CopyFrom(udr)
    association.features = SmFeature.negotiate(context.supp_feat)
    association.smf_profile = profile_for(request, smf_profile)
    association.origination_time, association.heard_at = origination_time, tx.now
    association.created_at = tx.now

    wanted = derive_wanted(tx, association)
    if denial := wanted.draft.terms.denial:
        cause = Cause.USER_UNKNOWN if denial.user_unknown else Cause.POLICY_CONTEXT_DENIED
        raise Problem(cause, denial.reason, private=context.supi)
    warn_of_unmet_influence(tx, wanted.draft)
    mark_sent(association, wanted, Step(wanted.decision, is_last=True))
    association.accepted.CopyFrom(wanted.decision)
    wanted.decision.supp_feat = association.features
    reconcile_others(tx, except_for=sm_policy_id)
    return wanted.decision


def warn_of_unmet_influence(tx: Tx, draft: Draft) -> None:
    """The AF has had its answer from the NEF, so only the operator can be told."""
    for label, reason in draft.unmet_influence:
        message = "traffic influence data %s is left out: %s"
        tx.log(draft.association.id, message, label, reason, level=logging.WARNING)


def describe_association(tx: Tx, sm_policy_id: str) -> SmPolicyControl:
    association = find_association(tx, sm_policy_id)
    decision = derive_wanted(tx, association).decision
    decision.supp_feat = association.features
    return SmPolicyControl(context=association.context, policy=decision)


def delete_association(tx: Tx, sm_policy_id: str, data: SmPolicyDeleteData) -> None:
    association = find_association(tx, sm_policy_id)
    take_usage(tx, association, data.accu_usage_reports, final=True)
    bound = [
        app for app in entries_of(tx.record.app_sessions) if app.sm_policy_id == association.id
    ]
    if bound and (heard := heard_from(data)).ByteSize():
        for session in bound:
            keep_for_delete(session, heard)
    handed_over = data.pdu_sess_rel_cause == PDU_SESSION_REL_CAUSE_PS_TO_CS_HO
    remove_association(tx, association, handed_over)
    reconcile_others(tx)


def _replace_colliding(tx: Tx, context: SmPolicyContextData, origination_time: float) -> None:
    """The same PDU session id again replaces its association, unless it is older (4.2.7)."""
    pdu_session_id, is_emergency = context.pdu_session_id, tx.inputs.policy.emergency.serves
    for old in entries_of(tx.record.sm_associations):
        if old.context.pdu_session_id != pdu_session_id:
            continue
        if not may_replace(tx.stored, old.id):
            if is_emergency(context.dnn) or is_emergency(old.context.dnn):
                # Anyone may open an emergency session, so it neither ends nor bars another owner's.
                probe(tx, old)
                continue
            if old.lag.unreachable and old.lag.given_up:
                # An SMF that is gone must not keep the UE from its successor for days.
                disown(tx.stored, old.id)
        if origination_time and old.origination_time and origination_time <= old.origination_time:
            raise Problem(
                Cause.LATE_OVERLAPPING_REQUEST,
                f"PDU session {pdu_session_id} has an association from a request that is no older",
            )
        tx.log(old.id, "replaced by a new association for PDU session %d", pdu_session_id)
        remove_association(tx, old)
