"""The facts and match keys of a multicast or broadcast session."""

from dataclasses import dataclass

from pcf.store.v1.mbs_pb2 import MbsService
from pcf.v1.mbs_pb2 import MbsMediaComp
from pcf_common.dnns import dnn_key, full_dnn, network_identifier
from pcf_grpc.policy.definitions.catalogue import Definitions
from pcf_grpc.policy.facts.media import MEDIA_TYPES, MediaTypeWord, ResPrio
from pcf_grpc.policy.reading.model import Name, OneOrMany
from pcf_grpc.policy.rules.matching import Match, View, fact
from pcf_grpc.policy.values.identifiers import Slice, Sst, plmn_text, slice_text
from pcf_grpc.policy.values.mbs_identifiers import (
    GroupAddress,
    SourceAddress,
    Tmgi,
    address_text,
    tmgi_text,
)


@dataclass(frozen=True, slots=True)
class MbsFacts:
    """One component of an MBS session. A session with none is judged by an empty one."""

    service: MbsService
    component: MbsMediaComp
    now: float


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
    def dnns(self) -> list[str]:
        """Without an operator identifier it is that of the TMGI's PLMN, or of a home PLMN."""
        dnn = dnn_key(self._service.dnn)
        if (name := network_identifier(dnn)) != dnn:
            return [name, dnn]
        plmns = {plmn_text(self._service.session_id.tmgi.plmn_id), *self.definitions.home_plmns}
        return [dnn, *(full_dnn(dnn, *plmn.split("-")) for plmn in plmns if plmn)]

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
        return MEDIA_TYPES.get(self._component.mbs_media_info.mbs_med_type, "")

    @fact
    def qos_reference(self) -> str:
        return self._component.qos_ref.lower()

    @fact
    def res_prio(self) -> int:
        return max(self._component.mbs_sdf_res_prio or self._service.info.mbs_sdf_res_prio, 1)


class MbsMatch(Match):
    tmgi: OneOrMany[Tmgi] = ()
    """SERVICE-MCC-MNC, such as 00a1b2-001-01, and -NID after it in a non-public network."""
    ssm_source: OneOrMany[SourceAddress] = ()
    ssm_group: OneOrMany[GroupAddress] = ()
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
