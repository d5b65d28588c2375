"""`am_policy_rules`: where and how a registered UE is served (TS 23.503 6.1.2.1, 6.5)."""

from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from pcf.v1 import am_policy_control_pb2 as n15
from pcf.v1.common_pb2 import Snssai
from pcf_common.dnns import same_dnn
from pcf_grpc.policy.definitions.areas import AreaName
from pcf_grpc.policy.definitions.catalogue import Definitions
from pcf_grpc.policy.facts.registration import (
    RegistrationFacts,
    RegistrationMatch,
    RegistrationView,
    Standing,
    standing_of,
)
from pcf_grpc.policy.reading.model import ListOf, Model, OneOrMany, short_or_long
from pcf_grpc.policy.rules.matching import On, watched_fact
from pcf_grpc.policy.rules.rule_set import Layer, Outcome, Rule, RuleSet
from pcf_grpc.policy.rules.settings import Refusable
from pcf_grpc.policy.terms import Rates
from pcf_grpc.policy.trace import Trace
from pcf_grpc.policy.values.identifiers import Dnn, Slice, slice_text
from pcf_grpc.policy.values.quantities import Limit, capped, integer, keyword, show_rates

MAX_SERVICE_AREA_TACS = 1024


class ServiceArea(Model):
    """Replaces the subscribed restriction."""

    allowed: OneOrMany[AreaName] = ()
    """The UE is served only in these."""
    not_allowed: OneOrMany[AreaName] = ()
    """The UE is served everywhere else."""
    max_tracking_areas: Annotated[int, integer(1, 65535)] | None = None
    """The most tracking areas in which it is served."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.allowed and self.not_allowed:
            raise ValueError("takes allowed or not_allowed, not both")
        if not self.model_fields_set:
            raise ValueError("is empty; add allowed or not_allowed, or write unrestricted")
        return self


_UNRESTRICTED = keyword({"unrestricted": ServiceArea.model_construct()})


class DnnReplacement(Model):
    use: Dnn
    """The DNN that the PDU session gets."""
    requested: OneOrMany[Dnn] = ()
    """What the UE asks for. Default: any."""
    slice: OneOrMany[Slice] = ()
    """Default: each slice that the UE is allowed."""

    def covers(self, snssai: Snssai) -> bool:
        return not self.slice or slice_text(snssai) in self.slice


def is_among(dnn: str, dnns: Sequence[str]) -> bool:
    """Whether `dnn` is in `dnns`, however it is spelt. An empty list stands for every DNN."""
    return not dnns or any(same_dnn(dnn, each) for each in dnns)


class AccessSettings(Refusable):
    rfsp: Annotated[int, integer(1, 256)] | None = None
    """The RAT/frequency selection priority index. Default: the subscribed one."""
    service_area: (
        Annotated[ServiceArea, short_or_long(Annotated[str, _UNRESTRICTED], ServiceArea)] | None
    ) = None
    """unrestricted, or the areas. Default: as subscribed."""
    ue_ambr: Limit | None = None
    """The rate of all the UE's non-GBR flows together. Default: the subscribed one."""
    max_ue_ambr: Limit | None = None
    """A ceiling on that, wherever it comes from."""
    replace_dnn: ListOf[DnnReplacement] = Field(default=(), max_length=64)
    """For new PDU sessions. The first entry that fits decides."""
    unsupported_dnn: Dnn = ""
    """The DNN for a UE that asks for one which the network does not have."""

    def restrictions(
        self, settled: Container[str], definitions: Definitions
    ) -> Iterator[tuple[str, Any]]:
        yield from super().restrictions(settled, definitions)
        if self.ue_ambr and "ue_ambr" not in settled:
            yield "max_ue_ambr", self.ue_ambr
        if self.service_area and self.service_area.written() and "service_area" not in settled:
            yield "service_area", self.service_area


def allowed_slices(request: n15.AmPolicyAssociationRequest) -> dict[str, Snssai]:
    return {slice_text(s): s for s in (*request.allowed_snssais, *request.n3g_allowed_snssais)}


class AccessView(RegistrationView):
    @watched_fact
    def allowed_slices(self) -> list[str]:
        return sorted(allowed_slices(self._association.am))


class AccessMatch(RegistrationMatch):
    allowed_slice: Annotated[OneOrMany[Slice], On("allowed_slices")] = ()
    """A slice of the UE's allowed NSSAI."""


AccessRule = Rule[AccessMatch, AccessSettings]


@dataclass(frozen=True, slots=True)
class AccessTerms:
    """None stands for a value that neither the operator nor the subscription gives."""

    standing: Standing
    rfsp: int | None
    service_area: n15.ServiceAreaRestriction | None
    ue_ambr: Rates | None
    # The UE-AMBR is the operator's, or has a ceiling.
    controls_ambr: bool
    replace_dnn: Sequence[DnnReplacement]
    unsupported_dnn: str


class AccessSection:
    def __init__(
        self,
        rules: Sequence[AccessRule],
        plans: Mapping[str, Layer[AccessSettings]],
        definitions: Definitions,
    ) -> None:
        self._definitions = definitions
        self.rules = RuleSet(
            "am_policy_rules", rules, AccessSettings, AccessView, definitions, plans
        )
        for layer in self.rules.layers():
            if (area := layer.settings.service_area) and (fault := self._fault_of(area)):
                definitions.source.complain((*layer.path, "service_area"), f"service_area: {fault}")

    def _fault_of(self, area: ServiceArea) -> str | None:
        for name in (*area.allowed, *area.not_allowed):
            if self._definitions.areas.by_name[name].cells:
                return f"{name!r} has cells, and an AMF restricts by tracking area; use only tacs"
        if len(self._tacs(area)) > MAX_SERVICE_AREA_TACS:
            return f"it has more than {MAX_SERVICE_AREA_TACS} tracking areas"
        return None

    def _tacs(self, area: ServiceArea, plmn: str = "") -> list[str]:
        """The area's TACs; only those in `plmn`, if given, as a restriction names no PLMN."""
        named = (self._definitions.areas.by_name[n] for n in (*area.allowed, *area.not_allowed))
        return sorted({tac for a in named if not plmn or a.plmn in ("", plmn) for tac in a.tacs})

    def terms(self, facts: RegistrationFacts, trace: Trace | None) -> AccessTerms:
        view = AccessView(self._definitions, facts)
        outcome = self.rules.decide(view, trace)
        settings, request = outcome.settings, facts.association.am
        restriction = request.serv_area_res if request.HasField("serv_area_res") else None
        if (area := settings.service_area) is not None:
            restriction = outcome.remember(view.plmn, lambda: self._restriction(area, view.plmn))
        ambr = settings.ue_ambr
        if ambr is None and request.HasField("ue_ambr"):
            ambr = Rates(request.ue_ambr.uplink, request.ue_ambr.downlink)
        terms = AccessTerms(
            standing=standing_of(self.rules, outcome, facts.now),
            rfsp=settings.rfsp or request.rfsp or None,
            service_area=restriction,
            ue_ambr=capped(ambr, settings.max_ue_ambr) if ambr else settings.max_ue_ambr,
            controls_ambr=bool(settings.ue_ambr or settings.max_ue_ambr),
            replace_dnn=settings.replace_dnn,
            unsupported_dnn=settings.unsupported_dnn,
        )
        if trace is not None:
            self._explain(outcome, terms, ambr, trace)
        return terms

    def _restriction(self, area: ServiceArea, plmn: str) -> n15.ServiceAreaRestriction:
        restriction = n15.ServiceAreaRestriction()
        if tacs := self._tacs(area, plmn):
            restriction.areas.add(tacs=tacs)
        if area.not_allowed:
            restriction.restriction_type = n15.RESTRICTION_TYPE_NOT_ALLOWED_AREAS
        elif area.allowed:
            restriction.restriction_type = n15.RESTRICTION_TYPE_ALLOWED_AREAS
        if area.max_tracking_areas and area.not_allowed:
            restriction.max_num_of_tas_for_not_allowed_areas = area.max_tracking_areas
        elif area.max_tracking_areas:
            restriction.max_num_of_tas = area.max_tracking_areas
        return restriction

    def _explain(
        self, outcome: Outcome[AccessSettings], terms: AccessTerms, ambr: Rates | None, trace: Trace
    ) -> None:
        origins = outcome.origins
        if terms.rfsp and "rfsp" not in origins:
            self.rules.note(trace, "rfsp", str(terms.rfsp), "the subscription")
        if terms.service_area is not None and "service_area" not in origins:
            self.rules.note(trace, "service_area", "as subscribed", "the subscription")
        if terms.ue_ambr:
            key = "ue_ambr" if terms.ue_ambr == ambr else "max_ue_ambr"
            origin = origins.get(key, "the subscription")
            self.rules.note(trace, "ue_ambr", show_rates(terms.ue_ambr), origin, key)
