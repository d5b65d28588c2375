"""The limits that an AF's request meets together with the subscriber's other app sessions."""

from collections import defaultdict
from collections.abc import Hashable, Iterable

from pcf.store.v1.subscriber_pb2 import AppSession
from pcf.v1.app_session_pb2 import ExtendedProblemDetails
from pcf.v1.sm_policy_decision_pb2 import QosData
from pcf_common.bitrate import format_bit_rate
from pcf_common.causes import Cause
from pcf_common.features import AfFeature
from pcf_common.problems import Problem
from pcf_grpc.decide.forking import request_of
from pcf_grpc.decide.layout import Wanted
from pcf_grpc.policy.terms import Rates
from pcf_grpc.security.ownership import disown
from pcf_grpc.subscriber.context import Tx
from pcf_grpc.subscriber.endings import remove_app_session

MAX_APP_SESSIONS = 256
MAX_APP_SESSION_BYTES = 64 * 1024
# For a refusal that lasts only until another app session ends.
_RETRY_AFTER = 30


def make_room(tx: Tx) -> None:
    """For one more app session, at the cost of one that has ended."""
    sessions = tx.record.app_sessions
    if len(sessions) < MAX_APP_SESSIONS:
        return
    ended = [session for session in sessions.values() if session.expires_at]
    if not ended:
        raise Problem(
            Cause.REQUESTED_SERVICE_TEMPORARILY_NOT_AUTHORIZED,
            f"the subscriber has {MAX_APP_SESSIONS} app sessions, which is the limit",
            retry_after=_RETRY_AFTER,
        )
    oldest = min(ended, key=lambda session: session.expires_at).id
    disown(tx.stored, oldest)
    remove_app_session(tx, oldest)


def check_size(session: AppSession) -> None:
    if request_of(session).ByteSize() > MAX_APP_SESSION_BYTES:
        raise Problem(
            Cause.PAYLOAD_TOO_LARGE, f"an app session may hold {MAX_APP_SESSION_BYTES} octets"
        )


def check_temporary_denial(session: AppSession, wanted: Wanted) -> None:
    for terms in wanted.draft.apps[session.id].terms:
        if terms.denial:
            raise Problem(
                Cause.REQUESTED_SERVICE_TEMPORARILY_NOT_AUTHORIZED,
                terms.denial.reason,
                retry_after=terms.denial.retry_after,
            )


def check_rule_room(session: AppSession, wanted: Wanted) -> None:
    missing = sum(rule.app_session_id == session.id for rule in wanted.left_out)
    if not missing:
        return
    own = missing + sum(rule.app_session_id == session.id for rule, _ in wanted.rules.values())
    limit = wanted.draft.profile.max_rules
    detail = f"the SMF takes {limit} PCC rules in a PDU session, and this needs {missing} more"
    if own > limit:
        raise Problem(Cause.REQUESTED_SERVICE_NOT_AUTHORIZED, detail)
    raise Problem(
        Cause.REQUESTED_SERVICE_TEMPORARILY_NOT_AUTHORIZED, detail, retry_after=_RETRY_AFTER
    )


def check_suspension(session: AppSession, wanted: Wanted) -> None:
    if suspension := wanted.draft.apps[session.id].suspension:
        raise suspension


def check_charging_id(session: AppSession, others: Iterable[AppSession]) -> None:
    """TS 29.514 4.2.2.2."""
    charging_id = session.request.af_charg_id
    checked = charging_id and AfFeature.IMS_SBI.within(session.response.supp_feat)
    if checked and any(other.request.af_charg_id == charging_id for other in others):
        raise Problem(
            Cause.DUPLICATED_AF_SESSION,
            "another app session of this PDU session has that afChargId",
            param="/ascReqData/afChargId",
        )


def note_guaranteed_rates(wanted: Wanted) -> None:
    """Counts what the SMF is to hold, and so not the rules or the changes that it has failed."""
    decision = wanted.decision
    qos_ids: dict[str, set[str]] = defaultdict(set)
    for rule_id, (rule, _) in wanted.rules.items():
        if rule_id in decision.pcc_rules:
            qos_ids[rule.app_session_id].update(decision.pcc_rules[rule_id].ref_qos_data)
    uplink: dict[Hashable, int] = {}
    downlink: dict[Hashable, int] = {}
    for app_session_id, app in wanted.draft.apps.items():
        held = [decision.qos_decs[qos_id] for qos_id in qos_ids[app_session_id]]
        app.session.gbr_ul = sum(_reserve(uplink, q, q.sharing_key_ul, q.gbr_ul) for q in held)
        app.session.gbr_dl = sum(_reserve(downlink, q, q.sharing_key_dl, q.gbr_dl) for q in held)


def _reserve(shared: dict[Hashable, int], qos: QosData, sharing_key: str, rate: int) -> int:
    """What a rule adds. Of the rules in a QoS flow with one key, only the highest rate counts."""
    if not sharing_key:
        return rate
    group = sharing_key, qos.five_qi, qos.arp.SerializeToString(), qos.qnc
    reserved = shared.get(group, 0)
    shared[group] = max(reserved, rate)
    return shared[group] - reserved


def guaranteed_rate_left(tx: Tx, session: AppSession, before: Rates, limit: Rates) -> Rates:
    """A request that asks for no more than it had passes, even if the limit has been lowered."""
    others = [other for other in tx.record.app_sessions.values() if other.id != session.id]
    return Rates(
        max(limit.uplink - sum(other.gbr_ul for other in others), before.uplink),
        max(limit.downlink - sum(other.gbr_dl for other in others), before.downlink),
    )


def guaranteed_rate_refusal(session: AppSession, left: Rates) -> Problem | None:
    for direction, asked, available in zip(
        Rates._fields, (session.gbr_ul, session.gbr_dl), left, strict=True
    ):
        if asked > available:
            offer = ExtendedProblemDetails()
            offer.acceptable_serv_info.mar_bw_ul, offer.acceptable_serv_info.mar_bw_dl = left
            return Problem(
                Cause.REQUESTED_SERVICE_NOT_AUTHORIZED,
                f"this needs {format_bit_rate(asked)} guaranteed {direction}, and the subscriber "
                f"has {format_bit_rate(available)} left",
                extension=offer,
            )
    return None
