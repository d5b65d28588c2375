"""What the operator's policy says, once its rules have been applied to some facts."""

from dataclasses import dataclass
from typing import NamedTuple

from pcf.v1.charging_pb2 import ChargingData
from pcf.v1.common_pb2 import ACCESS_TYPE_3GPP_ACCESS, AccessType
from pcf.v1.multi_access_pb2 import STEER_MODE_VALUE_ACTIVE_STANDBY, SteerModeValue
from pcf.v1.sm_policy_decision_pb2 import (
    PccRule,
    PolicyControlRequestTrigger,
    QosCharacteristics,
    SmPolicyDecision,
    TrafficControlData,
)


class Rates(NamedTuple):
    """Bits per second."""

    uplink: int
    downlink: int


@dataclass(frozen=True, slots=True)
class ArpTerms:
    """A part that is None comes from the AF, if it may set it, else from the default QoS flow."""

    priority_level: int | None = None
    may_preempt: bool | None = None
    preemptable: bool | None = None


@dataclass(frozen=True, slots=True)
class QosProfile:
    five_qi: int
    is_gbr: bool
    arp: ArpTerms = ArpTerms()
    # Fixed rates, which replace those that an AF asks for (TS 29.513 7.3.3).
    mbr: Rates | None = None
    gbr: Rates | None = None
    priority_level: int | None = None
    averaging_window: int | None = None
    max_data_burst_volume: int | None = None
    # Set for a 5QI that must be signalled (TS 29.512 4.2.6.6.3).
    characteristics: QosCharacteristics | None = None


@dataclass(frozen=True, slots=True)
class AccessSteering:
    """How traffic is divided in a multi-access PDU session."""

    mode: SteerModeValue.ValueType = STEER_MODE_VALUE_ACTIVE_STANDBY
    preferred: AccessType.ValueType = ACCESS_TYPE_3GPP_ACCESS
    has_standby: bool = True
    percent_3gpp: int = 50
    mptcp: bool = False


@dataclass(frozen=True, slots=True)
class Denial:
    # For the caller, so it says nothing of other subscribers.
    reason: str
    # Set if the condition will pass: seconds after which to ask again.
    retry_after: int | None = None
    # The subscriber is not known, rather than known and refused.
    user_unknown: bool = False


@dataclass(frozen=True, slots=True, kw_only=True)
class OperatorRule:
    """A PCC rule that the operator's policy gives a PDU session."""

    name: str
    # Its flows or application, or the id of a predefined rule; and its precedence, if fixed.
    pcc: PccRule
    # Without `tc_id`.
    traffic_control: TrafficControlData
    # None keeps it on the default QoS flow. `max_rate` is always set with a GBR 5QI.
    qos: QosProfile | None = None
    max_rate: Rates | None = None
    charging: ChargingData | None = None
    # The allowance, not yet spent, that its traffic counts toward.
    allowance: str = ""
    # Its traffic does not count toward the PDU session's allowance.
    exempt: bool = False
    activate_at: float | None = None
    deactivate_at: float | None = None
    data_off_exempt: bool = False
    # None: the PDU session's steering applies.
    multi_access: AccessSteering | None = None
    # The SMF must send the UE the filters.
    filters_to_ue: bool = False
    # An AF's rule may open what it blocks.
    af_may_open: bool = False
    # Set while the whole PDU session is blocked or redirected: `traffic_control` without that.
    own_control: TrafficControlData | None = None

    @property
    def is_predefined(self) -> bool:
        return bool(self.pcc.pcc_rule_id)


@dataclass(frozen=True, slots=True, kw_only=True)
class Terms:
    denial: Denial | None = None
    # What the SMF must report, and when the clock must be read again, for these terms to stay true.
    triggers: frozenset[PolicyControlRequestTrigger.ValueType] = frozenset()
    valid_until: float | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class SessionTerms(Terms):
    # The rates and QoS to authorize. The policy has already weighed the subscribed values, its
    # ceilings and its fallbacks; every part of `default_qos.arp` is set.
    session_ambr: Rates
    default_qos: QosProfile
    # The most that the app sessions of all of the subscriber's PDU sessions may be guaranteed.
    max_guaranteed_rate: Rates
    allow_routing: bool
    roaming: bool
    # Overrides the peer profile that the SMF is recognised as.
    smf_profile: str | None = None
    # In the order of the file. These and `session_ambr` are already restricted as spent allowances
    # and credit demand.
    pcc_rules: tuple[OperatorRule, ...] = ()
    # The allowance, not yet spent, that all traffic counts toward.
    allowance: str = ""
    # The members of a decision that say how the PDU session is charged.
    charging: SmPolicyDecision | None = None
    # Seconds.
    revalidate_after: int | None = None
    emergency: bool = False
    # All of its traffic goes on while the user has mobile data off. None: only on the IMS DNN.
    data_off_exempt: bool | None = None
    multi_access: AccessSteering = AccessSteering()
    redundant: bool = False


@dataclass(frozen=True, slots=True, kw_only=True)
class MediaTerms(Terms):
    qos: QosProfile
    # The `qosReference` names no profile, and the policy does not let it fall back.
    unknown_reference: bool = False
    allow_unknown_reference: bool = True
    # The rate of a flow whose AF gives none. Always set with a GBR 5QI.
    default_rate: Rates | None = None
    # The most that one sub-component may ask for. More is cut down if `cap_rate`, else refused.
    max_rate: Rates
    cap_rate: bool = False
    # The AF's own pre-emption values win over those of `qos.arp`.
    af_sets_preemption: bool = False
    # Accept ranges of ports, which TS 29.214 5.3.8 forbids.
    allow_port_ranges: bool = False
    # Finds the traffic of a component that has no flows (TS 29.514 4.2.2.2).
    app_id: str | None = None
    # Without `chg_id`.
    charging: ChargingData | None = None
    # The SMF must send the UE the filters.
    filters_to_ue: bool = False
    data_off_exempt: bool = False
    # None: the PDU session's steering applies.
    multi_access: AccessSteering | None = None


@dataclass(frozen=True, slots=True)
class Sponsor:
    """A sponsor that may pay for the provider's traffic."""

    rating_group: int | None = None
    allow_roaming: bool = False


@dataclass(frozen=True, slots=True)
class TransferPolicy:
    """A background data transfer policy; times are seconds since the Unix epoch."""

    start_time: float
    stop_time: float
    rating_group: int | None = None
    max_rate: Rates | None = None
