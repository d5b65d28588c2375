"""`session_rules`: whether a PDU session is admitted, and on what terms."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from pcf.v1 import common_pb2
from pcf.v1.sm_policy_report_pb2 import SmPolicyContextData
from pcf_grpc.policy.definitions.arp import fill_arp
from pcf_grpc.policy.definitions.catalogue import Definitions
from pcf_grpc.policy.definitions.qos import STANDARD_5QIS, QosChoice, show_qos
from pcf_grpc.policy.definitions.usage import balance, show_balance
from pcf_grpc.policy.facts.pdu_session import (
    CREDIT_TRIGGERS,
    SessionFacts,
    SessionMatch,
    SessionView,
    carries_ip,
    smf_triggers,
)
from pcf_grpc.policy.rules.rule_set import Layer, Outcome, Rule, RuleSet, subscriber_denial_of
from pcf_grpc.policy.sections.enforcement import apply_spent, restrict
from pcf_grpc.policy.sections.session_settings import SessionSettings
from pcf_grpc.policy.terms import (
    AccessSteering,
    ArpTerms,
    OperatorRule,
    QosProfile,
    Rates,
    SessionTerms,
)
from pcf_grpc.policy.trace import Trace
from pcf_grpc.policy.values.quantities import capped, show_rates

_BUILT_IN_QOS = QosProfile(9, is_gbr=False, arp=ArpTerms(9, may_preempt=False, preemptable=True))
_NOT_ADMITTED = "the operator's policy does not admit this PDU session"

SessionRule = Rule[SessionMatch, SessionSettings]


class SessionSection:
    def __init__(
        self,
        rules: Sequence[SessionRule],
        plans: Mapping[str, Layer[SessionSettings]],
        definitions: Definitions,
    ) -> None:
        self._definitions = definitions
        self.rules = RuleSet(
            "session_rules", rules, SessionSettings, SessionView, definitions, plans
        )
        self._pcc_rules = {
            name: (position, definitions.operator_rule(name))
            for position, name in enumerate(definitions.pcc_rules)
        }
        non_gbr = common_pb2.QOS_RESOURCE_TYPE_NON_GBR
        self._gbr_5qis = {five_qi for five_qi, kind in STANDARD_5QIS.items() if kind != non_gbr}
        self._gbr_5qis.update(
            q.five_qi for q in definitions.qos_profiles.values() if q.profile.is_gbr
        )
        for layer in self.rules.layers():
            for key in ("default_qos", "fallback_qos"):
                if choice := getattr(layer.settings, key):
                    self._check_default_flow(choice, layer, key)

    def _check_default_flow(self, choice: QosChoice, layer: Layer[Any], key: str) -> None:
        qos = self._definitions.qos(choice)
        if qos.profile.is_gbr:
            message = f"the default flow cannot have GBR 5QI {qos.five_qi}; use one such as 9"
        elif (qos.mbr or qos.default_rate) and not isinstance(choice, str):
            message = "the default flow has no rate of its own; set ambr instead"
        else:
            return
        self._definitions.source.complain((*layer.path, key), f"{key}: {message}")

    def terms(self, facts: SessionFacts, trace: Trace | None) -> SessionTerms:
        view = SessionView(self._definitions, facts)
        outcome = self.rules.decide(view, trace)
        context = facts.context
        valid_until = self.rules.valid_until(outcome, facts.now)
        spent: tuple[str, ...] = ()
        if self._definitions.allowances:
            names = outcome.remember("allowances", lambda: self._allowances(outcome.settings))
            spent = tuple(filter(view.is_spent, names))
            valid_until = self._definitions.next_reset(names, facts.now, valid_until)
        key = (
            context.subs_sess_ambr.SerializeToString(),
            context.subs_def_qos.SerializeToString(),
            context.HasField("subs_sess_ambr"),
            context.pdu_session_type,
            view.roaming,
            facts.state.out_of_credit,
            spent,
            valid_until,
        )
        terms = outcome.remember(
            key, lambda: self._build(outcome, context, view, spent, valid_until)
        )
        if trace is not None:
            self._explain(outcome, facts, terms, trace)
        return terms

    def _rules_on(self, settings: SessionSettings) -> list[OperatorRule]:
        chosen = (self._pcc_rules[name] for name, is_on in settings.pcc_rules.items() if is_on)
        return [rule for _, rule in sorted(chosen)]

    def _allowances(self, settings: SessionSettings) -> tuple[str, ...]:
        names = {settings.allowance, *(rule.allowance for rule in self._rules_on(settings))}
        return tuple(sorted(names - {""}))

    def _build(
        self,
        outcome: Outcome[SessionSettings],
        context: SmPolicyContextData,
        view: SessionView,
        spent: Sequence[str],
        valid_until: float | None,
    ) -> SessionTerms:
        settings = outcome.settings
        is_ip = carries_ip(context)
        ambr = _ambr_before_ceiling(settings, context)
        triggers = smf_triggers(outcome, self._definitions)
        terms = SessionTerms(
            denial=subscriber_denial_of(outcome, _NOT_ADMITTED),
            triggers=triggers.union(CREDIT_TRIGGERS if settings.when_out_of_credit else ()),
            valid_until=valid_until,
            session_ambr=capped(ambr, settings.max_ambr),
            default_qos=self._default_qos(settings, context),
            max_guaranteed_rate=settings.max_guaranteed_rate,
            allow_routing=settings.allow_routing,
            roaming=view.roaming,
            smf_profile=settings.smf_profile,
            pcc_rules=tuple(r for r in self._rules_on(settings) if is_ip or r.is_predefined),
            allowance=settings.allowance,
            charging=settings.charging.decision() if settings.charging else None,
            revalidate_after=settings.revalidate_after,
            data_off_exempt=settings.data_off_exempt,
            multi_access=settings.multi_access.terms if settings.multi_access else AccessSteering(),
            redundant=settings.redundant,
        )
        terms = apply_spent(terms, spent, self._definitions.allowances, is_ip)
        if settings.when_out_of_credit and view.out_of_credit:
            terms = restrict(terms, settings.when_out_of_credit, is_ip)
        return terms

    def _default_qos(self, settings: SessionSettings, context: SmPolicyContextData) -> QosProfile:
        qos = _over(self._profile(settings.fallback_qos), _BUILT_IN_QOS)
        subscribed = _subscribed_qos(context)
        if subscribed and self._why_unusable(subscribed.five_qi):
            # Only the 5QI gives way to the fallback's.
            level = subscribed.priority_level or qos.priority_level
            arp = subscribed.arp if subscribed.arp.priority_level else qos.arp
            subscribed = replace(qos, arp=arp, priority_level=level)
        return _over(self._profile(settings.default_qos), _over(subscribed, qos))

    def _why_unusable(self, five_qi: int) -> str:
        """A subscription has no rates to go with a GBR 5QI, and the radio refuses one without."""
        if five_qi in self._gbr_5qis:
            return f"5QI {five_qi} is a GBR class, which the default flow cannot have"
        return "" if five_qi else "it gives no 5QI"

    def _profile(self, choice: QosChoice | None) -> QosProfile | None:
        return self._definitions.qos(choice).profile if choice else None

    def _explain(
        self,
        outcome: Outcome[SessionSettings],
        facts: SessionFacts,
        terms: SessionTerms,
        trace: Trace,
    ) -> None:
        settings, origins, context = outcome.settings, outcome.origins, facts.context

        def note(setting: str, value: str, key: str) -> None:
            self.rules.note(trace, setting, value, origins.get(key, "built in"), key)

        def note_or_subscribed(setting: str, value: str, subscribed: object, fallback: str) -> None:
            if subscribed and setting not in origins:
                self.rules.note(trace, setting, value, "the subscription")
            else:
                note(setting, value, setting if setting in origins else fallback)

        ambr = _ambr_before_ceiling(settings, context)
        note_or_subscribed("ambr", show_rates(ambr), _subscribed_ambr(context), "fallback_ambr")
        if (in_force := capped(ambr, settings.max_ambr)) != ambr:
            note("ambr", show_rates(in_force), "max_ambr")
        qos = show_qos(terms.default_qos)
        note_or_subscribed("default_qos", qos, _subscribed_qos(context), "fallback_qos")
        reason = self._why_unusable(context.subs_def_qos.five_qi)
        if reason and context.HasField("subs_def_qos") and "default_qos" not in origins:
            value = f"{terms.default_qos.five_qi}, not the subscription's: {reason}"
            note("default_qos.5qi", value, "fallback_qos")
        trace.forget("fallback_ambr", "fallback_qos")
        for rule in () if carries_ip(context) else self._rules_on(settings):
            if not rule.is_predefined:
                reason = "only predefined rules apply to a PDU session that does not carry IP"
                trace.note(f"pcc_rules.{rule.name}", "left out", reason)
        for name in ("allow", "max_guaranteed_rate", "allow_routing"):
            note(name, settings.describe(name) or "", name)
        for name in self._allowances(settings):
            left = balance(facts.subscriber.profile, self._definitions.allowances[name], facts.now)
            layer = Layer(settings, f"allowance {name!r}", ("allowances", name))
            self.rules.note(trace, f"usage.{name}", show_balance(left), layer, "volume")
            if name == settings.allowance and left.spent and terms.session_ambr != in_force:
                in_force = terms.session_ambr
                self.rules.note(trace, "ambr", show_rates(in_force), layer, "when_spent")
        if terms.session_ambr != in_force:
            note("ambr", show_rates(terms.session_ambr), "when_out_of_credit")


def _over(better: QosProfile | None, qos: QosProfile) -> QosProfile:
    """`better`, with what it leaves out of its ARP taken from `qos`."""
    return replace(better, arp=fill_arp(better.arp, qos.arp)) if better else qos


def _ambr_before_ceiling(settings: SessionSettings, context: SmPolicyContextData) -> Rates:
    return settings.ambr or _subscribed_ambr(context) or settings.fallback_ambr


def _subscribed_ambr(context: SmPolicyContextData) -> Rates | None:
    ambr = context.subs_sess_ambr
    return Rates(ambr.uplink, ambr.downlink) if context.HasField("subs_sess_ambr") else None


def _subscribed_qos(context: SmPolicyContextData) -> QosProfile | None:
    qos = context.subs_def_qos
    if not (qos.five_qi or qos.arp.priority_level):
        return None
    arp = ArpTerms(
        qos.arp.priority_level or None,
        qos.arp.preempt_cap == common_pb2.PREEMPTION_CAPABILITY_MAY_PREEMPT,
        qos.arp.preempt_vuln != common_pb2.PREEMPTION_VULNERABILITY_NOT_PREEMPTABLE,
    )
    return QosProfile(qos.five_qi, False, arp, priority_level=qos.priority_level or None)
