"""What can be set for a PDU session."""

from collections.abc import Container, Iterator
from typing import Annotated, Any

from pydantic import Field, ValidatorFunctionWrapHandler, WrapValidator

from pcf_grpc.policy.definitions.allowances import AllowanceName
from pcf_grpc.policy.definitions.catalogue import Definitions
from pcf_grpc.policy.definitions.charging import SessionCharging
from pcf_grpc.policy.definitions.multi_access import MultiAccess
from pcf_grpc.policy.definitions.pcc_rules import PccRuleName
from pcf_grpc.policy.definitions.qos import QosChoice
from pcf_grpc.policy.definitions.restrictions import RestrictionChoice
from pcf_grpc.policy.rules.settings import Refusable, switches
from pcf_grpc.policy.terms import Rates
from pcf_grpc.policy.values.quantities import Flag, Limit, Seconds, TwoWayRate, one_of

SMF_PROFILE_NAMES = ("standard", "open5gs", "free5gc", "sdcore", "oai")


def _or_none(value: Any, read_name: ValidatorFunctionWrapHandler) -> Any:
    return "" if isinstance(value, str) and value.lower() == "none" else read_name(value)


class SessionSettings(Refusable):
    ambr: Limit | None = None
    """The session AMBR. Default: the subscribed one."""
    max_ambr: Limit | None = None
    """A ceiling on the session AMBR, wherever that comes from."""
    fallback_ambr: Limit = Rates(100_000_000, 100_000_000)
    """The session AMBR if none is set and the SMF gives no subscribed one."""
    default_qos: QosChoice | None = None
    """The QoS of the default flow. Default: the subscribed one."""
    fallback_qos: QosChoice | None = None
    """The QoS of the default flow if none is set and the SMF gives no subscribed one."""
    max_guaranteed_rate: TwoWayRate = Rates(200_000_000, 200_000_000)
    """The most that AFs may have guaranteed to one subscriber, over all PDU sessions."""
    allow_routing: Flag = True
    """Whether AFs may influence the routing of traffic."""
    pcc_rules: Annotated[dict[PccRuleName, Flag], switches("pcc_rules")] = Field(
        default_factory=dict
    )
    """The PCC rules to turn on, or a mapping that turns each on or off."""
    allowance: Annotated[AllowanceName, WrapValidator(_or_none)] = ""
    """The allowance that all of the PDU session's traffic counts toward, or none."""
    charging: SessionCharging | None = None
    when_out_of_credit: RestrictionChoice | None = None
    """block, a throttle or a redirect, for the whole PDU session."""
    revalidate_after: Seconds | None = None
    """Makes the SMF ask for its policy again this often."""
    data_off_exempt: Flag | None = None
    """Whether all traffic goes on while the user has mobile data off. Default: on the IMS DNN."""
    multi_access: MultiAccess | None = None
    """For a PDU session that uses both accesses. Default: 3GPP, with the other as standby."""
    redundant: Flag = False
    """True asks for disjoint user plane paths. Decided when the PDU session begins."""
    smf_profile: Annotated[str, one_of(*SMF_PROFILE_NAMES)] | None = None
    """The kind of SMF, where the PCF cannot tell."""

    def restrictions(
        self, settled: Container[str], definitions: Definitions
    ) -> Iterator[tuple[str, Any]]:
        yield from super().restrictions(settled, definitions)
        if self.ambr and "ambr" not in settled:
            yield "max_ambr", self.ambr
        for name in ("allowance", "when_out_of_credit"):
            if getattr(self, name) and name not in settled:
                yield name, getattr(self, name)
        for name, is_on in self.pcc_rules.items():
            setting = f"pcc_rules.{name}"
            if is_on == definitions.pcc_rules[name].restricts and setting not in settled:
                yield setting, is_on
