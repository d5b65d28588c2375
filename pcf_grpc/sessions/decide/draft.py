"""The decision for one PDU session while the steps of `derive.py` build it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from pcf.store.v1.subscriber_pb2 import AppSession, SmAssociation
from pcf.v1.af_events_pb2 import AfEvent
from pcf.v1.app_session_pb2 import AppSessionContextReqData
from pcf.v1.charging_pb2 import ChargingData
from pcf.v1.common_pb2 import Arp
from pcf.v1.media_pb2 import MediaComponent
from pcf.v1.sm_policy_decision_pb2 import (
    ConditionData,
    PccRule,
    PolicyControlRequestTrigger,
    QosData,
    QosMonitoringData,
    RequestedRuleDataType,
    SessionRule,
    SmPolicyDecision,
    TrafficControlData,
)
from pcf.v1.traffic_pb2 import FLOW_STATUS_ENABLED
from pcf_common.causes import Cause
from pcf_common.features import SmFeature
from pcf_common.problems import Problem
from pcf_grpc.policy import Policy, Trace
from pcf_grpc.policy.facts.pdu_session import SessionFacts, carries_ip, only_ip_version
from pcf_grpc.policy.terms import AccessSteering, MediaTerms, SessionTerms, Terms
from pcf_grpc.sessions.decide.packets import Packets
from pcf_grpc.sessions.decide.smf_profiles import SmfProfile

SESSION_RULE_ID = "1"

# Something that the SMF can be asked to report about a rule.
RuleDataType: TypeAlias = RequestedRuleDataType.ValueType


@dataclass(slots=True, kw_only=True)
class PlannedRule:
    """A PCC rule and its data. Ids and references to that data are left to `layout.py`."""

    # The same from one derivation to the next, so that the rule keeps its id.
    name: str
    # Its precedence is chosen for it if not set.
    pcc: PccRule
    # None for a rule that is predefined in the SMF, whose `pcc.pcc_rule_id` is then set.
    qos: QosData | None
    traffic_control: TrafficControlData = field(
        default_factory=lambda: TrafficControlData(flow_status=FLOW_STATUS_ENABLED)
    )
    charging: ChargingData | None = None
    condition: ConditionData | None = None
    # Its traffic does not count toward the PDU session's usage.
    exempt_from_session_usage: bool = False
    # Alternative QoS, each with the name of its QoS profile, best first.
    alternatives: tuple[tuple[str, QosData], ...] = ()
    monitoring: QosMonitoringData | None = None
    data_off_exempt: bool = False
    # The SMF must send the UE its filters.
    filters_to_ue: bool = False
    # None means the PDU session's steering.
    multi_access: AccessSteering | None = None
    # For `explain`: what it is for, if it is neither an AF's nor one of the operator's.
    origin: str = ""
    # Those that may be chosen for it.
    precedences: range = range(256)

    # The AF's flows that it carries, if any.
    app_session_id: str = ""
    component_key: str = ""
    sub_component_keys: tuple[str, ...] = ()
    component_version: int | None = None
    signalling: bool = False
    # The SMF must say when the rule has its resources.
    confirm_allocation: bool = False
    requested_data: tuple[RuleDataType, ...] = ()
    # Set if it carries an AF's media.
    component: MediaComponent | None = None
    terms: MediaTerms | None = None
    # Set if it shares priority: the ARP that it would have alone.
    own_arp: Arp | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Gate:
    """What an operator's rule lets through and blocks, as `blocks.py` holds AFs to it."""

    name: str
    planned_name: str
    precedences: range
    packets: tuple[Packets, ...]
    passed: tuple[Packets, ...]
    # Without those that the policy lets AFs open.
    blocked: tuple[Packets, ...]
    # It matches all of `packets` now, which a rule for an application or a later time does not.
    is_sure: bool
    # It is shut because the whole PDU session is.
    is_restricted: bool
    # The policy gives its precedence; or it was moved forward, to leave room behind a block.
    is_fixed: bool
    has_moved: bool = False


@dataclass(slots=True)
class AppPlan:
    """What one app session needs."""

    session: AppSession
    request: AppSessionContextReqData
    events: set[AfEvent.ValueType]
    rules: list[PlannedRule] = field(default_factory=list)
    # The policy's terms for each media component, or for an app session that has none.
    terms: list[MediaTerms] = field(default_factory=list)
    # Set if it cannot be authorized, in which case it gets no rules.
    refusal: Problem | None = None
    # Set while its rules' gates are closed: the refusal for any request for more service.
    suspension: Problem | None = None


@dataclass(slots=True, kw_only=True)
class Draft:
    """Steps read the first group of fields and write the second. They never change the record."""

    policy: Policy
    facts: SessionFacts
    association: SmAssociation
    profile: SmfProfile
    terms: SessionTerms
    # Set when someone asks why; None on the request path.
    trace: Trace | None = None

    # All of the decision but its PCC rules, their data and the triggers.
    decision: SmPolicyDecision = field(default_factory=SmPolicyDecision)
    # The app sessions that have not ended, by id, oldest first.
    apps: dict[str, AppPlan] = field(default_factory=dict)
    rules: list[PlannedRule] = field(default_factory=list)
    triggers: set[PolicyControlRequestTrigger.ValueType] = field(default_factory=set)
    # When the clock alone may change the decision.
    valid_until: float | None = None
    # The traffic influence data that cannot be met, each with the reason.
    unmet_influence: list[tuple[str, str]] = field(default_factory=list)
    # The operator's rules by precedence, if any of them is a block.
    gates: Sequence[Gate] = ()
    # The same for rules that only steer traffic, while the whole PDU session is restricted.
    steering_gates: Sequence[Gate] = ()

    @property
    def now(self) -> float:
        return self.facts.now

    @property
    def session_rule(self) -> SessionRule:
        return self.decision.sess_rules[SESSION_RULE_ID]

    @property
    def carries_ip(self) -> bool:
        return carries_ip(self.facts.context)

    @property
    def ip_version(self) -> int:
        return only_ip_version(self.facts.context)

    @property
    def detects_applications(self) -> bool:
        return self.profile.detects_applications and self.smf_supports(SmFeature.ADC)

    def smf_supports(self, feature: SmFeature) -> bool:
        is_offered = feature.within(self.association.features)
        return is_offered or feature.name in self.profile.unoffered_features

    def require(self, feature: SmFeature, ability: str) -> None:
        """Refuses the app session being planned if the SMF lacks a feature that it needs."""
        if not self.smf_supports(feature):
            raise Problem(
                Cause.REQUESTED_SERVICE_NOT_AUTHORIZED,
                f"the SMF of this PDU session cannot {ability}: it lacks feature {feature.name}",
            )

    def changes_at(self, moment: float | None) -> None:
        if moment is not None and moment > self.now:
            self.valid_until = min(moment, self.valid_until or moment)

    def depends_on(self, terms: Terms) -> None:
        self.triggers |= terms.triggers
        self.changes_at(terms.valid_until)

    def default_flow_qos(self) -> QosData:
        """QoS data that keeps a rule on the default QoS flow."""
        default = self.session_rule.auth_def_qos
        return QosData(five_qi=default.five_qi, arp=default.arp, def_qos_flow_indication=True)
