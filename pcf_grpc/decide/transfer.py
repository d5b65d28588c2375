"""Background data transfer policies in app sessions (TS 29.514 4.2.2.4; TS 29.512 4.2.6.2.15)."""

from pcf.store.v1.subscriber_pb2 import AppSession
from pcf.v1 import app_session_pb2
from pcf.v1.charging_pb2 import ChargingData
from pcf.v1.sm_policy_decision_pb2 import QosData
from pcf_grpc.decide.draft import AppPlan, Draft
from pcf_grpc.policy.terms import TransferPolicy


def adopt_transfer_policy(session: AppSession, found: TransferPolicy | None, now: float) -> None:
    """A policy that is unknown or not in force is no error: the AF is told, and goes without."""
    session.ClearField("transfer")
    session.response.ClearField("serv_auth_info")
    if not session.request.bdt_ref_id:
        return
    if found is None:
        session.response.serv_auth_info = app_session_pb2.SERV_AUTH_INFO_TP_NOT_KNOWN
    elif now >= found.stop_time:
        session.response.serv_auth_info = app_session_pb2.SERV_AUTH_INFO_TP_EXPIRED
    elif now < found.start_time:
        session.response.serv_auth_info = app_session_pb2.SERV_AUTH_INFO_TP_NOT_YET_OCURRED
    else:
        session.transfer.stop_time = found.stop_time
        if found.rating_group is not None:
            session.transfer.rating_group = found.rating_group
        if found.max_rate is not None:
            session.transfer.max_bit_rate_ul, session.transfer.max_bit_rate_dl = found.max_rate


def plan_transfer(draft: Draft, app: AppPlan) -> None:
    window = app.session.transfer
    if draft.now >= window.stop_time:
        return
    draft.changes_at(window.stop_time)
    for rule in app.rules:
        if window.HasField("rating_group"):
            rule.charging = rule.charging or ChargingData()
            rule.charging.rating_group = window.rating_group
        if rule.qos is not None:
            _cap(rule.qos, "ul", window.max_bit_rate_ul)
            _cap(rule.qos, "dl", window.max_bit_rate_dl)


def _cap(qos: QosData, direction: str, limit: int) -> None:
    if not limit:
        return
    present = {field.name: value for field, value in qos.ListFields()}
    maximum, guaranteed = f"maxbr_{direction}", f"gbr_{direction}"
    setattr(qos, maximum, min(present.get(maximum, limit), limit))
    if guaranteed in present:
        setattr(qos, guaranteed, min(present[guaranteed], limit))
