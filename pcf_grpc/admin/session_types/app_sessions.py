"""App sessions, as the admin service shows them. Their status is their PCC rules' at the SMF."""

from collections.abc import Collection, Iterable, Mapping

from pcf.store.v1.subscriber_pb2 import SmAssociation, Subscriber
from pcf.v1 import admin_sessions_pb2 as api
from pcf.v1.app_session_pb2 import TERMINATION_CAUSE_ALL_SDF_DEACTIVATION
from pcf_grpc.admin.explanations import explanation_of
from pcf_grpc.admin.session_types.base import BY_COMMAND, END, SessionType, Status
from pcf_grpc.admin.session_types.pdu_sessions import (
    SESSION_SCOPE,
    held_rules,
    is_meant,
    smf_lag,
    unenforced_changes,
)
from pcf_grpc.admin.session_types.sm_standing import SmStanding
from pcf_grpc.admin.session_types.ue_subjects import subscriber_keys
from pcf_grpc.admin.session_types.wording import members
from pcf_grpc.engine.store import Store
from pcf_grpc.policy import Trace
from pcf_grpc.policy.values.identifiers import slice_text
from pcf_grpc.sessions.decide.derive import derive
from pcf_grpc.sessions.record import Tx
from pcf_grpc.sessions.sync.reconcile import reconcile
from pcf_grpc.sessions.termination import terminate_app_session
from pcf_grpc.sessions.ue_addresses import addresses_in
from pcf_grpc.subscriber.kind import SUBSCRIBER


class AppSessions(SessionType[Subscriber]):
    name = "app_session"
    kind = SUBSCRIBER

    def ids(self, record: Subscriber) -> Collection[str]:
        return record.app_sessions

    def created_at(self, record: Subscriber, session_id: str) -> float:
        return record.app_sessions[session_id].created_at

    async def find(self, store: Store, subject: str) -> Collection[str]:
        return await subscriber_keys(store, subject)

    def concerns(self, record: Subscriber, session_id: str, subject: str) -> bool:
        return is_meant(record, _bound_to(record, session_id), subject)

    def summary(self, record: Subscriber, session_id: str) -> api.SessionSummary:
        session = record.app_sessions[session_id]
        context = (_bound_to(record, session_id) or SmAssociation()).context
        return api.SessionSummary(
            owner=record.supi,
            addresses=addresses_in(session.request),
            dnn=context.dnn,
            slice=slice_text(context.slice_info),
        )

    def is_ending(self, record: Subscriber, session_id: str) -> bool:
        return bool(record.app_sessions[session_id].expires_at)

    def status(self, tx: Tx, session_id: str) -> Status:
        return self.statuses(tx, [session_id])[session_id]

    def statuses(self, tx: Tx, ids: Iterable[str]) -> dict[str, Status]:
        statuses = dict.fromkeys(ids, api.PEER_STATUS_UNSPECIFIED)
        for association in _all_bound_to(tx.record, statuses):
            for _, rule, status in SmStanding.of(tx, association).rules:
                if rule.app_session_id in statuses:
                    statuses[rule.app_session_id] = max(statuses[rule.app_session_id], status)
        return statuses

    def lag(self, tx: Tx, session_id: str) -> api.PeerLag | None:
        return self.lags(tx, [session_id])[session_id]

    def lags(self, tx: Tx, ids: Iterable[str]) -> dict[str, api.PeerLag | None]:
        bound = {id_: tx.record.app_sessions[id_].sm_policy_id for id_ in ids}
        lags = {each.id: smf_lag(tx, each) for each in _all_bound_to(tx.record, bound)}
        return {id_: lags.get(sm_policy_id) for id_, sm_policy_id in bound.items()}

    def facts(self, record: Subscriber, session_id: str) -> dict[str, str]:
        session = record.app_sessions[session_id]
        return {"PDU session": session.sm_policy_id} | members(session.request)

    def held(self, record: Subscriber, session_id: str) -> dict[str, str]:
        association = _bound_to(record, session_id)
        return held_rules(association, session_id) if association else {}

    def unenforced(self, tx: Tx, session_id: str) -> Mapping[str, Iterable[str]]:
        association = _bound_to(tx.record, session_id)
        # It is the AF that ends an app session.
        return unenforced_changes(tx, association) | {END: ()} if association else {}

    def explain(self, tx: Tx, session_id: str) -> api.ExplainSessionResponse:
        association = _bound_to(tx.record, session_id)
        if association is None:
            return api.ExplainSessionResponse()
        trace = Trace()
        rules = SmStanding.of(tx, association).explain_rules(trace, session_id)
        # Derive without the other app sessions, so that their media stay out of the trace.
        for other in [other for other in tx.record.app_sessions if other != session_id]:
            del tx.record.app_sessions[other]
        derive(tx.inputs.policy, tx.record, association, tx.now, trace)
        trace.values = [value for value in trace.values if value.scope != SESSION_SCOPE]
        trace.rules = [rule for rule in trace.rules if rule.scope != SESSION_SCOPE]
        explanation = explanation_of(trace)
        explanation.pcc_rules.extend(rules)
        return explanation

    def terminate(self, tx: Tx, session_id: str) -> None:
        session = tx.record.app_sessions[session_id]
        cause = TERMINATION_CAUSE_ALL_SDF_DEACTIVATION
        terminate_app_session(tx, session, cause, BY_COMMAND)
        if association := _bound_to(tx.record, session_id):
            reconcile(tx, association)


def _all_bound_to(record: Subscriber, ids: Iterable[str]) -> list[SmAssociation]:
    bound = {record.app_sessions[id_].sm_policy_id for id_ in ids}
    return [each for each in record.sm_associations.values() if each.id in bound]


def _bound_to(record: Subscriber, session_id: str) -> SmAssociation | None:
    return record.sm_associations.get(record.app_sessions[session_id].sm_policy_id)
