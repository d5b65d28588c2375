"""`emergency`: the terms of IMS emergency sessions (TS 23.503 6.1.3.10).

Neither a subscription nor `session_rules` bear on them, so nothing there can bar a call for help.
"""

from dataclasses import replace
from typing import Annotated

from pcf_common.bitrate import MAX_BIT_RATE
from pcf_common.dnns import network_identifier
from pcf_common.emergency import is_emergency_dnn
from pcf_grpc.policy.definitions.arp import Arp, fill_arp, priority_or, show_arp
from pcf_grpc.policy.definitions.catalogue import Definitions
from pcf_grpc.policy.definitions.pcc_rules import PccRuleName
from pcf_grpc.policy.definitions.qos import show_qos
from pcf_grpc.policy.reading.model import Model, Name, OneOrMany
from pcf_grpc.policy.terms import ArpTerms, MediaTerms, QosProfile, Rates, SessionTerms
from pcf_grpc.policy.trace import Trace
from pcf_grpc.policy.values.quantities import Flag, Limit, show_rates

_ARP = ArpTerms(1, may_preempt=True, preemptable=False)
_SIGNALLING_5QI = 5
_OPEN = "no traffic is blocked on the emergency DNN ({}); name what may pass in emergency.pcc_rules"


class Emergency(Model):
    """IMS emergency sessions."""

    dnn: OneOrMany[Name] = ("sos",)
    """The DNNs that serve emergency calls and nothing else. Default: sos."""
    pcc_rules: OneOrMany[PccRuleName] = ()
    """The traffic that may pass besides calls, such as SIP and DNS. Default: all."""
    arp: Annotated[Arp, priority_or(Arp)] | None = None
    """Of every flow. Default: priority 1, may pre-empt, not pre-emptable."""
    ambr: Limit = Rates(10_000_000, 10_000_000)
    allow_unmarked: Flag = False
    """True serves an AF that gives no emergency servUrn, which 3GPP refuses."""


class EmergencySection:
    def __init__(self, entry: Emergency | None, definitions: Definitions) -> None:
        self._entry = entry = entry or Emergency.model_construct()
        self._source = definitions.source
        # A call for help is served whichever operator its DNN names.
        self.dnns = frozenset(map(network_identifier, entry.dnn))
        self._arp = fill_arp(entry.arp.terms(), _ARP) if entry.arp else _ARP
        self.allows_unmarked = entry.allow_unmarked
        # What the operator should be told of a policy that has no mistake.
        self.warning = "" if entry.pcc_rules else _OPEN.format(", ".join(entry.dnn))
        rules = []
        for name in definitions.pcc_rules:
            if name in entry.pcc_rules:
                terms = definitions.operator_rule(name)
                qos = terms.qos and replace(terms.qos, arp=self._arp)
                rules.append(replace(terms, qos=qos, allowance=""))
        self._terms = SessionTerms(
            emergency=True,
            session_ambr=entry.ambr,
            default_qos=QosProfile(_SIGNALLING_5QI, is_gbr=False, arp=self._arp),
            max_guaranteed_rate=Rates(MAX_BIT_RATE, MAX_BIT_RATE),
            allow_routing=False,
            roaming=False,
            pcc_rules=tuple(rules),
            data_off_exempt=True,
        )

    def serves(self, dnn: str) -> bool:
        return is_emergency_dnn(dnn, self.dnns)

    def session(self, trace: Trace | None) -> SessionTerms:
        terms = self._terms
        if trace is not None:
            trace.begin("session")
            self._note(trace, "emergency", "true, so no session rule applies", "dnn")
            self._note(trace, "ambr", show_rates(terms.session_ambr), "ambr")
            self._note(trace, "default_qos", show_qos(terms.default_qos), "arp")
            for rule in terms.pcc_rules:
                self._note(trace, f"pcc_rules.{rule.name}", "true", "pcc_rules")
        return terms

    def media(self, terms: MediaTerms, trace: Trace | None) -> MediaTerms:
        """`terms` for emergency media: `media_rules` set 5QI and rates, but refuse nothing."""
        if trace is not None:
            self._note(trace, "allow", "true", "dnn")
            self._note(trace, "arp", show_arp(self._arp), "arp")
        return replace(
            terms,
            denial=None,
            qos=replace(terms.qos, arp=self._arp),
            unknown_reference=False,
            allow_unknown_reference=True,
            cap_rate=True,
            af_sets_preemption=False,
            allow_port_ranges=True,
        )

    def _note(self, trace: Trace, setting: str, value: str, key: str) -> None:
        if key in self._entry.model_fields_set:
            trace.note(setting, value, "emergency", self._source.line_of(("emergency", key)))
        else:
            trace.note(setting, value, "built in, for emergency sessions")
