"""SM policy associations, as the admin service shows them."""

from collections.abc import Collection, Iterable, Mapping

from pcf.store.v1.subscriber_pb2 import SmAssociation, Subscriber
from pcf.v1 import admin_sessions_pb2 as api
from pcf.v1.sm_policy_control_pb2 import SM_POLICY_ASSOCIATION_RELEASE_CAUSE_OTHER
from pcf_common.messages import copy_of
from pcf_grpc.admin.explanations import explanation_of
from pcf_grpc.admin.session_types.base import BY_COMMAND, END, OTHERS, SessionType, Status, peer_lag
from pcf_grpc.admin.session_types.sm_standing import SmStanding
from pcf_grpc.admin.session_types.ue_subjects import address_meant, subscriber_keys
from pcf_grpc.admin.session_types.wording import members, pcc_rule_text, qos_text
from pcf_grpc.admin.unenforced.in_session import SESSION_SETTINGS
from pcf_grpc.engine.store import Store
from pcf_grpc.policy import Trace
from pcf_grpc.policy.terms import Rates
from pcf_grpc.policy.values.identifiers import slice_text
from pcf_grpc.policy.values.quantities import show_rates
from pcf_grpc.sessions.decide.derive import derive
from pcf_grpc.sessions.decide.draft import SESSION_RULE_ID
from pcf_grpc.sessions.decide.layout import lay_out
from pcf_grpc.sessions.decide.rule_data import RULE_DATA_MAPS
from pcf_grpc.sessions.decide.smf_profiles import SMF_PROFILES
from pcf_grpc.sessions.record import Tx, changes_in_flight
from pcf_grpc.sessions.sync.changes import keys_in
from pcf_grpc.sessions.sync.reconcile import can_be_notified
from pcf_grpc.sessions.termination import terminate_association
from pcf_grpc.sessions.ue_addresses import match_length
from pcf_grpc.subscriber.kind import SUBSCRIBER
from pcf_grpc.subscriber.spellings import key_of

# The scope of the policy's trace that is about the PDU session itself.
SESSION_SCOPE = "session"


class PduSessions(SessionType[Subscriber]):
    name = "sm_policy"
    kind = SUBSCRIBER

    def ids(self, record: Subscriber) -> Collection[str]:
        return record.sm_associations

    def created_at(self, record: Subscriber, session_id: str) -> float:
        return record.sm_associations[session_id].created_at

    async def find(self, store: Store, subject: str) -> Collection[str]:
        return await subscriber_keys(store, subject)

    def concerns(self, record: Subscriber, session_id: str, subject: str) -> bool:
        return is_meant(record, record.sm_associations[session_id], subject)

    def summary(self, record: Subscriber, session_id: str) -> api.SessionSummary:
        association = record.sm_associations[session_id]
        context = association.context
        addresses = (context.ipv4_address, context.ipv6_address_prefix, *association.ue_macs)
        return api.SessionSummary(
            owner=record.supi,
            addresses=filter(None, addresses),
            dnn=context.dnn,
            slice=slice_text(context.slice_info),
        )

    def is_ending(self, record: Subscriber, session_id: str) -> bool:
        return bool(record.sm_associations[session_id].expires_at)

    def status(self, tx: Tx, session_id: str) -> Status:
        association = tx.record.sm_associations[session_id]
        standing = SmStanding.of(tx, association)
        is_waiting = tx.queued(session_id) or association.lag.since
        return max(
            api.PEER_STATUS_PENDING if is_waiting else api.PEER_STATUS_ACCEPTED,
            *standing.session_rule.values(),
            *(status for _, _, status in standing.rules),
        )

    def lag(self, tx: Tx, session_id: str) -> api.PeerLag | None:
        return smf_lag(tx, tx.record.sm_associations[session_id])

    def facts(self, record: Subscriber, session_id: str) -> dict[str, str]:
        association = record.sm_associations[session_id]
        return members(association.context) | {"SMF profile": association.smf_profile}

    def held(self, record: Subscriber, session_id: str) -> dict[str, str]:
        return _values(record.sm_associations[session_id])

    def outlook(self, tx: Tx, session_id: str) -> dict[str, str] | None:
        association = copy_of(tx.record.sm_associations[session_id])
        if SMF_PROFILES[association.smf_profile].append_only:
            # It is sent no change to its first decision. This shows what it goes without.
            association.ClearField("accepted")
        elif can_be_notified(association):
            return None
        wanted = lay_out(derive(tx.inputs.policy, tx.record, association, tx.now))
        association.accepted.CopyFrom(wanted.decision)
        return _values(association)

    def unenforced(self, tx: Tx, session_id: str) -> Mapping[str, Iterable[str]]:
        return unenforced_changes(tx, tx.record.sm_associations[session_id])

    def explain(self, tx: Tx, session_id: str) -> api.ExplainSessionResponse:
        trace = Trace()
        standing = SmStanding.of(tx, tx.record.sm_associations[session_id], trace)
        # What was decided for media is shown with its app session.
        trace.values = [value for value in trace.values if value.scope == SESSION_SCOPE]
        trace.rules = [rule for rule in trace.rules if rule.scope == SESSION_SCOPE]
        explanation = explanation_of(trace)
        for value in explanation.values:
            standing.add_status(value)
        explanation.pcc_rules.extend([*standing.explain_rules(trace), *standing.left_over()])
        return explanation

    def terminate(self, tx: Tx, session_id: str) -> None:
        association = tx.record.sm_associations[session_id]
        cause = SM_POLICY_ASSOCIATION_RELEASE_CAUSE_OTHER
        terminate_association(tx, association, cause, BY_COMMAND)


def smf_lag(tx: Tx, association: SmAssociation) -> api.PeerLag | None:
    if not association.lag.since:
        return None
    fields = association.accepted.DESCRIPTOR.fields_by_name
    keys = keys_in(association.in_doubt).union(*map(keys_in, changes_in_flight(tx, association)))
    names = (f"{fields[name].json_name}/{key}".removesuffix("/") for name, key in sorted(keys))
    return peer_lag(association.lag, names)


def unenforced_changes(tx: Tx, association: SmAssociation) -> dict[str, Iterable[str]]:
    """By the names that `_values` gives."""
    standing = SmStanding.of(tx, association)
    unenforced, gaps = standing.unenforced, standing.unenforced.gaps
    reasons = {name: unenforced.of_setting(name, changes=True) for name in SESSION_SETTINGS}
    reasons[END] = gaps.reasons(["termination"])
    reasons[OTHERS] = gaps.reasons(["later_rule"])
    for _, rule, _ in standing.rules if gaps.ignores else ():
        reasons[_rule_name(rule.name)] = unenforced.of_rule(rule.name)
    return {name: each.values() for name, each in reasons.items()}


def is_meant(record: Subscriber, association: SmAssociation | None, subject: str) -> bool:
    if address := address_meant(subject):
        return association is not None and match_length(association, [address]) is not None
    return key_of(record.supi) == key_of(subject)


def _values(association: SmAssociation) -> dict[str, str]:
    decision = association.accepted
    rule = decision.sess_rules[SESSION_RULE_ID]
    return {
        "ambr": show_rates(Rates(rule.auth_sess_ambr.uplink, rule.auth_sess_ambr.downlink)),
        "default_qos": qos_text(rule.auth_def_qos),
        **members(rule, ("sess_rule_id", *(member for member, _ in SESSION_SETTINGS.values()))),
        **held_rules(association),
        **members(decision, ("sess_rules", "pcc_rules", *RULE_DATA_MAPS)),
    }


def held_rules(association: SmAssociation, app_session_id: str | None = None) -> dict[str, str]:
    """The PCC rules that the SMF has accepted, as text; with `app_session_id`, only its rules.

    Keyed by `PlannedRule.name`, since PCC rule ids differ from session to session.
    """
    slots = {slot.pcc_rule_id: (name, slot) for name, slot in association.rule_slots.items()}
    held = {}
    for rule_id, rule in sorted(association.accepted.pcc_rules.items()):
        name, slot = slots.get(rule_id, (rule_id, None))
        if app_session_id is None or (slot and slot.app_session_id == app_session_id):
            held[_rule_name(name)] = pcc_rule_text(association.accepted, rule)
    return held


def _rule_name(planned_name: str) -> str:
    return f"PCC rule {planned_name}"
