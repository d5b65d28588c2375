"""Derives all that one PDU session should have. Reads no clock and does no I/O."""

from collections.abc import Callable, Sequence

from pcf.store.v1.subscriber_pb2 import AppSession, SmAssociation, Subscriber
from pcf_common.messages import entries_of
from pcf_common.problems import Problem
from pcf_grpc.policy import Policy, Trace
from pcf_grpc.policy.facts.pdu_session import SessionFacts
from pcf_grpc.sessions.decide.app_session.af_charging import plan_af_charging_id
from pcf_grpc.sessions.decide.app_session.background_transfer import plan_transfer
from pcf_grpc.sessions.decide.app_session.forking import request_of
from pcf_grpc.sessions.decide.app_session.media import plan_media
from pcf_grpc.sessions.decide.app_session.priority import raise_default_flow
from pcf_grpc.sessions.decide.app_session.requested_data import (
    plan_last_reports,
    plan_requested_data,
)
from pcf_grpc.sessions.decide.app_session.required_qos import plan_alternatives, plan_qos_monitoring
from pcf_grpc.sessions.decide.app_session.routing import plan_routing
from pcf_grpc.sessions.decide.app_session.sharing import plan_resource_sharing, share_priorities
from pcf_grpc.sessions.decide.app_session.sponsoring import (
    plan_final_usage,
    plan_sponsored_usage,
    plan_sponsoring,
)
from pcf_grpc.sessions.decide.app_session.subscriptions import plan_subscriptions
from pcf_grpc.sessions.decide.app_session.ue_filters import plan_ue_filters
from pcf_grpc.sessions.decide.blocks import (
    drop_idle_blocks,
    keep_behind_blocks,
    make_room_for_blocks,
)
from pcf_grpc.sessions.decide.draft import AppPlan, Draft
from pcf_grpc.sessions.decide.pdu_session.allowances import plan_allowances
from pcf_grpc.sessions.decide.pdu_session.data_off import plan_data_off
from pcf_grpc.sessions.decide.pdu_session.emergency import (
    block_ordinary_traffic,
    refuse_ordinary_service,
)
from pcf_grpc.sessions.decide.pdu_session.multi_access import plan_multi_access, plan_redundancy
from pcf_grpc.sessions.decide.pdu_session.operator_rules import plan_operator_rules
from pcf_grpc.sessions.decide.pdu_session.operator_session import (
    plan_revalidation,
    plan_session_charging,
)
from pcf_grpc.sessions.decide.pdu_session.session_rule import plan_default_rule, plan_session_rule
from pcf_grpc.sessions.decide.pdu_session.subscription_data import apply_subscribed
from pcf_grpc.sessions.decide.pdu_session.traffic_influence import plan_influence
from pcf_grpc.sessions.decide.pdu_session.triggers import drop_unknown_triggers
from pcf_grpc.sessions.decide.smf_profiles import SMF_PROFILES

# Each runs for every app session, and may refuse it by raising a Problem.
APP_SESSION_STEPS: Sequence[Callable[[Draft, AppPlan], None]] = (
    refuse_ordinary_service,
    plan_media,
    plan_routing,
    plan_transfer,
    plan_sponsoring,
    keep_behind_blocks,
    plan_sponsored_usage,
    plan_af_charging_id,
    plan_resource_sharing,
    plan_alternatives,
    plan_subscriptions,
    plan_qos_monitoring,
    plan_requested_data,
)

# Each runs once, when the rules of the app sessions are known.
PDU_SESSION_STEPS: Sequence[Callable[[Draft], None]] = (
    plan_final_usage,
    plan_last_reports,
    plan_session_charging,
    plan_revalidation,
    plan_influence,
    plan_allowances,
    block_ordinary_traffic,
    plan_data_off,
    plan_default_rule,
    plan_multi_access,
    plan_redundancy,
    make_room_for_blocks,
    drop_idle_blocks,
    plan_ue_filters,
    share_priorities,
    raise_default_flow,
    drop_unknown_triggers,
)


def derive(
    policy: Policy,
    subscriber: Subscriber,
    association: SmAssociation,
    now: float,
    trace: Trace | None = None,
) -> Draft:
    facts = SessionFacts(subscriber, association.context, now, association.policy_state)
    terms = policy.session(facts, trace)
    draft = Draft(
        policy=policy,
        facts=facts,
        association=association,
        profile=SMF_PROFILES[terms.smf_profile or association.smf_profile],
        terms=terms,
        trace=trace,
    )
    draft.depends_on(terms)
    if facts.state.HasField("network"):
        draft.triggers.update(facts.state.network.triggers)
    apply_subscribed(draft)
    plan_session_rule(draft)
    plan_operator_rules(draft)
    for session in live_app_sessions(subscriber, association):
        events = {subscription.event for subscription in session.request.ev_subsc.events}
        app = draft.apps[session.id] = AppPlan(session, request_of(session), events)
        try:
            for app_step in APP_SESSION_STEPS:
                app_step(draft, app)
        except Problem as refusal:
            app.refusal = refusal
        else:
            draft.rules += app.rules
    for step in PDU_SESSION_STEPS:
        step(draft)
    return draft


def live_app_sessions(subscriber: Subscriber, association: SmAssociation) -> list[AppSession]:
    """The PDU session's app sessions that have not ended, oldest first."""
    live = [
        session
        for session in entries_of(subscriber.app_sessions)
        if session.sm_policy_id == association.id and not session.expires_at
    ]
    return sorted(live, key=lambda session: (session.created_at, session.id))
