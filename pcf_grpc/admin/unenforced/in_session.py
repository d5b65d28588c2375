"""What the SMF of one PDU session does not enforce of its decision."""

from collections.abc import Iterator

from pcf_grpc.admin.unenforced import effects
from pcf_grpc.admin.unenforced.smf_gaps import Effect, gaps_of
from pcf_grpc.sessions.decide.app_session.service_flows import GATES, open_directions
from pcf_grpc.sessions.decide.draft import SESSION_RULE_ID, Draft, PlannedRule

# For each setting of the policy, its member of a SessionRule and the effect of a change to it.
SESSION_SETTINGS: dict[str, tuple[str, Effect]] = {
    "ambr": ("auth_sess_ambr", "new_ambr"),
    "default_qos": ("auth_def_qos", "new_default_qos"),
}


class Unenforced:
    """Make it before the layout, which drops what an SMF cannot take, and ask it afterwards."""

    def __init__(self, draft: Draft) -> None:
        self.gaps = gaps_of(draft.profile.name)
        self._draft = draft
        self._effects = {rule.name: list(_effects_of(rule)) for rule in draft.rules}
        self._later_effects = {rule.name: list(_if_later(rule)) for rule in draft.rules}

    def of_rule(self, name: str) -> dict[Effect, str]:
        """Takes the name of a planned rule, or of one of the parts that stand for it."""
        whole = name if name in self._effects else name.rpartition("#")[0]
        asked = self._effects.get(whole, [])[:]
        for part, slot in self._draft.association.rule_slots.items():
            if name not in (part, part.rpartition("#")[0]):
                continue
            if slot.sent_later or slot.app_session_id or slot.sent_digest != slot.wanted_digest:
                asked += self._later_effects.get(whole, [])
            if slot.lacks_flow:
                # Whatever stands in for a gate is gone too.
                return self.gaps.reasons(["late_flow"])
        return self.gaps.reasons(asked)

    def of_setting(self, setting: str, *, changes: bool = False) -> dict[Effect, str]:
        """For the value that is wanted, or with `changes` for any change of it."""
        member, of_change = SESSION_SETTINGS[setting]
        association = self._draft.association
        first = association.accepted.sess_rules[SESSION_RULE_ID]
        # Earlier releases kept only the rule from before the last change.
        for kept in ("previous_session_rule", "first_session_rule"):
            first = getattr(association, kept) if association.HasField(kept) else first
        asked: list[Effect] = ["ambr"] if setting == "ambr" else []
        if changes or getattr(self._draft.session_rule, member) != getattr(first, member):
            asked.append(of_change)
        return self.gaps.reasons(asked)


def _effects_of(rule: PlannedRule) -> Iterator[Effect]:
    qos = rule.qos
    yield from effects.of_rule(
        rule.pcc,
        rule.traffic_control,
        is_gbr=qos is not None and (qos.HasField("gbr_ul") or qos.HasField("gbr_dl")),
        is_limited=qos is not None and bool(qos.maxbr_ul or qos.maxbr_dl),
        is_charged=rule.charging is not None,
    )
    # A rule that several of an AF's flows share is open wherever one of them is.
    if (component := rule.component) is not None:
        for key in component.med_sub_comps.keys() & rule.sub_component_keys:
            directions = open_directions(component, component.med_sub_comps[key])
            yield from effects.of_gate(GATES[directions])


def _if_later(rule: PlannedRule) -> Iterator[Effect]:
    yield "later_rule"
    if rule.qos is not None and not rule.qos.def_qos_flow_indication:
        yield "later_qos"
    if rule.traffic_control.route_to_locs:
        yield "later_routing"
