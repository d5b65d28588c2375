"""`session_rules`: whether a PDU session is admitted, and on what terms."""

from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any

from pcf.v1 import sm_policy_decision_pb2 as decision
from pcf.v1.common_pb2 import (
    PREEMPTION_CAPABILITY_MAY_PREEMPT,
    PREEMPTION_VULNERABILITY_NOT_PREEMPTABLE,
    QOS_RESOURCE_TYPE_NON_GBR,
    PduSessionType,
)
from pcf.v1.sm_policy_report_pb2 import SmPolicyContextData
from pcf_grpc.policy.definitions import Definitions
from pcf_grpc.policy.facts import SessionFacts
from pcf_grpc.policy.identifiers import Slice, Sst, slice_text
from pcf_grpc.policy.matching import fact
from pcf_grpc.policy.model import Name, OneOrMany
from pcf_grpc.policy.qos import STANDARD_5QIS, QosChoice, fill_arp, show_qos
from pcf_grpc.policy.rules import Layer, Outcome, Rule, RuleSet
from pcf_grpc.policy.settings import Admission
from pcf_grpc.policy.terms import ArpTerms, Denial, QosProfile, Rates, SessionTerms
from pcf_grpc.policy.trace import Trace
from pcf_grpc.policy.ue import UeMatch, UeView
from pcf_grpc.policy.values import Flag, TwoWayRate, enum_word, enum_words, lower_rates, show_rates

Trigger = decision.PolicyControlRequestTrigger.ValueType

_TRIGGERS = {
    "plmn": decision.POLICY_CONTROL_REQUEST_TRIGGER_PLMN_CH,
    "roaming": decision.POLICY_CONTROL_REQUEST_TRIGGER_PLMN_CH,
    "access": decision.POLICY_CONTROL_REQUEST_TRIGGER_AC_TY_CH,
    "rat": decision.POLICY_CONTROL_REQUEST_TRIGGER_RAT_TY_CH,
    "areas": decision.POLICY_CONTROL_REQUEST_TRIGGER_SAREA_CH,
}
_SESSION_TYPES = enum_words(PduSessionType)
_BUILT_IN_QOS = QosProfile(9, is_gbr=False, arp=ArpTerms(9, may_preempt=False, preemptable=True))


class SessionView(UeView):
    def __init__(self, definitions: Definitions, facts: SessionFacts) -> None:
        super().__init__(definitions, facts.subscriber, facts.context, facts.now)
        self._context = facts.context

    @fact
    def dnn(self) -> str:
        return self._context.dnn.lower()

    @fact
    def slice(self) -> str:
        return slice_text(self._context.slice_info)

    @fact
    def sst(self) -> int:
        return self._context.slice_info.sst

    @fact
    def session_type(self) -> str:
        return _SESSION_TYPES.get(self._context.pdu_session_type, "")

    @fact
    def charging_characteristics(self) -> str:
        return self._context.chargingcharacteristics.lower()


class SessionMatch(UeMatch):
    dnn: OneOrMany[Name] = ()
    slice: OneOrMany[Slice] = ()
    """SST-SD, such as 1-00000a, or an SST alone for the slice that has no SD."""
    sst: OneOrMany[Sst] = ()
    """Any slice of this type, whatever its SD."""
    session_type: OneOrMany[Annotated[str, enum_word(PduSessionType)]] = ()
    charging_characteristics: OneOrMany[Name] = ()

    def contradiction(self, definitions: Definitions) -> str | None:
        types = {int(text.partition("-")[0]) for text in self.slice}
        if types and self.sst and types.isdisjoint(self.sst):
            return "no slice that it names has that sst; remove one key"
        return super().contradiction(definitions)


class SessionSettings(Admission):
    ambr: TwoWayRate | None = None
    """The session AMBR. Default: the subscribed one."""
    max_ambr: TwoWayRate | None = None
    """A ceiling on the session AMBR, wherever that comes from."""
    fallback_ambr: TwoWayRate = Rates(100_000_000, 100_000_000)
    """The session AMBR if none is set and the SMF gives no subscribed one."""
    default_qos: QosChoice | None = None
    """The QoS of the default flow. Default: the subscribed one."""
    fallback_qos: QosChoice | None = None
    """The QoS of the default flow if none is set and the SMF gives no subscribed one."""
    max_guaranteed_rate: TwoWayRate = Rates(200_000_000, 200_000_000)
    """The most that AFs may have guaranteed to one subscriber, over all PDU sessions."""
    allow_routing: Flag = True
    """Whether AFs may influence the routing of traffic."""
    smf_profile: Name | None = None
    """The kind of SMF, where the PCF cannot tell."""

    def restrictions(
        self, settled: Container[str], definitions: Definitions
    ) -> Iterator[tuple[str, Any]]:
        yield from super().restrictions(settled, definitions)
        if self.ambr and "ambr" not in settled:
            yield "max_ambr", self.ambr


SessionRule = Rule[SessionMatch, SessionSettings]


def smf_triggers(outcome: Outcome[Any], definitions: Definitions) -> frozenset[Trigger]:
    """What the SMF must report for an outcome to stay true."""
    triggers = {_TRIGGERS[name] for name in outcome.watched if name in _TRIGGERS}
    areas = definitions.areas.by_name
    if any(areas[name].cells for name in outcome.named("areas", areas)):
        triggers.add(decision.POLICY_CONTROL_REQUEST_TRIGGER_SCELL_CH)
    return frozenset(triggers)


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
        for layer in self.rules.layers():
            for key in ("default_qos", "fallback_qos"):
                if choice := getattr(layer.settings, key):
                    self._check_default_flow(choice, layer, key)

    def _check_default_flow(self, choice: QosChoice, layer: Layer[Any], key: str) -> None:
        qos = self._definitions.qos(choice)
        if qos.profile.is_gbr:
            message = f"the default flow cannot have GBR 5QI {qos.five_qi}; use one such as 9"
        elif qos.mbr and not isinstance(choice, str):
            message = "the default flow has no rate of its own; set ambr instead of mbr"
        else:
            return
        self._definitions.source.complain((*layer.path, key), f"{key}: {message}")

    def terms(self, facts: SessionFacts, trace: Trace | None) -> SessionTerms:
        view = SessionView(self._definitions, facts)
        outcome = self.rules.decide(view, trace)
        context, roaming = facts.context, view.roaming
        valid_until = self.rules.valid_until(outcome, facts.now)
        key = (
            context.subs_sess_ambr.SerializeToString(),
            context.subs_def_qos.SerializeToString(),
            roaming,
            valid_until,
        )
        terms = outcome.remember(key, lambda: self._build(outcome, context, roaming, valid_until))
        if trace is not None:
            self._explain(outcome, context, terms, trace)
        return terms

    def _build(
        self,
        outcome: Outcome[SessionSettings],
        context: SmPolicyContextData,
        roaming: bool,
        valid_until: float | None,
    ) -> SessionTerms:
        settings = outcome.settings
        ambr = settings.ambr or _subscribed_ambr(context) or settings.fallback_ambr
        qos = _BUILT_IN_QOS
        for better in (
            self._profile(settings.fallback_qos),
            _subscribed_qos(context),
            self._profile(settings.default_qos),
        ):
            if better:
                qos = replace(better, arp=fill_arp(better.arp, qos.arp))
        return SessionTerms(
            denial=None if settings.allow else _denial(outcome.origins["allow"]),
            triggers=smf_triggers(outcome, self._definitions),
            valid_until=valid_until,
            session_ambr=lower_rates(ambr, settings.max_ambr or ambr),
            default_qos=qos,
            max_guaranteed_rate=settings.max_guaranteed_rate,
            allow_routing=settings.allow_routing,
            roaming=roaming,
            smf_profile=settings.smf_profile,
        )

    def _profile(self, choice: QosChoice | None) -> QosProfile | None:
        return self._definitions.qos(choice).profile if choice else None

    def _explain(
        self,
        outcome: Outcome[SessionSettings],
        context: SmPolicyContextData,
        terms: SessionTerms,
        trace: Trace,
    ) -> None:
        def note(setting: str, value: str, subscribed: object, *keys: str) -> None:
            if subscribed and keys[0] == setting and setting not in outcome.origins:
                self.rules.note(trace, setting, value, "the subscription")
                return
            key = next((key for key in keys if key in outcome.origins), setting)
            self.rules.note(trace, setting, value, outcome.origins.get(key, "built in"), key)

        settings, subscribed = outcome.settings, _subscribed_ambr(context)
        capped = terms.session_ambr != (settings.ambr or subscribed or settings.fallback_ambr)
        keys = ("max_ambr",) if capped else ("ambr", "fallback_ambr")
        note("ambr", show_rates(terms.session_ambr), subscribed, *keys)
        keys = ("default_qos", "fallback_qos")
        note("default_qos", show_qos(terms.default_qos), _subscribed_qos(context), *keys)
        for name in ("allow", "max_guaranteed_rate", "allow_routing"):
            note(name, settings.describe(name) or "", None, name)


def _denial(layer: Layer[SessionSettings]) -> Denial:
    if layer.rule and layer.rule.match and layer.rule.match.known is False:
        return layer.settings.denial("the subscriber is not known", user_unknown=True)
    return layer.settings.denial("the operator's policy does not admit this PDU session")


def _subscribed_ambr(context: SmPolicyContextData) -> Rates | None:
    ambr = context.subs_sess_ambr
    return Rates(ambr.uplink, ambr.downlink) if context.HasField("subs_sess_ambr") else None


def _subscribed_qos(context: SmPolicyContextData) -> QosProfile | None:
    qos = context.subs_def_qos
    resource_type = STANDARD_5QIS.get(qos.five_qi, QOS_RESOURCE_TYPE_NON_GBR)
    # A subscription has no rates to go with a GBR 5QI, and the radio refuses one without.
    if not qos.five_qi or resource_type != QOS_RESOURCE_TYPE_NON_GBR:
        return None
    arp = ArpTerms(
        qos.arp.priority_level or None,
        qos.arp.preempt_cap == PREEMPTION_CAPABILITY_MAY_PREEMPT,
        qos.arp.preempt_vuln != PREEMPTION_VULNERABILITY_NOT_PREEMPTABLE,
    )
    return QosProfile(qos.five_qi, False, arp, priority_level=qos.priority_level or None)
