"""What a test case expects, and the SMF would not enforce."""

from collections.abc import Iterator

from pcf_common.features import SmFeature
from pcf_grpc.admin.unenforced.in_session import Unenforced
from pcf_grpc.admin.unenforced.smf_gaps import Effect
from pcf_grpc.sessions.decide.draft import Draft
from pcf_grpc.sessions.decide.layout import lay_out

# The effects on which each value of a PCC rule rests.
_EFFECTS: dict[str, tuple[Effect, ...]] = {
    "five_qi": ("later_qos",),
    "arp": ("later_qos",),
    "gbr": ("gbr", "later_qos"),
    "mbr": ("non_gbr_rate",),
    "traffic": ("gate", "one_way_gate"),
    "rating_group": ("charging",),
    "route_to": ("later_routing",),
}


class UnenforcedValues:
    """Gives the reason for each value, by its name in a case. Uses the draft up.

    Traffic is open if nothing is enforced, so that value has a reason of its own, under "open".
    """

    def __init__(self, draft: Draft) -> None:
        self._unenforced = Unenforced(draft)
        self._counts_usage = draft.smf_supports(SmFeature.UMC) or not draft.terms.allowance
        self._has_pinholes = any(rule.af_may_open for rule in draft.terms.pcc_rules)
        self._left_out = {rule.name.partition("#")[0] for rule in lay_out(draft).left_out}

    def of_session(self, remaining_rule: str) -> dict[str, str]:
        settings = {"ambr": "ambr", "five_qi": "default_qos", "arp": "default_qos"}
        reasons = {
            name: reason
            for name, setting in settings.items()
            for reason in self._unenforced.of_setting(setting).values()
        }
        if reason := self.of_rule(remaining_rule).get("traffic"):
            reasons["traffic"] = reason
        if not self._counts_usage:
            reasons["allowance"] = "the SMF lacks feature UMC"
        return reasons

    def of_rule(self, planned_name: str) -> dict[str, str]:
        if reason := self.of_whole_rule(planned_name):
            return dict.fromkeys(_EFFECTS, reason)
        unenforced = self._unenforced.of_rule(planned_name)
        reasons = dict(_reasons_by_value(unenforced))
        if self._has_pinholes and "later_rule" in unenforced:
            reasons["open"] = unenforced["later_rule"]
        return reasons

    def of_whole_rule(self, planned_name: str) -> str:
        if planned_name.partition("#")[0] in self._left_out:
            return "the SMF has no room for it"
        return self._unenforced.of_rule(planned_name).get("predefined", "")


def _reasons_by_value(reasons: dict[Effect, str]) -> Iterator[tuple[str, str]]:
    for name, effects in _EFFECTS.items():
        yield from ((name, reasons[each]) for each in (*effects, "later_rule") if each in reasons)
