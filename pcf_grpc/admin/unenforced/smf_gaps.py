"""The effects that each known SMF lacks."""

from collections.abc import Iterable, Mapping
from importlib.resources import files
from typing import Literal

import yaml
from pydantic import BaseModel

Effect = Literal[
    # Of a PCC rule.
    "gate",
    "one_way_gate",
    "gbr",
    "non_gbr_rate",
    "tos",
    "charging",
    "steering",
    "tunnel",
    "predefined",
    # Of one for which the SMF has no QoS flow left.
    "late_flow",
    # Of one that is added or changed after the first decision: all of it, its QoS flow, its routes.
    "later_rule",
    "later_qos",
    "later_routing",
    # Of an emergency PDU session.
    "emergency_block",
    # Of the session rule, and of one that differs from the first.
    "ambr",
    "new_ambr",
    "new_default_qos",
    # Of the triggers.
    "report",
    # Of a denial: for a PDU session that is being set up, and for a live one.
    "refusal",
    "termination",
]


class SmfGaps(BaseModel, frozen=True, extra="forbid"):
    # Those that it has, as `suppFeat`. A live PDU session has its own.
    features: str = "F" * 16
    ignores: Mapping[Effect, str] = {}

    def reasons(self, effects: Iterable[Effect]) -> dict[Effect, str]:
        """Why each of these effects is not enforced, for those that are not."""
        return {each: f"the SMF {self.ignores[each]}" for each in effects if each in self.ignores}


SMF_GAPS = {
    name: SmfGaps(**values)
    for name, values in yaml.safe_load(
        files(__package__).joinpath("smf_gaps.yaml").read_text()
    ).items()
}


def gaps_of(profile: str) -> SmfGaps:
    return SMF_GAPS.get(profile) or SmfGaps()
