"""`mbs_rules`: what a multicast or broadcast session may ask for, and the QoS that it gets."""

import re
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from ipaddress import IPv4Network, IPv6Network, ip_network
from typing import Annotated, Any, Self

from pydantic import AfterValidator, model_validator

from pcf.store.v1.mbs_pb2 import MbsService
from pcf.v1.common_pb2 import QOS_RESOURCE_TYPE_NON_GBR
from pcf.v1.mbs_pb2 import IpAddr, MbsMediaComp, MbsSessionId
from pcf.v1.media_pb2 import MediaType
from pcf_grpc.policy.definitions import Definitions
from pcf_grpc.policy.errors import quote
from pcf_grpc.policy.identifiers import Slice, Sst, plmn_text, slice_text
from pcf_grpc.policy.matching import Match, View, fact
from pcf_grpc.policy.media import MediaArp, MediaTypeWord, ResPrio, built_in_qos
from pcf_grpc.policy.model import Name, OneOrMany, Scalar
from pcf_grpc.policy.qos import STANDARD_5QIS, ArpPriority, FiveQi, QosChoice, priority_or
from pcf_grpc.policy.rules import Layer, Rule, RuleSet
from pcf_grpc.policy.settings import Admission
from pcf_grpc.policy.terms import ArpTerms, Denial, QosProfile
from pcf_grpc.policy.trace import Trace
from pcf_grpc.policy.values import Flag, Rate, enum_words

_BUILT_IN_CEILING = 100_000_000
# A reserved value, since an empty list would allow any.
_NO_5QI = (0,)
_MEDIA_TYPES = enum_words(MediaType)


@dataclass(frozen=True, slots=True)
class MbsFacts:
    """One component of an MBS session. A session with none is judged by an empty one."""

    service: MbsService
    component: MbsMediaComp
    now: float


@dataclass(frozen=True, slots=True, kw_only=True)
class MbsTerms:
    """For one component. Rates are downlink, in bits per second."""

    denial: Denial | None
    valid_until: float | None
    # None if the component names a profile or a 5QI that the policy does not define.
    qos: QosProfile | None
    # What the operator fixes of the ARP, whatever is asked for.
    arp: ArpTerms
    # These two are 0 if there is none.
    default_rate: int
    max_rate: int
    allow_port_ranges: bool
    # The limits of TS 29.519 5.4.2.31. No 5QIs means any.
    allowed_5qis: tuple[int, ...]
    highest_arp: int
    # These three are for the whole session, which gets the lowest that any component has.
    max_guaranteed_rate: int
    max_ambr: int
    fallback_ambr: int


def tmgi_text(session_id: MbsSessionId) -> str:
    """Such as "00a1b2-001-01", with "-NID" after it in a non-public network; "" if not known."""
    parts = (session_id.tmgi.mbs_service_id, plmn_text(session_id.tmgi.plmn_id), session_id.nid)
    return "-".join(filter(None, parts)).lower() if session_id.HasField("tmgi") else ""


def network_of(address: IpAddr) -> IPv4Network | IPv6Network:
    return _network(address.ipv4_addr or address.ipv6_addr or address.ipv6_prefix)


def address_text(address: IpAddr) -> str:
    """The one spelling of an address or prefix; "" if not known."""
    return _network_text(network_of(address)) if address.WhichOneof("address") else ""


def _network(text: str) -> IPv4Network | IPv6Network:
    network = ip_network(text, strict=False)
    if isinstance(network, IPv6Network) and network.num_addresses == 1:
        return ip_network(network.network_address.ipv4_mapped or network)
    return network


def _network_text(network: IPv4Network | IPv6Network) -> str:
    return str(network.network_address if network.num_addresses == 1 else network)


def _parse_address(text: str) -> str:
    try:
        network = _network(text)
    except ValueError:
        network = None
    if network is None or network.num_addresses > 1:
        raise ValueError(f"{quote(text)} is not one IP address; write it like 232.0.0.1")
    return _network_text(network)


def _check_group(address: str) -> str:
    if not _network(address).is_multicast:
        raise ValueError(f"{quote(address)} is not a multicast address; write it like 232.0.0.1")
    return address


def _parse_tmgi(text: str) -> str:
    if not re.fullmatch("[0-9a-f]{6}-[0-9]{3}-[0-9]{2,3}(-[0-9a-f]{11})?", text.lower()):
        raise ValueError(f"{quote(text)} is not a TMGI; write SERVICE-MCC-MNC, like 00a1b2-001-01")
    return text.lower()


def _check_positive(rate: int) -> int:
    if not rate:
        raise ValueError("MB-SMFs may read a rate of 0 as no limit; give a rate such as 64 Kbps")
    return rate


_Address = Annotated[str, Scalar(_parse_address)]
_PositiveRate = Annotated[Rate, AfterValidator(_check_positive)]


class MbsView(View):
    def __init__(self, definitions: Definitions, facts: MbsFacts) -> None:
        super().__init__(definitions, facts.now)
        self._service = facts.service
        self._component = facts.component

    def subject(self) -> str:
        numbered = self._component.HasField("mbs_med_comp_num")
        return f"MBS component {self._component.mbs_med_comp_num}" if numbered else "MBS session"

    @fact
    def tmgi(self) -> str:
        return tmgi_text(self._service.session_id)

    @fact
    def ssm_source(self) -> str:
        return address_text(self._service.session_id.ssm.source_ip_addr)

    @fact
    def ssm_group(self) -> str:
        return address_text(self._service.session_id.ssm.dest_ip_addr)

    @fact
    def dnn(self) -> str:
        return self._service.dnn.lower()

    @fact
    def slice(self) -> str:
        return slice_text(self._service.snssai)

    @fact
    def sst(self) -> int:
        return self._service.snssai.sst

    @fact
    def af_app_id(self) -> str:
        return self._service.info.af_app_id.lower()

    @fact
    def media_type(self) -> str:
        return _MEDIA_TYPES.get(self._component.mbs_media_info.mbs_med_type, "")

    @fact
    def qos_reference(self) -> str:
        return self._component.qos_ref.lower()

    @fact
    def res_prio(self) -> int:
        return max(self._component.mbs_sdf_res_prio or self._service.info.mbs_sdf_res_prio, 1)


class MbsMatch(Match):
    tmgi: OneOrMany[Annotated[str, Scalar(_parse_tmgi)]] = ()
    """SERVICE-MCC-MNC, such as 00a1b2-001-01, and -NID after it in a non-public network."""
    ssm_source: OneOrMany[_Address] = ()
    ssm_group: OneOrMany[Annotated[_Address, AfterValidator(_check_group)]] = ()
    dnn: OneOrMany[Name] = ()
    slice: OneOrMany[Slice] = ()
    sst: OneOrMany[Sst] = ()
    af_app_id: OneOrMany[Name] = ()
    media_type: OneOrMany[MediaTypeWord] = ()
    qos_reference: OneOrMany[Name] = ()
    res_prio: OneOrMany[ResPrio] = ()
    """The priority that the AF asks for, from 1, the lowest, to 16."""

    def contradiction(self, definitions: Definitions) -> str | None:
        if self.media_type and self.qos_reference:
            return "a component has a media type or a QoS reference, never both; remove one key"
        return super().contradiction(definitions)


class MbsSettings(Admission):
    qos: QosChoice | None = None
    """The QoS of the component, whatever it asks for."""
    fallback_qos: QosChoice | None = None
    """The QoS of a component that names no profile and no 5QI. Default: by media type."""
    arp: Annotated[MediaArp, priority_or(MediaArp)] | None = None
    """Replaces what it sets of the ARP that is asked for, or of the profile's."""
    default_rate: _PositiveRate | None = None
    """The rate of a component that asks for none. Default: the profile's."""
    max_rate: _PositiveRate | None = None
    """The most that one component may ask for. Default: only the session's limits hold."""
    allowed_5qis: OneOrMany[FiveQi] = ()
    """Default: any."""
    highest_arp: ArpPriority = 1
    """The ARP priority with the smallest number that is allowed."""
    allow_port_ranges: Flag = False
    """Whether filters may hold ranges of ports."""
    max_guaranteed_rate: Rate = _BUILT_IN_CEILING
    """The most that the session's components may be guaranteed together. Default: 100 Mbps."""
    max_ambr: _PositiveRate = _BUILT_IN_CEILING
    """The highest Session-AMBR that may be asked for. Default: 100 Mbps."""
    fallback_ambr: _PositiveRate | None = None
    """The Session-AMBR if none is asked for. Default: max_ambr."""

    @model_validator(mode="after")
    def _check_ambr(self) -> Self:
        if "max_ambr" in self.model_fields_set and (self.fallback_ambr or 0) > self.max_ambr:
            raise ValueError("fallback_ambr is above max_ambr; lower it")
        return self

    def restrictions(
        self, settled: Container[str], definitions: Definitions
    ) -> Iterator[tuple[str, Any]]:
        yield from super().restrictions(settled, definitions)
        for name in ("allowed_5qis", "highest_arp"):
            if name in self.model_fields_set and name not in settled:
                yield name, getattr(self, name)

    @classmethod
    def tighten(cls, name: str, restriction: Any, otherwise: Any) -> Any:
        if name == "highest_arp":
            return max(restriction, otherwise)
        if name == "allowed_5qis":
            return (
                tuple(each for each in otherwise or restriction if each in restriction) or _NO_5QI
            )
        return super().tighten(name, restriction, otherwise)


MbsRule = Rule[MbsMatch, MbsSettings]


class MbsSection:
    def __init__(
        self,
        rules: Sequence[MbsRule],
        plans: Mapping[str, Layer[MbsSettings]],
        definitions: Definitions,
    ) -> None:
        for name in filter(None, plans):
            message = "an MBS session has no subscriber, and so no plan; use defaults or mbs_rules"
            definitions.source.complain(plans[name].path, message)
        self._definitions = definitions
        self.rules = RuleSet("mbs_rules", rules, MbsSettings, MbsView, definitions, plans)
        # A component that names a 5QI gets its class, and none of a profile's rates or priorities.
        self._classes = {
            five_qi: QosProfile(five_qi, is_gbr=resource_type != QOS_RESOURCE_TYPE_NON_GBR)
            for five_qi, resource_type in STANDARD_5QIS.items()
        }
        for profile in (qos.profile for qos in definitions.qos_profiles.values()):
            self._classes[profile.five_qi] = QosProfile(
                profile.five_qi, profile.is_gbr, characteristics=profile.characteristics
            )

    def terms(self, facts: MbsFacts, trace: Trace | None) -> MbsTerms:
        view = MbsView(self._definitions, facts)
        outcome = self.rules.decide(view, trace)
        settings = outcome.settings
        profile, profile_rate = self._qos(settings, view, facts.component)
        arp = ArpTerms()
        if settings.arp:
            level = settings.arp.priority_at(view.res_prio)
            arp = replace(settings.arp.terms(), priority_level=level)
        denial = None
        if not settings.allow:
            refuser = outcome.origins["allow"].settings
            denial = refuser.denial("the operator's policy does not allow this MBS service")
        return MbsTerms(
            denial=denial,
            valid_until=self.rules.valid_until(outcome, facts.now),
            qos=profile,
            arp=arp,
            default_rate=settings.default_rate or profile_rate,
            max_rate=settings.max_rate or 0,
            allow_port_ranges=settings.allow_port_ranges,
            allowed_5qis=settings.allowed_5qis,
            highest_arp=settings.highest_arp,
            max_guaranteed_rate=settings.max_guaranteed_rate,
            max_ambr=settings.max_ambr,
            fallback_ambr=min(settings.fallback_ambr or settings.max_ambr, settings.max_ambr),
        )

    def _qos(
        self, settings: MbsSettings, view: MbsView, component: MbsMediaComp
    ) -> tuple[QosProfile | None, int]:
        """The profile, by the order of TS 29.513 table 7.5.2-1, and its default rate."""
        reference = view.qos_reference
        if not settings.qos:
            if component.HasField("mbs_qos_req"):
                return self._classes.get(component.mbs_qos_req.five_qi), 0
            if reference and reference not in self._definitions.qos_profiles:
                return None, 0
        qos = self._definitions.qos(
            settings.qos or reference or settings.fallback_qos or built_in_qos(view.media_type)
        )
        return qos.profile, qos.default_rate.downlink if qos.default_rate else 0
