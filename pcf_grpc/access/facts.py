"""What the operator's policy is told of an AMF's association."""

from pcf.store.v1.access_pb2 import AmfAssociation
from pcf_grpc.policy.access_facts import RegistrationFacts
from pcf_grpc.subscriber.context import Tx


def facts_for(tx: Tx, association: AmfAssociation) -> RegistrationFacts:
    levels = tx.network.levels_for(tx.policy, association)
    return RegistrationFacts(tx.record, association, tx.now, levels, tx.network.bookings)


def follows_network(tx: Tx) -> bool:
    """Whether a slice's load or a booked transfer could change what one of its AMFs is told."""
    for association in tx.record.registration.associations.values():
        decide = tx.policy.access if association.HasField("am") else tx.policy.ue_policy
        if decide(facts_for(tx, association)).standing.watched & {"load_levels", "bookings"}:
            return True
    return False
