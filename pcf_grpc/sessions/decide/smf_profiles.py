"""Peer profiles: the shape in which an SMF needs its decisions."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib.resources import files
from typing import Literal

import yaml


@dataclass(frozen=True, slots=True, kw_only=True)
class SmfProfile:
    name: str
    # Any of these. Each has regular expressions for a create's `callback_uri` and `user_agent`.
    recognised_by: Sequence[Mapping[str, str]] = ()
    # By name, the features that it has or lacks whatever its `suppFeat` says.
    features: Mapping[str, bool] = field(default_factory=dict)

    # What gets a PCC rule. Rules made for each filter share their sub-component's QoS data.
    rule_per: Literal["component", "sub_component", "filter"] = "sub_component"
    # In one PDU session, predefined rules aside.
    max_rules: int = 200
    max_rule_id: int = 255
    max_filters_per_direction: int = 8
    # Install a match-all rule on the default QoS flow. It is never stated again: the SMF builds
    # its default path on it.
    default_rule: bool = False
    # What puts a rule on that flow. A rule that cannot be there gets a like flow of its own.
    default_flow: Literal["indication", "without_qos_data", "default_rule_alone"] = "indication"
    # Leave out a rule for an AF's signalling that would change nothing, but for an emergency.
    omits_plain_signalling: bool = False
    # It stops the traffic of a block that is added, so that is worth the place of an AF's rule.
    enforces_gates: bool = True
    # Whether its UPF heeds a filter's direction, and its DSCP or ToS.
    matches_direction: bool = True
    matches_tos: bool = True
    # It can be named a rule that it has itself, without harm to the others.
    takes_predefined_rules: bool = True
    # The QoS flows that a PDU session can have in all its life; 0 for no limit.
    max_flows_ever: int = 0
    # Rules may name an application instead of filters.
    detects_applications: bool = True
    # Rules may carry the times at which they start and end.
    applies_conditions: bool = True
    # Give each filter a `packFiltId`.
    numbers_filters: bool = False
    # Give each filter `packetFilterUsage`.
    marks_ue_filters: bool = False
    # Add a filter that matches nothing to a rule that has none for the downlink.
    needs_downlink_filter: bool = False
    # Write a host with /32 or /128.
    prefix_lengths: bool = False
    # Where to write the UE's address for `assigned`, but for the default rule.
    names_ue_address: Literal["", "in_match_all", "opposite_any"] = ""
    # Make charging data say whether it is online or offline.
    names_charging_method: bool = False
    # If not 0, also limit each closed direction of a rule to this rate.
    closed_gate_rate: int = 0
    # Give a non-GBR flow without a limit that of the first session AMBR.
    limits_rules_to_ambr: bool = False
    # Round rates up to whole Kbps, Mbps or Gbps, below 65,536 of the unit.
    coarse_rates: bool = False
    # Give a GBR flow all four rates, none of them 0, and any other flow no rate.
    all_rates_or_none: bool = False

    # If False, any change, or one of filters or of QoS class, removes the rule and adds it again.
    modifies_rules: bool = True
    modifies_filters: bool = True
    modifies_qos_class: bool = True
    accepts_null_attributes: bool = True
    # If not, new rules and changed rules go in separate notifications.
    adds_and_modifies_at_once: bool = True
    # Each notification states exactly one rule, and none is removed. See `append_only.py`.
    append_only: bool = False
    # A notification about any rule states all the others too.
    states_all_rules: bool = False
    # The status that it gives in place of 404 for a PDU session that it does not have.
    unknown_context_status: int | None = None
    # It takes requests in the order in which they were sent, so no try is applied late.
    keeps_order: bool = False
    # Seconds between one exchange with the SMF and the next notification.
    notification_gap: float = 0
    # The UE has all of a prefix of this length, even if the SMF reports a longer one.
    ipv6_prefix_length: int = 128
    # A callback URI names one PDU session, and is given to another once that one is gone.
    reuses_callbacks: bool = False

    def whole_ipv6_prefix(self, reported: str) -> str:
        """With the length of all that the UE has. The address keeps its host bits."""
        address, _, length = reported.partition("/")
        return f"{address}/{min(int(length), self.ipv6_prefix_length)}"


SMF_PROFILES = {
    name: SmfProfile(name=name, **values)
    for name, values in yaml.safe_load(
        files(__package__).joinpath("smf_profiles.yaml").read_text()
    ).items()
}
_PATTERNS = [
    (re.compile(each.get("callback_uri", "")), re.compile(each.get("user_agent", "")), profile)
    for profile in SMF_PROFILES.values()
    for each in profile.recognised_by
]


def recognise_smf(callback_uri: str, user_agent: str) -> SmfProfile:
    return next(
        profile
        for uri_pattern, agent_pattern, profile in _PATTERNS
        if uri_pattern.search(callback_uri) and agent_pattern.search(user_agent)
    )
