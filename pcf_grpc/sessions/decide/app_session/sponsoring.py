"""Sponsored data connectivity (TS 29.514 4.2.2.5; TS 29.512 4.2.6.2.13)."""

from pcf.store.v1.subscriber_pb2 import AppSession
from pcf.v1.app_session_pb2 import (
    SPONSORING_STATUS_SPONSOR_DISABLED,
    SPONSORING_STATUS_SPONSOR_ENABLED,
    AppSessionContextReqData,
)
from pcf.v1.charging_pb2 import REPORTING_LEVEL_SPON_CON_LEVEL, ChargingData, UsageMonitoringData
from pcf.v1.sm_policy_decision_pb2 import (
    POLICY_CONTROL_REQUEST_TRIGGER_PLMN_CH,
    POLICY_CONTROL_REQUEST_TRIGGER_US_RE,
)
from pcf_common.causes import Cause
from pcf_common.features import SmFeature
from pcf_common.messages import entries_of
from pcf_common.problems import Problem
from pcf_grpc.policy.terms import Sponsor
from pcf_grpc.sessions.decide.app_session.media import default_flow_rule
from pcf_grpc.sessions.decide.draft import AppPlan, Draft

# One measure of usage, as named in an AF's threshold and report, in N7's threshold, and in the
# SMF's report.
USAGE_MEASURES = (
    ("total_volume", "volume_threshold", "vol_usage"),
    ("uplink_volume", "volume_threshold_uplink", "vol_usage_uplink"),
    ("downlink_volume", "volume_threshold_downlink", "vol_usage_downlink"),
    ("duration", "time_threshold", "time_usage"),
)


def is_sponsored(request: AppSessionContextReqData) -> bool:
    if request.spon_status == SPONSORING_STATUS_SPONSOR_DISABLED:
        return False
    return bool(request.spon_id) or request.spon_status == SPONSORING_STATUS_SPONSOR_ENABLED


def plan_sponsoring(draft: Draft, app: AppPlan) -> None:
    if is_sponsored(app.request):
        sponsor = _authorized_sponsor(draft, app.request)
        only_application = app.request.af_app_id and not app.request.med_components
        if only_application and not app.rules and draft.profile.detects_applications:
            app.rules.append(default_flow_rule(draft, app, "", app.request.af_app_id))
        for rule in app.rules:
            rule.exempt_from_session_usage = True
            charging = rule.charging = rule.charging or ChargingData()
            charging.reporting_level = REPORTING_LEVEL_SPON_CON_LEVEL
            charging.sponsor_id, charging.app_svc_prov_id = app.request.spon_id, app.request.asp_id
            if sponsor.rating_group is not None:
                charging.rating_group = sponsor.rating_group


def plan_sponsored_usage(draft: Draft, app: AppPlan) -> None:
    usage = app.session.usage
    if usage.monitoring and is_sponsored(app.request):
        draft.require(SmFeature.UMC, "count usage")
    if usage.monitoring and app.rules and draft.smf_supports(SmFeature.UMC):
        draft.decision.um_decs[usage.um_id].CopyFrom(_thresholds_left(app.session))
        draft.triggers.add(POLICY_CONTROL_REQUEST_TRIGGER_US_RE)
        for rule in app.rules:
            rule.pcc.ref_um_data[:] = [usage.um_id]


def plan_final_usage(draft: Draft) -> None:
    """Asks for what was counted where monitoring has ended (TS 29.514 4.2.4.3, 4.2.5.6)."""
    if not (counting := draft.association.accepted.um_decs):
        return
    awaited = sorted(
        session.usage.um_id
        for session in entries_of(draft.facts.subscriber.app_sessions)
        if session.usage.final_report_awaited and session.usage.um_id in counting
    )
    for um_id in awaited:
        draft.decision.um_decs[um_id].CopyFrom(counting[um_id])
        draft.decision.last_req_usage_data.ref_um_ids.append(um_id)
        draft.triggers.add(POLICY_CONTROL_REQUEST_TRIGGER_US_RE)


def _authorized_sponsor(draft: Draft, request: AppSessionContextReqData) -> Sponsor:
    for member, value in (("sponId", request.spon_id), ("aspId", request.asp_id)):
        if not value:
            raise Problem(
                Cause.MANDATORY_IE_MISSING,
                "sponsored connectivity needs both sponId and aspId",
                param=f"/ascReqData/{member}",
            )
    sponsor = draft.policy.sponsor(request.spon_id, request.asp_id)
    if sponsor is None:
        raise Problem(
            Cause.UNAUTHORIZED_SPONSORED_DATA_CONNECTIVITY,
            f"the operator's policy does not let {request.spon_id!r} sponsor {request.asp_id!r}",
        )
    if draft.terms.roaming and not sponsor.allow_roaming:
        raise Problem(
            Cause.UNAUTHORIZED_SPONSORED_DATA_CONNECTIVITY,
            f"the operator's policy does not let {request.spon_id!r} sponsor a UE that is roaming",
        )
    draft.require(SmFeature.SPONSORED_CONNECTIVITY, "charge a sponsor")
    if not sponsor.allow_roaming:
        # The app session is terminated if the UE goes abroad (TS 29.514 4.2.4.3).
        draft.triggers.add(POLICY_CONTROL_REQUEST_TRIGGER_PLMN_CH)
    return sponsor


def _thresholds_left(session: AppSession) -> UsageMonitoringData:
    thresholds = UsageMonitoringData(um_id=session.usage.um_id)
    for af_name, n7_name, _ in USAGE_MEASURES:
        if limit := getattr(session.request.ev_subsc.usg_thres, af_name):
            setattr(thresholds, n7_name, max(limit - getattr(session.usage.unreported, af_name), 1))
    return thresholds
