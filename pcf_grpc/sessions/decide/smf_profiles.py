"""Peer profiles: the shape in which an SMF needs its decisions."""

import re
from dataclasses import dataclass
from importlib.resources import files
from typing import Literal

import yaml


@dataclass(frozen=True, slots=True, kw_only=True)
class SmfProfile:
    name: str
    # Regular expressions, searched for in the create request.
    callback_uri: str = ""
    user_agent: str = ""

    # What gets a PCC rule. Rules made for each filter share their sub-component's QoS data.
    rule_per: Literal["component", "sub_component", "filter"] = "sub_component"
    # In one PDU session, predefined rules aside.
    max_rules: int = 200
    max_rule_id: int = 255
    max_filters_per_direction: int = 8
    # Install a match-all rule on the default QoS flow.
    default_rule: bool = False
    # Other rules can be on that flow too, and are not taken for the default rule.
    shares_default_flow: bool = True
    # It enforces gates, so a block is worth the place of an AF's rule.
    enforces_gates: bool = True
    # Rules may name an application instead of filters.
    detects_applications: bool = True
    # Rules may carry the times at which they start and end.
    applies_conditions: bool = True
    # Give each filter a `packFiltId`.
    numbers_filters: bool = False
    # Round rates up to whole Kbps, Mbps or Gbps, below 65,536 of the unit.
    coarse_rates: bool = False
    # Give a GBR flow all four rates, none of them 0, and any other flow no rate.
    all_rates_or_none: bool = False

    # If False, a change of filters, or of QoS class, removes the rule and then adds it again.
    modifies_filters: bool = True
    modifies_qos_class: bool = True
    accepts_null_attributes: bool = True
    # If not, new rules and changed rules go in separate notifications.
    adds_and_modifies_at_once: bool = True
    # The status that it gives in place of 404 for a PDU session that it does not have.
    unknown_context_status: int | None = None
    # Seconds between one exchange with the SMF and the next notification.
    notification_gap: float = 0
    # The UE has all of a prefix of this length, even if the SMF reports a longer one.
    ipv6_prefix_length: int = 128
    # A callback URI names one PDU session, and is given to another once that one is gone.
    reuses_callbacks: bool = False


SMF_PROFILES = {
    name: SmfProfile(name=name, **values)
    for name, values in yaml.safe_load(
        files(__package__).joinpath("smf_profiles.yaml").read_text()
    ).items()
}
_PATTERNS = [
    (re.compile(profile.callback_uri), re.compile(profile.user_agent), profile)
    for profile in SMF_PROFILES.values()
]


def recognise_smf(callback_uri: str, user_agent: str) -> SmfProfile:
    return next(
        profile
        for uri_pattern, agent_pattern, profile in _PATTERNS
        if uri_pattern.search(callback_uri) and agent_pattern.search(user_agent)
    )
