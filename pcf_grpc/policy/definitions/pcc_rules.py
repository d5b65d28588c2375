"""The operator's own PCC rules (TS 23.503 6.3), which session rules and plans turn on by name."""

from collections.abc import Mapping
from typing import Annotated, Self

from pydantic import model_validator

from pcf.v1 import traffic_pb2
from pcf.v1.sm_policy_decision_pb2 import PccRule, TrafficControlData
from pcf_grpc.policy.definitions.allowances import Allowance, AllowanceName
from pcf_grpc.policy.definitions.charging import Charging
from pcf_grpc.policy.definitions.multi_access import MultiAccess
from pcf_grpc.policy.definitions.packet_filters import FlowChoice, parse_address
from pcf_grpc.policy.definitions.qos import Qos, QosChoice
from pcf_grpc.policy.definitions.restrictions import Redirect
from pcf_grpc.policy.reading.errors import quote
from pcf_grpc.policy.reading.model import (
    Model,
    Name,
    OneOrMany,
    Scalar,
    Text,
    defined_in,
    short_or_long,
)
from pcf_grpc.policy.reading.source import Source
from pcf_grpc.policy.terms import OperatorRule
from pcf_grpc.policy.values.quantities import Flag, Instant, Limit, integer, keyword, lower_rates

# The most filters that every known SMF takes in one rule.
MAX_FLOWS = 7

_GATES = {
    "open": traffic_pb2.FLOW_STATUS_ENABLED,
    "closed": traffic_pb2.FLOW_STATUS_DISABLED,
    "uplink_only": traffic_pb2.FLOW_STATUS_ENABLED_UPLINK,
    "downlink_only": traffic_pb2.FLOW_STATUS_ENABLED_DOWNLINK,
}
_KEYS_OF_PREDEFINED = {
    "predefined",
    "allowance",
    "allowance_exempt",
    "data_off_exempt",
    "activate_at",
    "deactivate_at",
}

PccRuleName = Annotated[Name, defined_in("pcc_rules")]


class Steering(Model):
    """The traffic steering policies, as the SMF knows them, for each direction."""

    uplink: Text = ""
    downlink: Text = ""


class Route(Model):
    """A way to a local data network: its DNAI, with any routing profile of the SMF or tunnel."""

    dnai: Text
    profile: Text = ""
    address: Annotated[str, Scalar(parse_address)] = ""
    port: Annotated[int, integer(0, 65535)] = 0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.port and not self.address:
            raise ValueError("a route with a port needs its address")
        return self

    def location(self) -> traffic_pb2.RouteToLocation:
        route = traffic_pb2.RouteToLocation(dnai=self.dnai, route_prof_id=self.profile)
        if self.address:
            setattr(
                route.route_info, "ipv6_addr" if ":" in self.address else "ipv4_addr", self.address
            )
            route.route_info.port_number = self.port
        return route


_BOTH_WAYS = Scalar(lambda text: Steering.model_construct(uplink=text, downlink=text))


class PccRuleEntry(Model):
    """Some traffic, named by one of flows, app_id and predefined, and what is done with it."""

    flows: OneOrMany[FlowChoice] = ()
    """Each is 'any', an address, a prefix, or a mapping."""
    app_id: Text = ""
    """An application that the UPF can detect."""
    predefined: Text = ""
    """The id of a rule that is configured in the SMF."""
    filters_to_ue: Flag = False
    """True makes the SMF send the UE the flows, so that its uplink traffic gets the rule's QoS."""
    precedence: Annotated[int, integer(1, 240)] | None = None
    """Lower is matched first. Default: after the rules of AFs, in the order written."""
    qos: QosChoice | None = None
    """Default: that of the default flow."""
    max_rate: Limit | None = None
    gate: Annotated[traffic_pb2.FlowStatus.ValueType, keyword(_GATES)] = _GATES["open"]
    redirect: Redirect | None = None
    """An http(s) URL, a SIP URI or an IP address."""
    af_may_open: Flag = False
    """Whether an AF's request opens the traffic that this rule blocks or redirects."""
    steering: (
        Annotated[Steering, short_or_long(Annotated[Steering, _BOTH_WAYS], Steering)] | None
    ) = None
    """A traffic steering policy that the SMF has."""
    route_to: OneOrMany[Route] = ()
    charging: Charging | None = None
    allowance: AllowanceName = ""
    """An allowance that this traffic counts toward."""
    allowance_exempt: Flag = False
    """Not counted toward the PDU session's allowance, nor blocked or redirected with it."""
    data_off_exempt: Flag = False
    """Goes on while the user has mobile data off."""
    multi_access: MultiAccess | None = None
    """Default: that of the PDU session."""
    activate_at: Instant | None = None
    """Such as 2030-01-31T22:00Z."""
    deactivate_at: Instant | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(map(bool, (self.flows, self.app_id, self.predefined))) != 1:
            raise ValueError("needs exactly one of flows, app_id and predefined")
        if self.predefined and (extra := self.model_fields_set - _KEYS_OF_PREDEFINED):
            raise ValueError(f"the SMF defines a predefined rule's {min(extra)}; remove it")
        if self.predefined.isdecimal() and int(self.predefined) <= 255:
            raise ValueError("the PCF numbers its own rules up to 255; rename this one in the SMF")
        if len(self.flows) > MAX_FLOWS:
            raise ValueError(f"has more than {MAX_FLOWS} flows; split it, or use an app_id")
        if (count := sum(flow.filter_count for flow in self.flows)) > MAX_FLOWS:
            raise ValueError(
                f"its lists make {count} filters, and a rule takes {MAX_FLOWS}; "
                "split it, or use ranges of ports"
            )
        if self.filters_to_ue and not self.flows:
            raise ValueError("filters_to_ue is about flows, and this has none; remove it")
        if self.redirect and self.gate == _GATES["closed"]:
            raise ValueError("a closed gate leaves nothing to redirect; remove one of them")
        if self.af_may_open and not (
            self.gate != _GATES["open"] or self.redirect or self.allowance
        ):
            raise ValueError("af_may_open is about a block; add a gate or a redirect, or remove it")
        if self.activate_at and self.deactivate_at and self.deactivate_at <= self.activate_at:
            raise ValueError("deactivate_at is not after activate_at; swap or correct them")
        return self

    @property
    def restricts(self) -> bool:
        """Whether the rule only gates, redirects or limits traffic, and grants it nothing."""
        gives = self.qos or self.route_to or self.charging or self.allowance_exempt
        return not gives and bool(self.gate != _GATES["open"] or self.redirect or self.max_rate)

    def terms(self, name: str, qos: Qos | None) -> OperatorRule:
        steering = self.steering or Steering.model_construct()
        mbr = (qos.profile.mbr or qos.default_rate) if qos else None
        if self.max_rate:
            mbr = lower_rates(self.max_rate, mbr or self.max_rate)
        return OperatorRule(
            name=name,
            pcc=PccRule(
                pcc_rule_id=self.predefined,
                flow_infos=[each for flow in self.flows for each in flow.filters()],
                app_id=self.app_id,
                precedence=self.precedence,
            ),
            traffic_control=TrafficControlData(
                flow_status=self.gate,
                redirect_info=self.redirect,
                traffic_steering_pol_id_ul=steering.uplink,
                traffic_steering_pol_id_dl=steering.downlink,
                route_to_locs=[route.location() for route in self.route_to],
            ),
            qos=qos.profile if qos else None,
            max_rate=mbr,
            charging=self.charging.data if self.charging else None,
            allowance=self.allowance,
            exempt=self.allowance_exempt,
            data_off_exempt=self.data_off_exempt,
            multi_access=self.multi_access.terms if self.multi_access else None,
            filters_to_ue=self.filters_to_ue,
            af_may_open=self.af_may_open,
            activate_at=self.activate_at,
            deactivate_at=self.deactivate_at,
        )


def check_pcc_rules(
    entries: Mapping[str, PccRuleEntry], allowances: Mapping[str, Allowance], source: Source
) -> None:
    owners: dict[str | int, str] = {}
    for name, entry in entries.items():
        for key in ("precedence", "predefined"):
            if (value := getattr(entry, key)) and owners.setdefault(value, name) != name:
                message = f"{key}: {quote(owners[value])} has the same; use another"
                source.complain(("pcc_rules", name, key), message)
        if not entry.predefined or not entry.allowance:
            continue
        allowance = allowances[entry.allowance].entry
        if not allowance.monitoring_key:
            message = "a predefined rule counts under a key of its own; give it as monitoring_key"
            source.complain(("allowances", entry.allowance), message)
        if allowance.when_spent:
            message = "the PCF cannot change a predefined rule; match on 'spent' to turn it off"
            source.complain(("allowances", entry.allowance, "when_spent"), message)
