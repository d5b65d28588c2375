"""What the SMF of one PDU session does not enforce of its decision."""

from collections.abc import Iterator
from dataclasses import dataclass

from pcf.v1.traffic_pb2 import FLOW_STATUS_ENABLED
from pcf_grpc.admin.unenforced.smf_gaps import Effect, SmfGaps, gaps_of
from pcf_grpc.sessions.decide.app_session.service_flows import GATES, open_directions
from pcf_grpc.sessions.decide.draft import SESSION_RULE_ID, Draft, PlannedRule
from pcf_grpc.sessions.decide.layout import Wanted

# For each setting of the policy, its member of a SessionRule and the effect of a change to it.
SESSION_SETTINGS: dict[str, tuple[str, Effect]] = {
    "ambr": ("auth_sess_ambr", "new_ambr"),
    "default_qos": ("auth_def_qos", "new_default_qos"),
}


@dataclass(frozen=True)
class Unenforced:
    gaps: SmfGaps
    # By `PlannedRule.name`.
    _effects: dict[str, list[Effect]]

    @classmethod
    def before_layout(cls, draft: Draft) -> "Unenforced":
        """The layout drops some of what an SMF cannot take."""
        effects = {rule.name: list(_effects_of(rule)) for rule in draft.rules}
        return cls(gaps_of(draft.profile.name), effects)

    def of_rule(self, wanted: Wanted, name: str) -> dict[Effect, str]:
        """Takes the name of a planned rule, or of one of the parts that stand for it."""
        whole = name if name in self._effects else name.rpartition("#")[0]
        is_later = any(
            slot.sent_later or bool(slot.app_session_id) or slot.sent_digest != slot.wanted_digest
            for part, slot in wanted.draft.association.rule_slots.items()
            if name in (part, part.rpartition("#")[0])
        )
        later: list[Effect] = ["later_rule"] if is_later else []
        return self.gaps.reasons(self._effects.get(whole, []) + later)

    def of_setting(self, wanted: Wanted, setting: str) -> dict[Effect, str]:
        member, effect = SESSION_SETTINGS[setting]
        association = wanted.draft.association
        first = association.accepted.sess_rules[SESSION_RULE_ID]
        # Earlier releases kept only the rule from before the last change.
        for kept in ("previous_session_rule", "first_session_rule"):
            first = getattr(association, kept) if association.HasField(kept) else first
        is_new = getattr(wanted.draft.session_rule, member) != getattr(first, member)
        return self.gaps.reasons([effect] if is_new else [])


def _effects_of(rule: PlannedRule) -> Iterator[Effect]:
    if set(_gates_of(rule)) != {FLOW_STATUS_ENABLED}:
        yield "gate"
    if (qos := rule.qos) is not None:
        is_gbr = qos.HasField("gbr_ul") or qos.HasField("gbr_dl")
        if not is_gbr and (qos.maxbr_ul or qos.maxbr_dl):
            yield "non_gbr_rate"
    if rule.charging is not None:
        yield "charging"


def _gates_of(rule: PlannedRule) -> Iterator[int]:
    """A rule that several of an AF's flows share is open wherever one of them is."""
    yield rule.traffic_control.flow_status
    if (component := rule.component) is not None:
        for key in component.med_sub_comps.keys() & rule.sub_component_keys:
            yield GATES[open_directions(component, component.med_sub_comps[key])]
