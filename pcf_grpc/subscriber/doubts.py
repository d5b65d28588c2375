"""When and how an SMF is told again what it may have missed, which is kept in `in_doubt`."""

from pcf.store.v1.subscriber_pb2 import SmAssociation
from pcf.v1.sm_policy_decision_pb2 import SmPolicyDecision
from pcf_grpc.decide.compare import entries_touched
from pcf_grpc.decide.restating import restate
from pcf_grpc.subscriber.fallbacks import take_back_failed


def can_wait_for(in_doubt: SmPolicyDecision, change: SmPolicyDecision) -> bool:
    """Only usage thresholds wait, lest what has been used up be granted again."""
    return bool(change.ByteSize()) and all(
        field.name == "um_decs" for field, _ in in_doubt.ListFields()
    )


def drop_replaced_grants(in_doubt: SmPolicyDecision, change: SmPolicyDecision) -> None:
    """A change that states or removes thresholds settles the doubt about them."""
    touched = entries_touched(change)
    for um_id, missed in list(in_doubt.um_decs.items()):
        if ("um_decs", um_id) in touched and not missed.nulls:
            del in_doubt.um_decs[um_id]


def take_restatement(association: SmAssociation) -> SmPolicyDecision:
    """Says again all that is in doubt, which it then no longer is."""
    take_back_failed(association)
    again = SmPolicyDecision()
    restate(association.in_doubt, association.accepted, again, association.features)
    association.ClearField("in_doubt")
    return again
