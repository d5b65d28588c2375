"""An AF's requests about an app session (TS 29.514 4.2)."""

import logging

from pcf.store.v1.subscriber_pb2 import AppSession, SmAssociation
from pcf.v1 import af_events_pb2 as n5
from pcf.v1.app_session_pb2 import (
    AF_REQUESTED_DATA_UE_IDENTITY,
    AppSessionContext,
    AppSessionContextReqData,
    AppSessionContextUpdateData,
    UeIdentityInfo,
)
from pcf.v1.policy_authorization_pb2 import (
    CreateAppSessionRequest,
    CreateAppSessionResponse,
    PutEventsSubscriptionResponse,
    UpdateAppSessionRequest,
    UpdateAppSessionResponse,
)
from pcf.v1.sm_policy_report_pb2 import SmPolicyContextData
from pcf.v1.traffic_pb2 import FLOW_STATUS_REMOVED
from pcf_common.causes import Cause
from pcf_common.emergency import is_emergency_urn
from pcf_common.features import AfFeature
from pcf_common.messages import entries_of
from pcf_common.problems import Problem
from pcf_grpc.engine.ownership import is_visible
from pcf_grpc.engine.validation import validate
from pcf_grpc.policy.facts.media import is_mission_critical
from pcf_grpc.policy.terms import Rates, TransferPolicy
from pcf_grpc.sessions.af import admission, sponsored_usage
from pcf_grpc.sessions.af.background_transfer import adopt_transfer_policy
from pcf_grpc.sessions.af.binding import bind
from pcf_grpc.sessions.af.events.access_changes import known_values
from pcf_grpc.sessions.af.events.access_info import add_lack_of_support
from pcf_grpc.sessions.af.events.flow_events import add_known_charging_id
from pcf_grpc.sessions.af.events.flows import slots_of
from pcf_grpc.sessions.af.events.notify import conclude_report, is_subscribed
from pcf_grpc.sessions.af.guaranteed_rates import fit_guaranteed_rate
from pcf_grpc.sessions.af.rule_room import fit_rules
from pcf_grpc.sessions.af.sip_forking import apply_patch
from pcf_grpc.sessions.af.subscriber_room import NOTHING, Size, fit_subscriber, size_before_change
from pcf_grpc.sessions.decide.app_session.forking import media_of
from pcf_grpc.sessions.decide.app_session.sponsoring import is_sponsored
from pcf_grpc.sessions.decide.derive import live_app_sessions
from pcf_grpc.sessions.record import Tx, find_app_session
from pcf_grpc.sessions.sync.reconcile import can_be_notified, deliver, derive_wanted, reconcile

# The events for which the SMF is sent requested rule data, which names PCC rules.
_ABOUT_RULES = (
    n5.AF_EVENT_SUCCESSFUL_RESOURCES_ALLOCATION,
    n5.AF_EVENT_CHARGING_CORRELATION,
    n5.AF_EVENT_EPS_FALLBACK,
)


def create_app_session(
    tx: Tx, app_session_id: str, create: CreateAppSessionRequest, transfer: TransferPolicy | None
) -> CreateAppSessionResponse:
    request = create.context.asc_req_data
    candidates, emergency = entries_of(tx.record.sm_associations), tx.inputs.policy.emergency
    association = bind(request, candidates, create.match_identities, emergency.serves)
    others = live_app_sessions(tx.record, association)
    for existing in others:
        if existing.request == request and is_visible(tx.stored, existing.id):
            return CreateAppSessionResponse(
                app_session_id=existing.id, context=_context(existing), already_exists=True
            )
    session = tx.record.app_sessions[app_session_id]
    session.id, session.sm_policy_id = app_session_id, association.id
    # It is the newest even if the clock has stood still or stepped back.
    session.created_at = max(tx.now, others[-1].created_at + 1e-6) if others else tx.now
    session.request.CopyFrom(request)
    session.response.supp_feat = AfFeature.negotiate(request.supp_feat)
    admission.check_charging_id(session, others)
    reversed_filters = admission.check_reversed_filters(
        request.med_components, association, create.refuse_reversed_filters
    )
    _disclose_identities(session, association.context)
    _note_new_requests(session, association, request.ev_subsc)
    adopt_transfer_policy(session, transfer, tx.now)
    sponsored_usage.follow_request(tx, session, restart=True)
    return CreateAppSessionResponse(
        app_session_id=app_session_id,
        context=_authorize(
            tx, session, association, request.ev_subsc, NOTHING, asks_for_service=True
        ),
        subscription_only=_is_subscription_only(request),
        reversed_filters=reversed_filters,
    )


def describe_app_session(tx: Tx, app_session_id: str) -> AppSessionContext:
    return _context(find_app_session(tx, app_session_id))


def update_app_session(
    tx: Tx, update: UpdateAppSessionRequest, transfer: TransferPolicy | None
) -> UpdateAppSessionResponse:
    session, association = _find_live(tx, update.app_session_id)
    patch = update.patch.asc_req_data
    reversed_filters = admission.check_reversed_filters(
        patch.med_components, association, update.refuse_reversed_filters
    )
    request, before = session.request, size_before_change(tx, session)
    was_sponsored = is_sponsored(request)
    _note_new_requests(session, association, patch.ev_subsc)
    new_threshold = patch.ev_subsc.HasField("usg_thres")
    if new_threshold:
        # Unlike any other object, usgThres is replaced whole (4.2.3.2).
        request.ev_subsc.ClearField("usg_thres")
    apply_patch(session, patch)
    if any(null.field == "events" for null in patch.ev_subsc.nulls):
        # A patch that removes all events ends the subscription.
        request.ClearField("ev_subsc")
    validate(request, "/ascReqData")
    if patch.bdt_ref_id or not request.bdt_ref_id:
        adopt_transfer_policy(session, transfer, tx.now)
    newly_sponsored = is_sponsored(request) and not was_sponsored
    sponsored_usage.follow_request(tx, session, restart=new_threshold or newly_sponsored)
    for slot in slots_of(association, session):
        if slot.component_key in patch.med_components:
            # A patch that names a media component retries its failed rules.
            slot.failed_digest = b""
    if session.preempted:
        kept = media_of(session).keys() - patch.med_components.keys()
        session.preempted[:] = [key for key in session.preempted if key in kept]
    context = _authorize(tx, session, association, patch.ev_subsc, before, _asks_for_service(patch))
    return UpdateAppSessionResponse(context=context, reversed_filters=reversed_filters)


def subscribe(
    tx: Tx, app_session_id: str, subscription: n5.EventsSubscReqData
) -> PutEventsSubscriptionResponse:
    session, association = _find_live(tx, app_session_id)
    created, before = not session.request.HasField("ev_subsc"), size_before_change(tx, session)
    _note_new_requests(session, association, subscription)
    session.request.ev_subsc.CopyFrom(subscription)
    sponsored_usage.follow_request(tx, session, restart=True)
    context = _authorize(tx, session, association, subscription, before, asks_for_service=False)
    return PutEventsSubscriptionResponse(
        ev_subsc=context.asc_req_data.ev_subsc,
        evs_notif=context.evs_notif if context.HasField("evs_notif") else None,
        created=created,
    )


def unsubscribe(tx: Tx, app_session_id: str) -> None:
    session = find_app_session(tx, app_session_id)
    if not session.request.HasField("ev_subsc"):
        raise Problem(
            Cause.SUBSCRIPTION_NOT_FOUND, f"app session {session.id} has no subscription to events"
        )
    session.request.ClearField("ev_subsc")
    for notification in tx.queued(session.id):
        if notification.HasField("app_session_events"):
            tx.discard(notification.id)
    sponsored_usage.follow_request(tx, session, restart=False)
    if association := tx.record.sm_associations.get(session.sm_policy_id):
        reconcile(tx, association)


def _authorize(
    tx: Tx,
    session: AppSession,
    association: SmAssociation,
    subscribed: n5.EventsSubscReqData,
    size_before: Size,
    asks_for_service: bool,
) -> AppSessionContext:
    """Authorizes the app session as it now stands, and queues its rules for the SMF.

    Returns the answer for the AF, or raises a Problem.
    """
    admission.check_size(session)
    fit_subscriber(tx, session, size_before)
    session.heard_at = tx.now
    context = _context(session)
    report = _known_events(session, association, subscribed)
    if report.ev_notifs:
        conclude_report(session, report)
        context.evs_notif.CopyFrom(report)

    granted_before = Rates(session.gbr_ul, session.gbr_dl)
    wanted = derive_wanted(tx, association, asking=session.id)
    if asks_for_service:
        admission.check_temporary_denial(session, wanted)
        admission.check_suspension(session, wanted)
    if wanted.left_out:
        wanted = fit_rules(tx, session, wanted)
    wanted = fit_guaranteed_rate(tx, session, granted_before, wanted)
    if not can_be_notified(association):
        message = "its rules wait for the SMF's next update, as the SMF gave no callback URI"
        tx.log(session.id, message, level=logging.WARNING)
    deliver(tx, association, wanted)
    return context


def _asks_for_service(patch: AppSessionContextUpdateData) -> bool:
    """False for a patch that only subscribes or removes, which a temporary denial allows."""
    named = {field.name for field, _ in patch.ListFields()}
    return bool(named - {"ev_subsc", "med_components", "nulls"}) or any(
        component.f_status != FLOW_STATUS_REMOVED for component in patch.med_components.values()
    )


def _note_new_requests(
    session: AppSession, association: SmAssociation, subscription: n5.EventsSubscReqData
) -> None:
    """A new subscription also covers the rules that are already there (4.2.3.10, 4.2.3.14)."""
    for event in (entry.event for entry in subscription.events):
        is_new = not is_subscribed(session, event)
        if event == n5.AF_EVENT_ANI_REPORT or (is_new and event in _ABOUT_RULES):
            association.has_new_question = True
        if is_new and event == n5.AF_EVENT_SUCCESSFUL_RESOURCES_ALLOCATION:
            for slot in slots_of(association, session):
                slot.awaiting_allocation = not slot.inactive


def _known_events(
    session: AppSession, association: SmAssociation, subscribed: n5.EventsSubscReqData
) -> n5.EventsNotification:
    events = [entry.event for entry in subscribed.events]
    if not events:
        return n5.EventsNotification()
    report = known_values(session, association, events)
    if n5.AF_EVENT_CHARGING_CORRELATION in events:
        add_known_charging_id(report, association)
    if n5.AF_EVENT_ANI_REPORT in events:
        add_lack_of_support(report, session, association)
    return report


def _find_live(tx: Tx, app_session_id: str) -> tuple[AppSession, SmAssociation]:
    session = find_app_session(tx, app_session_id)
    association = tx.record.sm_associations.get(session.sm_policy_id)
    if association is None or association.expires_at:
        raise Problem(
            Cause.PDU_SESSION_NOT_AVAILABLE,
            f"the PDU session of app session {session.id} has ended; delete the app session",
        )
    if session.expires_at:
        raise Problem(
            Cause.REQUESTED_SERVICE_NOT_AUTHORIZED,
            f"app session {session.id} has been terminated; delete it and create another",
        )
    return session, association


def _context(session: AppSession) -> AppSessionContext:
    return AppSessionContext(asc_req_data=session.request, asc_resp_data=session.response)


def _is_subscription_only(request: AppSessionContextReqData) -> bool:
    service_information = (
        request.med_components,
        request.HasField("af_rout_req"),
        request.af_app_id,
        request.mps_id,
        is_mission_critical(request),
        request.spon_id,
        request.bdt_ref_id,
    )
    return request.HasField("ev_subsc") and not any(service_information)


def _disclose_identities(session: AppSession, context: SmPolicyContextData) -> None:
    """For an emergency call whose AF asks who the caller is (TS 29.514 4.2.2.18)."""
    request = session.request
    if request.af_req_data == AF_REQUESTED_DATA_UE_IDENTITY and is_emergency_urn(request.serv_urn):
        supi = "" if context.invalid_supi else context.supi
        identities = UeIdentityInfo(supi=supi, gpsi=context.gpsi, pei=context.pei)
        if identities.ByteSize():
            session.response.ue_ids.append(identities)
