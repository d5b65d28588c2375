"""What the session and media rules are given to decide on."""

from dataclasses import dataclass, field

from pcf.store.v1.profile_pb2 import SessionPolicyState
from pcf.store.v1.subscriber_pb2 import Subscriber
from pcf.v1.app_session_pb2 import AppSessionContextReqData
from pcf.v1.common_pb2 import PDU_SESSION_TYPE_ETHERNET, PDU_SESSION_TYPE_UNSTRUCTURED
from pcf.v1.media_pb2 import MediaComponent
from pcf.v1.sm_policy_report_pb2 import SmPolicyContextData


@dataclass(frozen=True, slots=True)
class SessionFacts:
    """A PDU session at one moment, in seconds since the Unix epoch."""

    subscriber: Subscriber
    context: SmPolicyContextData
    now: float
    state: SessionPolicyState = field(default_factory=SessionPolicyState)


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


def carries_ip(context: SmPolicyContextData) -> bool:
    kind = context.pdu_session_type
    return kind not in (PDU_SESSION_TYPE_ETHERNET, PDU_SESSION_TYPE_UNSTRUCTURED)
