"""Names that the modules of this package share."""

import logging

from pcf.store.v1.subscriber_pb2 import Subscriber
from pcf_grpc.records.transaction import Transaction

Tx = Transaction[Subscriber]

_log = logging.getLogger(__package__)


def log(tx: Tx, resource_id: str, message: str, *args: object, level: int = logging.INFO) -> None:
    _log.log(level, message, *args, extra={"supi": tx.record.supi, "resource": resource_id})


def sm_policy_uri(sm_policy_id: str) -> str:
    return f"/npcf-smpolicycontrol/v1/sm-policies/{sm_policy_id}"


def app_session_uri(app_session_id: str) -> str:
    return f"/npcf-policyauthorization/v1/app-sessions/{app_session_id}"
