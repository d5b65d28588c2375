"""What a kind of SMF would not enforce of a policy file."""

from collections.abc import Iterator
from typing import NamedTuple

from pcf_common.features import SmFeature
from pcf_grpc.admin.unenforced import effects
from pcf_grpc.admin.unenforced.smf_gaps import Effect, gaps_of
from pcf_grpc.policy import Policy
from pcf_grpc.policy.definitions.restrictions import Restriction
from pcf_grpc.policy.reading.source import KeyPath
from pcf_grpc.policy.sections.session_rules import SessionRule
from pcf_grpc.policy.sections.session_settings import SessionSettings
from pcf_grpc.sessions.decide.smf_profiles import SMF_PROFILES

# The keys of a `match` that only the operator can change during a PDU session.
_STEADY_KEYS = {
    *("supi", "known", "plan", "group", "category"),
    *("dnn", "slice", "sst", "session_type", "charging_characteristics"),
}
# What a setting asks for when it begins to apply during a PDU session.
_CHANGES: dict[str, tuple[Effect, ...]] = {
    "ambr": ("new_ambr",),
    "max_ambr": ("new_ambr",),
    "default_qos": ("new_default_qos",),
    "pcc_rules": ("later_rule", "later_qos"),
}
# The key of a PCC rule that asks for each effect, and the feature that each key needs.
_KEYS: dict[Effect, str] = {
    "gate": "gate",
    "one_way_gate": "gate",
    "gbr": "qos",
    "non_gbr_rate": "qos",
    "tos": "flows",
    "charging": "charging",
    "steering": "steering",
    "tunnel": "route_to",
    "predefined": "predefined",
}
_FEATURES = {
    "app_id": SmFeature.ADC,
    "redirect": SmFeature.ADC,
    "steering": SmFeature.TSC,
    "route_to": SmFeature.TSC,
}

# A key of the file, and an effect or a feature that it needs.
_Need = tuple[KeyPath, Effect | SmFeature]


class Shortfall(NamedTuple):
    line: int
    key: str
    smf_profile: str
    reason: str


def profiles_named(policy: Policy) -> set[str]:
    return {each.smf_profile for _, each, _ in _session_settings(policy) if each.smf_profile}


def shortfalls(policy: Policy, profile: str) -> list[Shortfall]:
    gaps, found = gaps_of(profile), []
    for path, need in (*_of_pcc_rules(policy), *_of_other_sections(policy)):
        if not isinstance(need, SmFeature):
            reason = gaps.reasons([need]).get(need)
        elif path[-1] == "app_id" and not SMF_PROFILES[profile].detects_applications:
            reason = "the SMF cannot detect applications"
        else:
            reason = None if need.within(gaps.features) else f"the SMF lacks feature {need.name}"
        if reason:
            line = policy.definitions.source.line_of(path)
            found.append(Shortfall(line, str(path[-1]), profile, reason))
    most = SMF_PROFILES[profile].max_rules
    for path, settings, _ in _session_settings(policy):
        if sum(settings.pcc_rules.values()) > most:
            line = policy.definitions.source.line_of((*path, "pcc_rules"))
            found.append(Shortfall(line, "pcc_rules", profile, f"the SMF has room for {most}"))
    return sorted(found)


def _of_pcc_rules(policy: Policy) -> Iterator[_Need]:
    for name, entry in policy.document.pcc_rules.items():
        rule = policy.definitions.operator_rule(name)
        for effect in effects.of_rule(
            rule.pcc,
            rule.traffic_control,
            is_gbr=rule.qos is not None and rule.qos.is_gbr,
            is_limited=bool(rule.max_rate),
            is_charged=rule.charging is not None,
        ):
            key = "max_rate" if effect == "non_gbr_rate" and entry.max_rate else _KEYS[effect]
            yield ("pcc_rules", name, key), effect
        for key in entry.model_fields_set & {"af_may_open", "activate_at", "deactivate_at"}:
            yield ("pcc_rules", name, key), "later_rule"
        for key in entry.model_fields_set & _FEATURES.keys():
            yield ("pcc_rules", name, key), _FEATURES[key]


def _of_other_sections(policy: Policy) -> Iterator[_Need]:
    document = policy.document
    for name, allowance in document.allowances.items():
        yield ("allowances", name), SmFeature.UMC
        yield from _of_restriction(("allowances", name, "when_spent"), allowance.when_spent)
    for path, settings, can_change in _session_settings(policy):
        yield from _of_restriction((*path, "when_out_of_credit"), settings.when_out_of_credit)
        if not settings.allow:
            yield (*path, "allow"), "refusal"
            yield (*path, "allow"), "termination"
        if settings.when_out_of_credit:
            yield (*path, "when_out_of_credit"), "report"
        for key in settings.model_fields_set:
            asked: list[Effect] = ["ambr"] if key in ("ambr", "max_ambr") else []
            asked += _CHANGES.get(key, ()) if can_change else ()
            yield from (((*path, key), effect) for effect in asked)
    if document.emergency and document.emergency.pcc_rules:
        yield from ((("emergency", "pcc_rules"), each) for each in ("gate", "emergency_block"))
    for number, media_rule in enumerate(document.media_rules):
        if media_rule.then.charging:
            yield ("media_rules", number, "then", "charging"), "charging"
    if document.media_rules:
        yield from ((("media_rules",), each) for each in ("later_rule", "later_qos"))


def _of_restriction(path: KeyPath, restriction: Restriction | None) -> Iterator[_Need]:
    if restriction is not None and restriction.redirect is not None:
        yield path, SmFeature.ADC
    elif restriction is not None and restriction.throttle:
        yield from ((path, "ambr"), (path, "new_ambr"))
    elif restriction is not None:
        yield from ((path, "gate"), (path, "later_rule"))


def _session_settings(policy: Policy) -> Iterator[tuple[KeyPath, SessionSettings, bool]]:
    """Each with its place, and whether it can begin or cease to apply during a PDU session."""
    document = policy.document
    if document.defaults:
        yield ("defaults",), document.defaults, False
    for name, plan in document.plans.items():
        yield ("plans", name), plan, False
    for number, rule in enumerate(document.session_rules):
        yield ("session_rules", number, "then"), rule.then, _can_change(rule)


def _can_change(rule: SessionRule) -> bool:
    keys = {key for match in (rule.match, rule.unless) if match for key in match.model_fields_set}
    return bool(rule.when or keys - _STEADY_KEYS)
