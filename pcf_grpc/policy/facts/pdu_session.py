"""The facts and match keys of a PDU session, and the reports that keep them up to date."""

from dataclasses import dataclass, field
from typing import Annotated, Any

from pcf.store.v1.profile_pb2 import SessionPolicyState
from pcf.store.v1.subscriber_pb2 import Subscriber
from pcf.v1 import sm_policy_decision_pb2 as n7
from pcf.v1.common_pb2 import (
    PDU_SESSION_TYPE_ETHERNET,
    PDU_SESSION_TYPE_IPV4,
    PDU_SESSION_TYPE_IPV6,
    PDU_SESSION_TYPE_UNSTRUCTURED,
    PduSessionType,
)
from pcf.v1.sm_policy_report_pb2 import SmPolicyContextData
from pcf_common.dnns import dnn_key, full_dnn, network_identifier
from pcf_grpc.policy.definitions.catalogue import Definitions
from pcf_grpc.policy.definitions.load_levels import LoadLevelName
from pcf_grpc.policy.facts.ue import UeMatch, UeView
from pcf_grpc.policy.reading.errors import quote
from pcf_grpc.policy.reading.model import Name, OneOrMany
from pcf_grpc.policy.rules.matching import On, fact, watched_fact
from pcf_grpc.policy.rules.rule_set import Outcome
from pcf_grpc.policy.values.identifiers import Slice, Sst, slice_text
from pcf_grpc.policy.values.quantities import Flag, enum_word, enum_words, one_of

CREDIT_TRIGGERS = (
    n7.POLICY_CONTROL_REQUEST_TRIGGER_NO_CREDIT,
    n7.POLICY_CONTROL_REQUEST_TRIGGER_REALLO_OF_CREDIT,
)
APPLICATION_TRIGGERS = (
    n7.POLICY_CONTROL_REQUEST_TRIGGER_APP_STA,
    n7.POLICY_CONTROL_REQUEST_TRIGGER_APP_STO,
)
_TRIGGERS = {
    "plmn": (n7.POLICY_CONTROL_REQUEST_TRIGGER_PLMN_CH,),
    "roaming": (n7.POLICY_CONTROL_REQUEST_TRIGGER_PLMN_CH,),
    "access": (n7.POLICY_CONTROL_REQUEST_TRIGGER_AC_TY_CH,),
    "rat": (n7.POLICY_CONTROL_REQUEST_TRIGGER_RAT_TY_CH,),
    "areas": (n7.POLICY_CONTROL_REQUEST_TRIGGER_SAREA_CH,),
    "applications": APPLICATION_TRIGGERS,
    "out_of_credit": CREDIT_TRIGGERS,
}
_PRIORITIES = ("mps", "mcs", "ims_signalling")
_SESSION_TYPES = enum_words(PduSessionType)


@dataclass(frozen=True, slots=True)
class SessionFacts:
    """A PDU session at one moment, in seconds since the Unix epoch."""

    subscriber: Subscriber
    context: SmPolicyContextData
    now: float
    state: SessionPolicyState = field(default_factory=SessionPolicyState)


def carries_ip(context: SmPolicyContextData) -> bool:
    kind = context.pdu_session_type
    return kind not in (PDU_SESSION_TYPE_ETHERNET, PDU_SESSION_TYPE_UNSTRUCTURED)


def only_ip_version(context: SmPolicyContextData) -> int:
    """4 or 6 if the PDU session can carry no other, else 0. An address outweighs its type."""
    kind = context.pdu_session_type
    if kind == PDU_SESSION_TYPE_IPV4:
        return 0 if context.ipv6_address_prefix or context.ipv6_frame_route_list else 4
    if kind == PDU_SESSION_TYPE_IPV6:
        return 0 if context.ipv4_address or context.ipv4_frame_route_list else 6
    return 0


class SessionView(UeView):
    def __init__(self, definitions: Definitions, facts: SessionFacts) -> None:
        super().__init__(definitions, facts.subscriber, facts.context, facts.now)
        self._context = facts.context
        self._state = facts.state
        if facts.state.HasField("udr") and facts.state.udr.HasField("subscribed"):
            self.udr_categories = facts.state.udr.subscribed.subsc_cats

    @fact
    def dnn(self) -> str:
        return self._context.dnn.lower()

    @fact
    def dnns(self) -> list[str]:
        """Without an operator identifier it is that of the subscriber's PLMN (TS 23.003 9.1.2)."""
        dnn = dnn_key(self._context.dnn)
        if (name := network_identifier(dnn)) != dnn:
            return [name, dnn]
        if self._supi.startswith("imsi-"):
            # An IMSI does not show how long its MNC is.
            return [dnn, *(full_dnn(dnn, self._supi[5:8], self._supi[8:end]) for end in (10, 11))]
        return [dnn, *(full_dnn(dnn, *plmn.split("-")) for plmn in self.definitions.home_plmns)]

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

    @fact
    def services(self) -> list[str]:
        return [service.lower() for service in self._state.udr.subscribed.allowed_services]

    @fact
    def usage_limits(self) -> list[str]:
        references = self._state.udr.subscribed.ref_um_data_limit_ids.values()
        return sorted(reference.limit_id.lower() for reference in references)

    @fact
    def subscribed_priorities(self) -> list[str]:
        data = self._state.udr.subscribed
        has = (data.mps_priority, data.mcs_priority, data.ims_signalling_prio)
        return [name for name, is_on in zip(_PRIORITIES, has, strict=True) if is_on]

    @fact
    def mps_priority_level(self) -> int:
        return self._state.udr.subscribed.mps_priority_level

    @fact
    def load_levels(self) -> list[str]:
        return list(self._state.network.load_levels)

    @watched_fact
    def applications(self) -> list[str]:
        return sorted({running.app_id.lower() for running in self._state.applications})

    @watched_fact
    def out_of_credit(self) -> bool:
        return self._state.out_of_credit


class SessionMatch(UeMatch):
    dnn: OneOrMany[Name] = ()
    slice: OneOrMany[Slice] = ()
    """SST-SD, such as 1-00000a, or an SST alone for the slice that has no SD."""
    sst: OneOrMany[Sst] = ()
    """Any slice of this type, whatever its SD."""
    session_type: OneOrMany[Annotated[str, enum_word(PduSessionType)]] = ()
    charging_characteristics: OneOrMany[Name] = ()
    service: Annotated[OneOrMany[Name], On("services")] = ()
    """One of the allowed services that the UDR gives for the DNN."""
    usage_limit: Annotated[OneOrMany[Name], On("usage_limits")] = ()
    """The id of a usage limit that the UDR gives for the DNN."""
    subscribed_priority: Annotated[
        OneOrMany[Annotated[str, one_of(*_PRIORITIES)]], On("subscribed_priorities")
    ] = ()
    """A priority service that the UDR gives for the DNN."""
    application: Annotated[OneOrMany[Name], On("applications")] = ()
    """The app_id of a PCC rule, while the SMF reports that the application is running."""
    out_of_credit: Flag | None = None
    load_level: Annotated[OneOrMany[LoadLevelName], On("load_levels")] = ()
    """One of load_levels that the slice has reached."""

    def contradiction(self, definitions: Definitions) -> str | None:
        types = {int(text.partition("-")[0]) for text in self.slice}
        if types and self.sst and types.isdisjoint(self.sst):
            return "no slice that it names has that sst; remove one key"
        for app_id in self.application:
            if not definitions.may_detect(app_id):
                return f"nothing detects {quote(app_id)}; add a rule with that app_id to pcc_rules"
        return super().contradiction(definitions)


def smf_triggers(
    outcome: Outcome[Any], definitions: Definitions
) -> frozenset[n7.PolicyControlRequestTrigger.ValueType]:
    """The policy control request triggers that report each change that could alter the outcome."""
    triggers = {trigger for name in outcome.watched for trigger in _TRIGGERS.get(name, ())}
    areas = definitions.areas.by_name
    if any(areas[name].cells for name in outcome.named("areas", areas)):
        triggers.add(n7.POLICY_CONTROL_REQUEST_TRIGGER_SCELL_CH)
    return frozenset(triggers)
