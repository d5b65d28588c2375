"""`media_rules`: what an AF may ask for, and the QoS that its media get."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Self
from urllib.parse import urlsplit

from pydantic import model_validator

from pcf.v1.app_session_pb2 import SPONSORING_STATUS_SPONSOR_DISABLED, AppSessionContextReqData
from pcf.v1.media_pb2 import MediaType
from pcf_common.emergency import is_emergency_urn
from pcf_grpc.policy.charging import Charging
from pcf_grpc.policy.definitions import Definitions
from pcf_grpc.policy.facts import MediaFacts
from pcf_grpc.policy.matching import fact
from pcf_grpc.policy.model import Name, OneOrMany, Scalar, Text
from pcf_grpc.policy.multi_access import MultiAccess
from pcf_grpc.policy.qos import (
    Arp,
    ArpPriority,
    Qos,
    QosChoice,
    fill_arp,
    priority_or,
    show_arp,
    show_qos,
)
from pcf_grpc.policy.rules import Layer, Outcome, Rule, RuleSet
from pcf_grpc.policy.session_facts import SessionMatch, SessionView, smf_triggers
from pcf_grpc.policy.settings import Admission
from pcf_grpc.policy.terms import MediaTerms, Rates
from pcf_grpc.policy.trace import Trace
from pcf_grpc.policy.values import (
    Flag,
    Limit,
    TwoWayRate,
    enum_word,
    enum_words,
    integer,
    lower_rates,
    show_rates,
)

MAX_GBR_FLOW_RATE = Rates(100_000_000, 100_000_000)
MAX_NON_GBR_FLOW_RATE = Rates(10_000_000_000, 10_000_000_000)

_MEDIA_TYPES = enum_words(MediaType)
# The example of TS 29.513 table 7.3.3-1, and the class for IMS signalling.
_BUILT_IN_QOS = {
    "audio": Qos.model_construct(five_qi=1, default_rate=Rates(64_000, 64_000)),
    "video": Qos.model_construct(five_qi=2, default_rate=Rates(2_000_000, 2_000_000)),
    "application": Qos.model_construct(five_qi=2, default_rate=Rates(1_000_000, 1_000_000)),
    "signalling": Qos.model_construct(five_qi=5),
}
_BEST_EFFORT = Qos.model_construct(five_qi=9)
_RES_PRIO = integer(1, 16)

MediaTypeWord = Annotated[str, enum_word(MediaType)]
ResPrio = Annotated[int, Scalar(lambda text: _RES_PRIO.parse(text.lower().removeprefix("prio_")))]


def built_in_qos(media_type: str) -> Qos:
    return _BUILT_IN_QOS.get(media_type, _BEST_EFFORT)


def is_mission_critical(request: AppSessionContextReqData) -> bool:
    return bool(request.mcs_id or request.mcptt_id or request.mc_video_id)


class MediaView(SessionView):
    def __init__(self, definitions: Definitions, facts: MediaFacts) -> None:
        super().__init__(definitions, facts.session)
        self._request = facts.request
        self._component = facts.component
        self._signalling = facts.signalling

    def subject(self) -> str:
        kind = "signalling" if self._signalling else self.media_type or "media"
        return f"{kind} for AF {self.af or 'without a URI'}"

    @fact
    def media_type(self) -> str:
        return _MEDIA_TYPES.get(self._component.med_type, "")

    @fact
    def signalling(self) -> bool:
        return self._signalling

    @fact
    def af(self) -> str:
        try:
            return (urlsplit(self._request.notif_uri).hostname or "").lower()
        except ValueError:
            return ""

    @fact
    def af_app_id(self) -> str:
        return (self._component.af_app_id or self._request.af_app_id).lower()

    @fact
    def qos_reference(self) -> str:
        return self._component.qos_reference.lower()

    @fact
    def res_prio(self) -> int:
        return self._component.res_prio or self._request.res_prio or 1

    @fact
    def mps(self) -> bool:
        return bool(self._request.mps_id)

    @fact
    def mps_id(self) -> str:
        return self._request.mps_id.lower()

    @fact
    def mission_critical(self) -> bool:
        return is_mission_critical(self._request)

    @fact
    def mcs_id(self) -> str:
        return self._request.mcs_id.lower()

    @fact
    def mcptt(self) -> bool:
        return bool(self._request.mcptt_id)

    @fact
    def mc_video(self) -> bool:
        return bool(self._request.mc_video_id)

    @fact
    def emergency(self) -> bool:
        return is_emergency_urn(self._request.serv_urn)

    @fact
    def sponsor(self) -> str:
        disabled = self._request.spon_status == SPONSORING_STATUS_SPONSOR_DISABLED
        return "" if disabled else self._request.spon_id.lower()

    @fact
    def provider(self) -> str:
        return self._request.asp_id.lower()

    @fact
    def requested_uplink(self) -> int:
        flows = self._component.med_sub_comps.values()
        return max([self._component.mar_bw_ul, *(flow.mar_bw_ul for flow in flows)])

    @fact
    def requested_downlink(self) -> int:
        flows = self._component.med_sub_comps.values()
        return max([self._component.mar_bw_dl, *(flow.mar_bw_dl for flow in flows)])


class MediaMatch(SessionMatch):
    media_type: OneOrMany[MediaTypeWord] = ()
    signalling: Flag | None = None
    """Whether the flows carry signalling between the UE and the AF."""
    af: OneOrMany[Name] = ()
    """The host of the AF's notifUri."""
    af_app_id: OneOrMany[Name] = ()
    qos_reference: OneOrMany[Name] = ()
    res_prio: OneOrMany[ResPrio] = ()
    """The priority that the AF asks for, from 1, the lowest, to 16."""
    mps: Flag | None = None
    """Whether the AF marks it as a multimedia priority service."""
    mps_id: OneOrMany[Name] = ()
    mission_critical: Flag | None = None
    """Whether the AF gives any of mcsId, mcpttId and mcVideoId."""
    mcs_id: OneOrMany[Name] = ()
    mcptt: Flag | None = None
    mc_video: Flag | None = None
    emergency: Flag | None = None
    """Whether the AF's servUrn is that of an emergency service."""
    sponsor: OneOrMany[Name] = ()
    provider: OneOrMany[Name] = ()
    """The application service provider."""

    def contradiction(self, definitions: Definitions) -> str | None:
        if self.mps is False and self.mps_id:
            return "a request with an mps_id is always mps; remove one key"
        if self.mission_critical is False and (self.mcs_id or self.mcptt or self.mc_video):
            return "such a request is always mission_critical; remove one key"
        return super().contradiction(definitions)


class MediaArp(Arp):
    highest_priority: ArpPriority | None = None
    """Lets the AF's resPrio raise the priority evenly, from `priority` at 1 to this at 16."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.highest_priority and self.highest_priority >= (self.priority or 0):
            raise ValueError("highest_priority needs a priority with a larger number beside it")
        return self

    def priority_at(self, res_prio: int) -> int | None:
        if not self.priority or not self.highest_priority:
            return self.priority
        levels = self.priority - self.highest_priority + 1
        return self.priority - (min(res_prio, 16) - 1) * levels // 16


class MediaSettings(Admission):
    qos: QosChoice | None = None
    """The QoS of the media, whatever profile the AF names."""
    fallback_qos: QosChoice | None = None
    """The QoS if none is set and the AF names no known profile. Default: by media type."""
    allow_unknown_reference: Flag = True
    """False refuses a qosReference that names no profile."""
    arp: Annotated[MediaArp, priority_or(MediaArp)] | None = None
    """Replaces what it sets of the profile's ARP."""
    af_sets_preemption: Flag = True
    """Whether the AF's preemptCap and preemptVuln win over the ARP set here."""
    default_rate: TwoWayRate | None = None
    """The rate of a flow for which the AF gives none. Default: the profile's."""
    max_rate: Limit | None = None
    """The most that one flow may ask for. Default: 100 Mbps if guaranteed, else 10 Gbps."""
    cap_rate: Flag = False
    """True cuts a higher rate down to max_rate instead of refusing it."""
    allow_port_ranges: Flag = False
    """Whether the AF's filters may hold ranges of ports."""
    app_id: Text | None = None
    """The application, as the UPF knows it, whose traffic is meant if the AF gives no flows."""
    charging: Charging | None = None
    filters_to_ue: Flag = False
    """True makes the SMF send the UE the filters, as IMS preconditions need."""
    data_off_exempt: Flag = False
    """Goes on while the user has mobile data off."""
    multi_access: MultiAccess | None = None
    """Default: that of the PDU session."""

    @model_validator(mode="after")
    def _check_rates(self) -> Self:
        if self.default_rate and not any(self.default_rate):
            raise ValueError("default_rate is zero; give a rate or remove it")
        return self


MediaRule = Rule[MediaMatch, MediaSettings]


class MediaSection:
    def __init__(
        self,
        rules: Sequence[MediaRule],
        plans: Mapping[str, Layer[MediaSettings]],
        definitions: Definitions,
    ) -> None:
        self._definitions = definitions
        self.rules = RuleSet("media_rules", rules, MediaSettings, MediaView, definitions, plans)

    def terms(self, facts: MediaFacts, trace: Trace | None) -> MediaTerms:
        view = MediaView(self._definitions, facts)
        outcome = self.rules.decide(view, trace)
        reference = view.qos_reference
        unknown = bool(reference) and reference not in self._definitions.qos_profiles
        key = (
            "" if unknown else reference,
            unknown,
            "signalling" if facts.signalling else view.media_type,
            view.res_prio,
            self.rules.valid_until(outcome, view.now),
        )
        terms = outcome.remember(key, lambda: self._build(outcome, *key))
        if trace is not None:
            self._explain(outcome, key[0], terms, trace)
        return terms

    def _build(
        self,
        outcome: Outcome[MediaSettings],
        reference: str,
        unknown_reference: bool,
        kind: str,
        res_prio: int,
        valid_until: float | None,
    ) -> MediaTerms:
        settings = outcome.settings
        qos = self._definitions.qos(
            settings.qos or reference or settings.fallback_qos or built_in_qos(kind)
        )
        profile = qos.profile
        if settings.arp:
            arp = replace(settings.arp.terms(), priority_level=settings.arp.priority_at(res_prio))
            profile = replace(profile, arp=fill_arp(arp, profile.arp))
        ceiling = MAX_GBR_FLOW_RATE if profile.is_gbr else MAX_NON_GBR_FLOW_RATE
        max_rate = settings.max_rate or ceiling
        if settings.max_rate and outcome.origins["max_rate"].in_doubt:
            max_rate = lower_rates(max_rate, ceiling)
        default_rate = settings.default_rate or qos.default_rate or profile.mbr
        denial = None
        if not settings.allow:
            refuser = outcome.origins["allow"].settings
            denial = refuser.denial("the operator's policy does not allow this service")
        return MediaTerms(
            denial=denial,
            triggers=smf_triggers(outcome, self._definitions),
            valid_until=valid_until,
            qos=profile,
            unknown_reference=unknown_reference and not settings.allow_unknown_reference,
            allow_unknown_reference=settings.allow_unknown_reference,
            # An AF that names no rate must not be refused for the one that the policy chose.
            default_rate=default_rate and lower_rates(default_rate, max_rate),
            max_rate=max_rate,
            cap_rate=settings.cap_rate,
            af_sets_preemption=settings.af_sets_preemption,
            allow_port_ranges=settings.allow_port_ranges,
            app_id=settings.app_id,
            charging=settings.charging.data if settings.charging else None,
            filters_to_ue=settings.filters_to_ue,
            data_off_exempt=settings.data_off_exempt,
            multi_access=settings.multi_access.terms if settings.multi_access else None,
        )

    def _explain(
        self, outcome: Outcome[MediaSettings], reference: str, terms: MediaTerms, trace: Trace
    ) -> None:
        origins, note = outcome.origins, self.rules.note
        key = "qos" if "qos" in origins else "fallback_qos"
        origin = origins.get(key, "built in")
        if reference and key != "qos":
            origin = Layer(outcome.settings, "the AF's qosReference", ("qos_profiles", reference))
        note(trace, "qos", show_qos(terms.qos), origin, key)
        trace.forget("fallback_qos")
        if "arp" in origins:
            note(trace, "arp", show_arp(terms.qos.arp), origins["arp"])
        note(trace, "max_rate", show_rates(terms.max_rate), origins.get("max_rate", "built in"))
        if "allow" not in origins:
            note(trace, "allow", "true", "built in")
