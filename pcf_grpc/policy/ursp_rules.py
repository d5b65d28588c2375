"""`ursp_rules`: UE route selection policy as the operator writes it (TS 23.503 6.6.2)."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime
from ipaddress import IPv4Network, IPv6Network, ip_network
from typing import Annotated, Any, Self
from uuid import UUID

from pydantic import Field, model_validator

from pcf_grpc import ursp
from pcf_grpc.policy.access import Dnn
from pcf_grpc.policy.areas import Area, AreaName
from pcf_grpc.policy.errors import quote
from pcf_grpc.policy.identifiers import Slice
from pcf_grpc.policy.model import Model, Name, OneOrMany, Scalar, Text, short_or_long
from pcf_grpc.policy.values import Flag, Instant, integer, keyword

LAST_PRECEDENCE = 255

_OS_IDS = {"android": "97a498e3-fc92-5c94-8986-0333d06e4e47"}
_PROTOCOLS = {"icmp": 1, "tcp": 6, "udp": 17, "esp": 50, "icmpv6": 58, "sctp": 132}
_CAPABILITIES = {each.name.lower(): each.value for each in ursp.ConnectionCapability}
_ACCESSES = {
    "3gpp": ursp.AccessPreference.THREE_GPP,
    "non_3gpp": ursp.AccessPreference.NON_3GPP,
    "multi_access": ursp.AccessPreference.MULTI_ACCESS,
}
# The key for each field of a TrafficDescriptor.
_TRAFFIC_KEYS = {
    "os_apps": "os_app",
    "app_ids": "app_id",
    "dnns": "dnn",
    "connection_capabilities": "connection_capability",
    "fqdns": "fqdn",
    "fqdn_patterns": "fqdn_pattern",
    "remote_prefixes": "remote",
    "protocols": "protocol",
    "remote_ports": "port",
    "security_parameter_indexes": "spi",
    "types_of_service": "tos",
    "flow_labels": "flow_label",
    "destination_macs": "mac",
    "ctag_vids": "ctag_vid",
    "stag_vids": "stag_vid",
    "ctag_pcp_deis": "ctag_priority",
    "stag_pcp_deis": "stag_priority",
    "ethertypes": "ethertype",
}
_KEYS = {**_TRAFFIC_KEYS, "snssais": "slice", "non_seamless_offload": "offload", "location": "area"}


@contextmanager
def in_the_files_words() -> Iterator[None]:
    try:
        yield
    except ursp.InvalidUePolicy as error:
        raise ValueError(re.sub(r"\w+", _key_of, error.field) + f": {error.reason}") from None


def _key_of(field: re.Match[str]) -> str:
    return _KEYS.get(field[0], field[0])


def _number(text: str, names: Mapping[str, int] | None = None) -> int:
    """The encoder checks its range."""
    if re.fullmatch(r"[0-9]{1,10}|0x[0-9a-f]{1,8}", text := text.lower()):
        return int(text, 16 if "x" in text else 10)
    if names and text in names:
        return names[text]
    raise ValueError(f"{quote(text)} is not a number" + "".join(f", or {n}" for n in names or ()))


def _parse_os(text: str) -> str:
    try:
        return str(UUID(_OS_IDS.get(text.lower(), text)))
    except ValueError:
        raise ValueError(f"{quote(text)} is not an OS id; write its UUID, or android") from None


def _parse_prefix(text: str) -> IPv4Network | IPv6Network:
    try:
        return ip_network(text)
    except ValueError:
        raise ValueError(f"{quote(text)} is not an address or a prefix like 10.0.0.0/8") from None


def _parse_port(text: str) -> int | ursp.PortRange:
    low, is_range, high = text.partition("-")
    return ursp.PortRange(_number(low.strip()), _number(high.strip())) if is_range else _number(low)


def _parse_tos(text: str) -> ursp.TypeOfService:
    return ursp.TypeOfService(*map(_number, text.split("/", 1)))


def _parse_priority(text: str) -> ursp.PcpDei:
    if not (match := re.fullmatch("([0-7])(?:/([01]))?", text)):
        raise ValueError(f"{quote(text)} is not PCP or PCP/DEI, like 5 or 5/1")
    return ursp.PcpDei(int(match[1]), match[2] == "1")


OsId = Annotated[str, Scalar(_parse_os)]
Numbers = OneOrMany[Annotated[int, Scalar(_number)]]
Priorities = OneOrMany[Annotated[Any, Scalar(_parse_priority)]]


class OsApp(Model):
    os: OsId
    """A UUID, or android."""
    app_id: Text


class Traffic(Model):
    """Every key must hold. A key with a list holds if any item does."""

    os_app: OneOrMany[OsApp] = ()
    """An application of one operating system."""
    app_id: OneOrMany[Text] = ()
    """An application of any."""
    dnn: OneOrMany[Dnn] = ()
    """The DNN that the application asks for."""
    connection_capability: OneOrMany[
        Annotated[int, Scalar(lambda text: _number(text, _CAPABILITIES))]
    ] = ()
    """ims, mms, supl, internet or a number."""
    fqdn: OneOrMany[Text] = ()
    fqdn_pattern: OneOrMany[Text] = ()
    """A POSIX extended regular expression, which only the UE checks."""
    remote: OneOrMany[Annotated[Any, Scalar(_parse_prefix)]] = ()
    """Addresses or prefixes, of one IP version."""
    protocol: OneOrMany[Annotated[int, Scalar(lambda text: _number(text, _PROTOCOLS))]] = ()
    port: OneOrMany[Annotated[Any, Scalar(_parse_port)]] = ()
    """A remote port, or a range such as 5060-5070."""
    spi: Numbers = ()
    tos: OneOrMany[Annotated[Any, Scalar(_parse_tos)]] = ()
    """A type of service or traffic class, as VALUE or VALUE/MASK."""
    flow_label: Numbers = ()
    mac: OneOrMany[Text] = ()
    """The destination."""
    ctag_vid: Numbers = ()
    stag_vid: Numbers = ()
    ctag_priority: Priorities = ()
    """PCP or PCP/DEI."""
    stag_priority: Priorities = ()
    ethertype: Numbers = ()

    def descriptor(self) -> ursp.TrafficDescriptor:
        if not self.model_fields_set:
            raise ValueError("is empty; say what to match, or write all")
        values = {field: getattr(self, key) for field, key in _TRAFFIC_KEYS.items()}
        with in_the_files_words():
            values["os_apps"] = tuple(ursp.OsApp(UUID(app.os), app.app_id) for app in self.os_app)
            return ursp.TrafficDescriptor(**values)


class UrspRoute(Model):
    """The PDU session that the traffic is to use."""

    slice: OneOrMany[Slice] = ()
    dnn: OneOrMany[Dnn] = ()
    ssc_mode: Annotated[int, integer(1, 3)] | None = None
    session_type: (
        Annotated[Any, keyword({each.name.lower(): each for each in ursp.PduSessionType})] | None
    ) = None
    access: Annotated[Any, keyword(_ACCESSES)] | None = None
    offload: Flag = False
    """Use non-3GPP access outside any PDU session. It stands alone."""
    area: OneOrMany[AreaName] = ()
    """The route is valid only here. Each of these must have a plmn."""
    start: Instant | None = None
    """With stop, the route is valid only between the two."""
    stop: Instant | None = None
    booked_by: Name = ""
    """A provider. The route is valid only when and where it has booked a background transfer."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.start is None) != (self.stop is None):
            raise ValueError("start and stop go together; add the other")
        if self.booked_by and (self.start or self.area or self.offload):
            raise ValueError(
                "booked_by gives the time and place of a PDU session; "
                "remove start, stop, area and offload"
            )
        return self

    def descriptor(
        self, precedence: int, areas: Mapping[str, Area]
    ) -> ursp.RouteSelectionDescriptor:
        window = None
        if self.start and self.stop:
            window = ursp.TimeWindow(
                *(datetime.fromtimestamp(t, UTC) for t in (self.start, self.stop))
            )
        return ursp.RouteSelectionDescriptor(
            precedence=precedence,
            ssc_mode=self.ssc_mode,
            snssais=tuple(map(_snssai, self.slice)),
            dnns=self.dnn,
            pdu_session_type=self.session_type,
            access=self.access,
            non_seamless_offload=self.offload,
            location=_location({name: areas[name] for name in self.area}) if self.area else None,
            time_window=window,
        )


def _snssai(text: str) -> ursp.Snssai:
    sst, _, sd = text.partition("-")
    return ursp.Snssai(int(sst), int(sd, 16) if sd else None)


def _location(areas: Mapping[str, Area]) -> ursp.LocationCriteria:
    tais: list[ursp.Tai] = []
    ncgis: list[ursp.Ncgi] = []
    ecgis: list[ursp.Ecgi] = []
    for name, area in areas.items():
        if not area.plmn:
            raise ValueError(f"area: a UE must be told the network of {name!r}; give it a plmn")
        plmn = ursp.PlmnId(*area.plmn.split("-"))
        tais += (ursp.Tai(plmn, int(tac, 16)) for tac in area.tacs)
        ncgis += (ursp.Ncgi(plmn, int(cell, 16)) for cell in area.cells if len(cell) == 9)
        ecgis += (ursp.Ecgi(plmn, int(cell, 16)) for cell in area.cells if len(cell) == 7)
    return ursp.LocationCriteria(tais=tuple(tais), ncgis=tuple(ncgis), ecgis=tuple(ecgis))


_ALL = Annotated[Any, keyword({"all": ursp.TrafficDescriptor(match_all=True)})]


class UrspRuleEntry(Model):
    """A rule for UEs, which ue_policy_rules and plans turn on."""

    precedence: Annotated[int, integer(0, LAST_PRECEDENCE - 1)] | None = None
    """A UE tries the lowest first. The rule for all traffic has none: it comes last."""
    traffic: Annotated[Any, short_or_long(_ALL, Traffic, Traffic.descriptor)]
    """all, or what to match."""
    routes: OneOrMany[UrspRoute] = Field(max_length=255)
    """In the order in which the UE is to try them."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.traffic.match_all and self.precedence is not None:
            raise ValueError("the rule for all traffic always comes last; remove its precedence")
        if not self.traffic.match_all and self.precedence is None:
            raise ValueError("'precedence' is missing; add it")
        if self.traffic.match_all and any(route.booked_by for route in self.routes):
            raise ValueError("booked_by is for the provider's traffic; say what to match")
        return self

    def rule(self, areas: Mapping[str, Area]) -> ursp.UrspRule:
        """Raises ValueError."""
        with in_the_files_words():
            return ursp.UrspRule(
                precedence=LAST_PRECEDENCE if self.precedence is None else self.precedence,
                traffic=self.traffic,
                routes=tuple(route.descriptor(n, areas) for n, route in enumerate(self.routes, 1)),
            )
