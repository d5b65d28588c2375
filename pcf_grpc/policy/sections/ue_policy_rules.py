"""`ue_policy_rules`: which URSP rules a UE is to hold (TS 23.503 6.1.2.2)."""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from pcf_common.identities import supi_key
from pcf_grpc.policy.definitions.catalogue import Definitions
from pcf_grpc.policy.definitions.ursp_bookings import Booking, with_bookings
from pcf_grpc.policy.definitions.ursp_rules import LAST_PRECEDENCE, UrspRuleEntry
from pcf_grpc.policy.definitions.ursp_traffic import OsId
from pcf_grpc.policy.facts.registration import (
    RegistrationFacts,
    RegistrationMatch,
    RegistrationView,
    Standing,
    standing_of,
)
from pcf_grpc.policy.reading.model import Name, OneOrMany, defined_in
from pcf_grpc.policy.rules.matching import On, fact
from pcf_grpc.policy.rules.rule_set import Layer, Rule, RuleSet
from pcf_grpc.policy.rules.settings import Refusable, switches
from pcf_grpc.policy.trace import Trace
from pcf_grpc.policy.ursp import MAX_CONTAINER_BYTES, Section, UrspRule, split_into_sections
from pcf_grpc.policy.ursp.commands import room_for_rules
from pcf_grpc.policy.values.identifiers import plmn_text
from pcf_grpc.policy.values.quantities import Flag, integer

CommandSize = Annotated[int, integer(64, MAX_CONTAINER_BYTES)]
UrspRuleName = Annotated[Name, defined_in("ursp_rules")]


class UePolicySettings(Refusable):
    ursp_rules: Annotated[dict[UrspRuleName, Flag], switches("ursp_rules")] = Field(
        default_factory=dict
    )
    """The URSP rules to turn on, or a mapping that turns each on or off."""


class UePolicyView(RegistrationView):
    def subject(self) -> str:
        return "UE policy"

    @fact
    def os_ids(self) -> list[str]:
        return [os_id.lower() for os_id in self._association.os_ids or self._association.udr.os_ids]


class UePolicyMatch(RegistrationMatch):
    os: Annotated[OneOrMany[OsId], On("os_ids")] = ()
    """An operating system that the UE says it has: a UUID, or android."""


UePolicyRule = Rule[UePolicyMatch, UePolicySettings]


@dataclass(frozen=True, slots=True)
class UePolicyTerms:
    standing: Standing
    # As MCC-MNC. Empty for another operator's subscriber, who takes URSP from that operator alone.
    home_plmn: str
    # The policy turns some rule on or off for this UE.
    names_rules: bool
    # A line about each rule, by name.
    rules: Mapping[str, str]
    sections: Sequence[Section]
    command_size: int


class UePolicySection:
    def __init__(
        self,
        rules: Sequence[UePolicyRule],
        plans: Mapping[str, Layer[UePolicySettings]],
        definitions: Definitions,
        entries: Mapping[str, UrspRuleEntry],
        command_size: int,
    ) -> None:
        self._definitions = definitions
        self._command_size = command_size
        self.rules = RuleSet(
            "ue_policy_rules", rules, UePolicySettings, UePolicyView, definitions, plans
        )
        # By URSP rule, the `booked_by` provider of each route. Only for rules that have one.
        self._providers = {
            name: [route.booked_by for route in entry.routes]
            for name, entry in entries.items()
            if any(route.booked_by for route in entry.routes)
        }
        self._ursp: dict[str, UrspRule] = {}
        for name, entry in entries.items():
            try:
                self._ursp[name] = self._checked(entry.rule(definitions.areas.by_name))
            except ValueError as error:
                definitions.source.complain(("ursp_rules", name), f"{name}: {error}")
        for layer in self.rules.layers():
            self._check_precedences(layer)

    def _checked(self, rule: UrspRule) -> UrspRule:
        size, room = len(rule.encode()), room_for_rules(self._command_size)
        if size > room:
            raise ValueError(
                f"it takes {size} octets and a command holds {room}; "
                "split it, or raise ursp_command_size"
            )
        return rule

    def _check_precedences(self, layer: Layer[UePolicySettings]) -> None:
        names: dict[int, str] = {}
        for name, is_on in layer.settings.ursp_rules.items():
            if is_on and name in self._ursp:
                precedence = self._ursp[name].precedence
                if (first := names.setdefault(precedence, name)) != name:
                    is_last = precedence == LAST_PRECEDENCE
                    clash = "match all traffic" if is_last else f"have precedence {precedence}"
                    message = f"ursp_rules: {first!r} and {name!r} both {clash}; keep one"
                    self._definitions.source.complain((*layer.path, "ursp_rules"), message)

    def terms(self, facts: RegistrationFacts, trace: Trace | None) -> UePolicyTerms:
        view = UePolicyView(self._definitions, facts)
        outcome = self.rules.decide(view, trace)
        standing = standing_of(self.rules, outcome, facts.now)
        names = [name for name, is_on in outcome.settings.ursp_rules.items() if is_on]
        bookings: tuple[Booking, ...] = ()
        if providers := {each for name in names for each in self._providers.get(name, ())}:
            standing = standing._replace(watched=standing.watched | {"bookings"})
            groups = {"", *view.groups}
            bookings = tuple(
                each
                for each in facts.bookings
                if each.provider in providers and each.group in groups
            )
        home_plmn = self._home_plmn(facts)
        rules, sections = outcome.remember(bookings, lambda: self._build(names, bookings))
        if trace is not None:
            for name in (name for name in names if name not in rules):
                origin = "an earlier rule or the plan has one of the same precedence"
                if self._rule(name, bookings) is None:
                    origin = "its provider has booked no transfer that this UE can be told of"
                self.rules.note(trace, f"ursp_rules.{name}", "false", origin)
            trace.note("home PLMN", home_plmn or "not ours: no rule is sent", "the SUPI")
        return UePolicyTerms(
            standing=standing,
            home_plmn=home_plmn,
            names_rules=bool(outcome.settings.ursp_rules),
            rules=rules if home_plmn else {},
            sections=sections,
            command_size=self._command_size,
        )

    def _rule(self, name: str, bookings: Sequence[Booking]) -> UrspRule | None:
        if name not in self._providers:
            return self._ursp[name]
        room = room_for_rules(self._command_size)
        return with_bookings(self._ursp[name], self._providers[name], bookings, room)

    def _build(
        self, names: Sequence[str], bookings: Sequence[Booking]
    ) -> tuple[dict[str, str], list[Section]]:
        """A line about each URSP rule, by name, and the UE policy sections that hold the rules.

        Of rules that share a precedence the first holds, so a plan can replace a default.
        """
        rules: dict[int, UrspRule] = {}
        lines = {}
        for name in names:
            if (rule := self._rule(name, bookings)) and rule.precedence not in rules:
                rules[rule.precedence] = rule
                version = zlib.crc32(rule.encode())
                lines[name] = f"precedence {rule.precedence}, version {version:08x}"
        return lines, list(split_into_sections(list(rules.values()), self._command_size))

    def _home_plmn(self, facts: RegistrationFacts) -> str:
        """The UE's home PLMN as MCC-MNC; "" for another operator's subscriber.

        An IMSI does not show how long its MNC is, so it is compared with our own PLMNs.
        """
        request = facts.association.ue
        serving = plmn_text(request.serving_plmn) or plmn_text(request.guami.plmn_id)
        ours = sorted(self._definitions.home_plmns) or [serving]
        if not (supi := supi_key(request.supi)).startswith("imsi-"):
            return serving if serving in ours else ours[0]
        imsi = supi.removeprefix("imsi-")
        return next((plmn for plmn in ours if imsi.startswith(plmn.replace("-", ""))), "")
