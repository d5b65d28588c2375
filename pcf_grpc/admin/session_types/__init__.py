"""The types of session that `sessions`, `explain` and `diff` know. A new one adds itself here."""

from collections.abc import Sequence
from typing import Any

from pcf_grpc.admin.session_types.amf_associations import AmAssociations, UeAssociations
from pcf_grpc.admin.session_types.app_sessions import AppSessions
from pcf_grpc.admin.session_types.base import SessionType
from pcf_grpc.admin.session_types.event_subscriptions import EventSubscriptions
from pcf_grpc.admin.session_types.mbs_sessions import MbsAppSessions, MbsAssociations
from pcf_grpc.admin.session_types.pdu_sessions import PduSessions
from pcf_grpc.admin.session_types.transfers import Transfers

SESSION_TYPES: Sequence[SessionType[Any]] = (
    PduSessions(),
    AppSessions(),
    AmAssociations(),
    UeAssociations(),
    MbsAssociations(),
    MbsAppSessions(),
    Transfers(),
    EventSubscriptions(),
)
