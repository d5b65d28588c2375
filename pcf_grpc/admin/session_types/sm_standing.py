"""A PDU session's derived decision, and whether the SMF has accepted or refused each part."""

from collections.abc import Iterator
from dataclasses import dataclass

from pcf.store.v1.subscriber_pb2 import SmAssociation
from pcf.v1 import admin_sessions_pb2 as api
from pcf.v1.sm_policy_decision_pb2 import SmPolicyDecision
from pcf_common.messages import copy_of
from pcf_grpc.admin.session_types.base import Status, peer_status
from pcf_grpc.admin.session_types.wording import pcc_rule_text
from pcf_grpc.admin.unenforced.in_session import SESSION_SETTINGS, Unenforced
from pcf_grpc.admin.unenforced.smf_gaps import Effect
from pcf_grpc.policy import Trace
from pcf_grpc.sessions.decide.derive import derive
from pcf_grpc.sessions.decide.draft import SESSION_RULE_ID, PlannedRule
from pcf_grpc.sessions.decide.layout import Wanted, lay_out
from pcf_grpc.sessions.decide.pdu_session.operator_rules import planned_name
from pcf_grpc.sessions.decide.rule_data import digest
from pcf_grpc.sessions.record import Tx, changes_in_flight


@dataclass(frozen=True)
class SmStanding:
    wanted: Wanted
    unenforced: Unenforced
    # By the keys of SESSION_SETTINGS.
    session_rule: dict[str, Status]
    # Each PCC rule's id ("" if the rule is left out), the rule, and its status.
    rules: list[tuple[str, PlannedRule, Status]]

    @classmethod
    def of(cls, tx: Tx, association: SmAssociation, trace: Trace | None = None) -> "SmStanding":
        # Laid out as if nothing had been refused, so that what was refused can be shown.
        unrefused = copy_of(association)
        unrefused.refused_session_rule = b""
        for slot in unrefused.rule_slots.values():
            slot.failed_digest = b""
        draft = derive(tx.inputs.policy, tx.record, unrefused, tx.now, trace)
        unenforced = Unenforced(draft)
        wanted = lay_out(draft)

        rule, held = wanted.draft.session_rule, association.accepted.sess_rules[SESSION_RULE_ID]
        is_refused = digest(rule) == association.refused_session_rule
        if is_refused and association.HasField("previous_session_rule"):
            held = association.previous_session_rule
        # While the SMF is in step, only the confirmation of an answer can be outstanding.
        uncertain = association.in_doubt if association.lag.since else SmPolicyDecision()
        # Such an SMF is sent no change to its first decision, so none is pending.
        is_final = wanted.draft.profile.append_only
        session_rule = {
            setting: peer_status(
                is_final
                or (getattr(rule, member) == getattr(held, member) and not uncertain.sess_rules),
                is_refused,
            )
            for setting, (member, _) in SESSION_SETTINGS.items()
        }
        changes = (uncertain, *changes_in_flight(tx, association))
        in_flight = {rule_id for change in changes for rule_id in change.pcc_rules}
        rules = []
        for rule_id, (planned, slot) in wanted.rules.items():
            stored = association.rule_slots.get(planned.name)
            is_refused = stored is not None and stored.failed_digest == slot.wanted_digest
            is_held = rule_id in association.accepted.pcc_rules and rule_id not in in_flight
            is_held &= (is_final or slot.sent_digest == slot.wanted_digest) and not is_refused
            rules.append((rule_id, planned, peer_status(is_held, is_refused)))
        rules += [("", planned, api.PEER_STATUS_LEFT_OUT) for planned in wanted.left_out]
        return cls(wanted, unenforced, session_rule, rules)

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
                    )
                )
                _set_status(explained[-1], status, self.unenforced.of_rule(planned.name))
        return explained

    def left_over(self) -> Iterator[api.ExplainedPccRule]:
        """The rules that are no longer wanted, and that the SMF cannot remove."""
        decision, reasons = self.wanted.decision, self.unenforced.gaps.reasons(["later_rule"])
        for rule_id in self.wanted.left_over_ids():
            yield api.ExplainedPccRule(
                id=rule_id,
                description=pcc_rule_text(decision, decision.pcc_rules[rule_id]),
                origin="an earlier decision, which cannot be withdrawn",
                status=api.PEER_STATUS_ACCEPTED,
                not_enforced=[f"its removal is not enforced: {why}" for why in reasons.values()],
            )

    def add_status(self, value: api.ExplainedValue) -> None:
        if value.setting in self.session_rule:
            reasons = self.unenforced.of_setting(value.setting)
            _set_status(value, self.session_rule[value.setting], reasons)

    def _origin(self, planned: PlannedRule, trace: Trace) -> tuple[str, int]:
        if planned.origin:
            return planned.origin, 0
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


def _set_status(
    entry: api.ExplainedValue | api.ExplainedPccRule, status: Status, reasons: dict[Effect, str]
) -> None:
    is_idle = reasons and status == api.PEER_STATUS_ACCEPTED
    entry.status = api.PEER_STATUS_NOT_ENFORCED if is_idle else status
    entry.not_enforced.extend(reasons.values())
