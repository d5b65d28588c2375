"""The file of test cases."""

from pathlib import Path
from typing import Annotated, NamedTuple, Self

from pydantic import Field, model_validator

from pcf.v1.common_pb2 import PduSessionType
from pcf_grpc.policy import Policy
from pcf_grpc.policy.definitions.areas import Cell, Tac
from pcf_grpc.policy.definitions.arp import ArpPriority
from pcf_grpc.policy.definitions.load_levels import Load
from pcf_grpc.policy.definitions.packet_filters import parse_address
from pcf_grpc.policy.definitions.qos import FiveQi
from pcf_grpc.policy.definitions.ursp_traffic import OsId
from pcf_grpc.policy.facts.media import MediaTypeWord, ResPrio
from pcf_grpc.policy.facts.ue import Access, Rat
from pcf_grpc.policy.reading.errors import not_defined
from pcf_grpc.policy.reading.model import (
    ListOf,
    Model,
    Name,
    Named,
    OneOrMany,
    Scalar,
    Text,
    read_model,
    short_or_long,
)
from pcf_grpc.policy.reading.source import Source, read_file
from pcf_grpc.policy.terms import Rates
from pcf_grpc.policy.values.identifiers import Plmn, Slice, parse_supi
from pcf_grpc.policy.values.quantities import (
    Flag,
    Instant,
    Seconds,
    TwoWayRate,
    Uint32,
    Volume,
    enum_word,
    one_of,
    parse_volume,
)

Traffic = Annotated[str, one_of("open", "blocked", "redirected", "uplink_only", "downlink_only")]


class Used(Model):
    volume: Volume = 0
    time: Seconds = 0


_VOLUME_USED = Scalar(lambda text: Used.model_construct(volume=parse_volume(text)))


class GivenMedia(Model):
    """One media component, with one flow each way."""

    media_type: MediaTypeWord = ""
    rate: TwoWayRate | None = None
    remote: Annotated[str, Scalar(parse_address)] = ""
    """The far end's address. Default: one that no PCC rule blocks."""
    signalling: Flag = False
    af: Name = "af.example"
    af_app_id: Text = ""
    qos_reference: Text = ""
    res_prio: ResPrio = 0
    mps_id: Text = ""
    sponsor: Text = ""
    provider: Text = ""
    route_to: Text = ""
    """A DNAI that the AF asks to have the traffic routed to."""


class Given(Model):
    supi: Annotated[str, Scalar(parse_supi)] = "imsi-001010000000001"
    gpsi: Text = ""
    pei: Text = ""
    plan: Name = ""
    groups: OneOrMany[Name] = ()
    categories: OneOrMany[Name] = ()
    policy_counters: Named[Name] = Field(default_factory=dict)
    used: Named[Annotated[Used, short_or_long(Annotated[Used, _VOLUME_USED], Used)]] = Field(
        default_factory=dict
    )
    dnn: Text = "internet"
    slice: Slice = "1"
    session_type: Annotated[str, enum_word(PduSessionType)] = "ipv4"
    charging_characteristics: Text = ""
    plmn: Plmn = ""
    access: Access = "3gpp"
    rat: Rat = "nr"
    tac: Tac = ""
    cell: Cell = ""
    # A Wednesday at noon, so that a case gives the same result whenever it is run.
    time: Instant = 1_893_585_600.0
    subscribed_ambr: TwoWayRate = Rates(1_000_000_000, 1_000_000_000)
    subscribed_5qi: FiveQi = 9
    subscribed_arp: ArpPriority | None = None
    """Default: 8, or none beside a GBR 5QI."""
    applications: OneOrMany[Text] = ()
    out_of_credit: Flag = False
    slice_load: Load = 0
    media: GivenMedia | None = None
    presence_areas: OneOrMany[Name] = ()
    """The presence areas that the UE is in."""
    os: OneOrMany[OsId] = ()


class ExpectedRule(Model):
    """A PCC rule. Only what is given is checked."""

    five_qi: FiveQi | None = Field(None, alias="5qi")
    arp: ArpPriority | None = None
    gbr: TwoWayRate | None = None
    mbr: TwoWayRate | None = None
    traffic: Traffic | None = None
    rating_group: Uint32 | None = None
    route_to: OneOrMany[Text] = ()


class ExpectedMedia(ExpectedRule):
    allow: Flag = True


class ExpectedAccess(Model):
    """What the AMF is told."""

    allow: Flag = True
    rfsp: Uint32 | None = None
    ue_ambr: TwoWayRate | None = None
    served: Flag | None = None
    """Whether the service area has the given tac."""
    dnn: Text = ""
    """What becomes of the given DNN."""


class Expected(Model):
    allow: Flag = True
    ambr: TwoWayRate | None = None
    five_qi: FiveQi | None = Field(None, alias="5qi")
    arp: ArpPriority | None = None
    traffic: Traffic | None = None
    """What becomes of the traffic that no PCC rule singles out."""
    allowance: Name = ""
    """The allowance that the PDU session is counted toward, or none."""
    pcc_rules: (
        Annotated[
            dict[str, ExpectedRule] | tuple[str, ...],
            short_or_long(ListOf[Name], Named[ExpectedRule]),
        ]
        | None
    ) = None
    """All of the operator's rules that are installed: their names, or each with its values."""
    media: ExpectedMedia | None = None
    am_policy: ExpectedAccess | None = None
    ursp_rules: ListOf[Name] | None = None
    """All that the UE is sent."""


class CaseEntry(Model):
    name: Text
    given: Given = Field(default_factory=Given.model_construct)
    expect: Expected

    @model_validator(mode="after")
    def _check(self) -> Self:
        expect = self.expect
        if not expect.model_fields_set:
            raise ValueError("the case expects nothing; add values under 'expect'")
        if expect.media and not self.given.media:
            raise ValueError("the case expects media that it does not give; add it under 'given'")
        for refusal in (expect, expect.media):
            if refusal and not refusal.allow and len(refusal.model_fields_set) > 1:
                raise ValueError("what is refused has no values; expect only 'allow: false'")
        return self


class CaseFile(Model):
    tests: tuple[CaseEntry, ...] = Field(min_length=1, max_length=10_000)


class Case(NamedTuple):
    name: str
    line: int
    given: Given
    expect: Expected


def load_cases(path: str | Path, policy: Policy) -> list[Case]:
    return parse_cases(read_file(path), str(path), policy)


def parse_cases(text: str, name: str, policy: Policy) -> list[Case]:
    """Raises PolicyError, also for a plan or an allowance that `policy` does not have."""
    source = Source(text, name)
    cases = []
    for number, entry in enumerate(read_model(CaseFile, source).tests):
        given, document = entry.given, policy.document
        for key, names, section in (
            ("plan", [given.plan] if given.plan else [], "plans"),
            ("used", list(given.used), "allowances"),
            ("presence_areas", list(given.presence_areas), "presence_areas"),
        ):
            defined = getattr(document, section)
            for unknown in (each for each in names if each not in defined):
                message = not_defined(unknown, section, defined)
                source.complain(("tests", number, "given", key), message)
        cases.append(Case(entry.name, source.line_of(("tests", number)), given, entry.expect))
    source.raise_mistakes()
    return cases
