"""The facts and match keys of a media component that an AF asks for."""

from dataclasses import dataclass
from typing import Annotated
from urllib.parse import urlsplit

from pcf.v1.app_session_pb2 import SPONSORING_STATUS_SPONSOR_DISABLED, AppSessionContextReqData
from pcf.v1.media_pb2 import MediaComponent, MediaType
from pcf_common.emergency import is_emergency_urn
from pcf_grpc.policy.definitions.catalogue import Definitions
from pcf_grpc.policy.facts.pdu_session import SessionFacts, SessionMatch, SessionView
from pcf_grpc.policy.reading.model import Name, OneOrMany, Scalar
from pcf_grpc.policy.rules.matching import fact
from pcf_grpc.policy.values.quantities import Flag, enum_word, enum_words, integer

MEDIA_TYPES = enum_words(MediaType)
_RES_PRIO = integer(1, 16)

MediaTypeWord = Annotated[str, enum_word(MediaType)]
ResPrio = Annotated[int, Scalar(lambda text: _RES_PRIO.parse(text.lower().removeprefix("prio_")))]


@dataclass(frozen=True, slots=True)
class MediaFacts:
    """A media component that an AF asks for.

    An app session without components is judged as one with an empty component.
    """

    session: SessionFacts
    request: AppSessionContextReqData
    component: MediaComponent
    # Some of its sub-components are marked AF_SIGNALLING.
    signalling: bool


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
        return MEDIA_TYPES.get(self._component.med_type, "")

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
        own = self._component
        return max(own.mar_bw_ul, own.mir_bw_ul, *(f.mar_bw_ul for f in own.med_sub_comps.values()))

    @fact
    def requested_downlink(self) -> int:
        own = self._component
        return max(own.mar_bw_dl, own.mir_bw_dl, *(f.mar_bw_dl for f in own.med_sub_comps.values()))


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
