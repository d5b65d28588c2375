"""The PCC rules and charging that the operator's policy gives a PDU session."""

from pcf.store.v1.subscriber_pb2 import SmAssociation
from pcf.v1.sm_policy_report_pb2 import SmPolicyUpdateContextData
from pcf_grpc.decide.draft import Draft


def plan_operator_rules(draft: Draft) -> None:
    """Adds to `draft.rules` and `draft.decision`."""


def note_update(association: SmAssociation, update: SmPolicyUpdateContextData, now: float) -> None:
    """Keeps, in `association.policy_state`, what the operator's rules need of an SMF's report."""
