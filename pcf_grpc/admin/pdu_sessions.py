"""SM policy associations, for the tools."""

from collections.abc import Collection
from dataclasses import dataclass

from pcf.store.v1.subscriber_pb2 import SmAssociation, Subscriber
from pcf.v1 import admin_sessions_pb2 as api
from pcf.v1.sm_policy_control_pb2 import SM_POLICY_ASSOCIATION_RELEASE_CAUSE_OTHER
from pcf_grpc.admin.session_type import SessionType, Status, explanation_of
from pcf_grpc.admin.ue_subjects import address_meant, subscriber_keys, supi_meant
from pcf_grpc.admin.wording import members, pcc_rule_text, qos_text
from pcf_grpc.decide.bundles import RULE_DATA_MAPS, digest
from pcf_grpc.decide.derive import derive
from pcf_grpc.decide.draft import SESSION_RULE_ID, PlannedRule
from pcf_grpc.decide.layout import Wanted, lay_out
from pcf_grpc.decide.operator_rules import planned_name
from pcf_grpc.policy import Trace
from pcf_grpc.policy.identifiers import slice_text
from pcf_grpc.policy.terms import Rates
from pcf_grpc.policy.values import show_rates
from pcf_grpc.store import Store
from pcf_grpc.subscriber.addresses import match_length
from pcf_grpc.subscriber.context import Tx
from pcf_grpc.subscriber.endings import terminate_association
from pcf_grpc.subscriber.kind import SUBSCRIBER

# The scope of the policy's trace that is about the PDU session itself.
SESSION_SCOPE = "session"
_SESSION_RULE_MEMBERS = {"ambr": "auth_sess_ambr", "default_qos": "auth_def_qos"}


class PduSessions(SessionType[Subscriber]):
    name = "pdu"
    kind = SUBSCRIBER

    def ids(self, record: Subscriber) -> Collection[str]:
        return record.sm_associations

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
        standing = Standing.of(tx, tx.record.sm_associations[session_id])
        return max(
            api.PEER_STATUS_PENDING if tx.queued(session_id) else api.PEER_STATUS_ACCEPTED,
            *standing.session_rule.values(),
            *(status for _, _, status in standing.rules),
        )

    def facts(self, record: Subscriber, session_id: str) -> dict[str, str]:
        association = record.sm_associations[session_id]
        return members(association.context) | {"SMF profile": association.smf_profile}

    def held(self, record: Subscriber, session_id: str) -> dict[str, str]:
        association = record.sm_associations[session_id]
        decision = association.accepted
        rule = decision.sess_rules[SESSION_RULE_ID]
        ambr = Rates(rule.auth_sess_ambr.uplink, rule.auth_sess_ambr.downlink)
        return {
            "ambr": show_rates(ambr),
            "default_qos": qos_text(rule.auth_def_qos),
            **members(rule, ("sess_rule_id", *_SESSION_RULE_MEMBERS.values())),
            **held_rules(association),
            **members(decision, ("sess_rules", "pcc_rules", *RULE_DATA_MAPS)),
        }

    def explain(self, tx: Tx, session_id: str) -> api.ExplainSessionResponse:
        trace = Trace()
        standing = Standing.of(tx, tx.record.sm_associations[session_id], trace)
        # What was decided for media is shown with its app session.
        trace.values = [value for value in trace.values if value.scope == SESSION_SCOPE]
        trace.rules = [rule for rule in trace.rules if rule.scope == SESSION_SCOPE]
        explanation = explanation_of(trace)
        for value in explanation.values:
            value.status = standing.session_rule.get(value.setting, api.PEER_STATUS_UNSPECIFIED)
        explanation.pcc_rules.extend(standing.explain_rules(trace))
        return explanation

    def terminate(self, tx: Tx, session_id: str) -> None:
        association = tx.record.sm_associations[session_id]
        cause = SM_POLICY_ASSOCIATION_RELEASE_CAUSE_OTHER
        terminate_association(tx, association, cause, "the operator asked for it")


def is_meant(record: Subscriber, association: SmAssociation | None, subject: str) -> bool:
    if address := address_meant(subject):
        return association is not None and match_length(association, [address]) is not None
    return record.supi == supi_meant(subject)


def held_rules(association: SmAssociation, app_session_id: str | None = None) -> dict[str, str]:
    """By the names that they were planned under, as their ids differ from session to session."""
    slots = {slot.pcc_rule_id: (name, slot) for name, slot in association.rule_slots.items()}
    held = {}
    for rule_id, rule in sorted(association.accepted.pcc_rules.items()):
        name, slot = slots.get(rule_id, (rule_id, None))
        if app_session_id is None or (slot and slot.app_session_id == app_session_id):
            held[f"PCC rule {name}"] = pcc_rule_text(association.accepted, rule)
    return held


@dataclass(frozen=True)
class Standing:
    """What is wanted of a PDU session, and what the SMF has made of each part."""

    wanted: Wanted
    # By the setting that each member of the session rule stands for.
    session_rule: dict[str, Status]
    # With their ids.
    rules: list[tuple[str, PlannedRule, Status]]

    @classmethod
    def of(cls, tx: Tx, association: SmAssociation, trace: Trace | None = None) -> "Standing":
        # Laid out as if nothing had been refused, so that what was refused can be shown.
        unrefused = SmAssociation()
        unrefused.CopyFrom(association)
        unrefused.refused_session_rule = b""
        for slot in unrefused.rule_slots.values():
            slot.failed_digest = b""
        wanted = lay_out(derive(tx.policy, tx.record, unrefused, tx.now, trace))

        rule, held = wanted.draft.session_rule, association.accepted.sess_rules[SESSION_RULE_ID]
        is_refused = digest(rule) == association.refused_session_rule
        session_rule = {
            setting: _status(getattr(rule, member) == getattr(held, member), is_refused)
            for setting, member in _SESSION_RULE_MEMBERS.items()
        }
        in_flight = {
            rule_id
            for notification in tx.queued(association.id)
            for rule_id in notification.sm_policy_update.sm_policy_decision.pcc_rules
        }
        rules = []
        for rule_id, (planned, slot) in wanted.rules.items():
            stored = association.rule_slots.get(planned.name)
            is_refused = stored is not None and stored.failed_digest == slot.wanted_digest
            is_held = rule_id in association.accepted.pcc_rules and rule_id not in in_flight
            is_held &= slot.sent_digest == slot.wanted_digest and not is_refused
            rules.append((rule_id, planned, _status(is_held, is_refused)))
        rules += [("", planned, api.PEER_STATUS_LEFT_OUT) for planned in wanted.left_out]
        return cls(wanted, session_rule, rules)

    def explain_rules(
        self, trace: Trace, app_session_id: str | None = None
    ) -> list[api.ExplainedPccRule]:
        explained = []
        decision = self.wanted.decision
        for rule_id, planned, status in self.rules:
            if app_session_id in (None, planned.app_session_id):
                rule = decision.pcc_rules[rule_id] if rule_id else planned.pcc
                origin, line = self._origin(planned, trace)
                explained.append(
                    api.ExplainedPccRule(
                        id=rule_id,
                        description=pcc_rule_text(decision, rule),
                        origin=origin,
                        line=line,
                        status=status,
                    )
                )
        return explained

    def _origin(self, planned: PlannedRule, trace: Trace) -> tuple[str, int]:
        if planned.app_session_id:
            component = f", component {planned.component_key}" if planned.component_key else ""
            return f"app session {planned.app_session_id}{component}", 0
        draft = self.wanted.draft
        for rule in draft.terms.pcc_rules:
            # An SMF that needs a rule for each filter gets them as NAME#0, NAME#1 and so on.
            if planned_name(rule) in (planned.name, planned.name.rpartition("#")[0]):
                if not rule.name:
                    return "a spent allowance, or a lack of credit", 0
                for value in trace.values:
                    if value.setting == f"pcc_rules.{rule.name}" and value.line:
                        return f"{rule.name!r}, turned on by {value.origin}", value.line
                return f"{rule.name!r} in pcc_rules", 0
        return f"SMF profile {draft.profile.name!r}", 0


def _status(is_held: bool, is_refused: bool) -> Status:
    if is_held:
        return api.PEER_STATUS_ACCEPTED
    return api.PEER_STATUS_REFUSED if is_refused else api.PEER_STATUS_PENDING
