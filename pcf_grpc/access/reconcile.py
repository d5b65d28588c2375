"""Derive, compare, deliver: the path that every change to an AMF's policy takes."""

import zlib
from collections.abc import MutableSequence, Sequence

from pcf.store.v1.access_pb2 import AmfAssociation, AmfPolicy
from pcf.v1.amf_policy_pb2 import POLICY_ASSOCIATION_RELEASE_CAUSE_UE_SUBSCRIPTION
from pcf.v1.location_pb2 import PRESENCE_STATE_IN_AREA
from pcf_grpc.access import ursp_delivery
from pcf_grpc.access.compare import PolicyUpdate, am_change, ue_change
from pcf_grpc.access.derive import derive_am, derive_ue
from pcf_grpc.access.facts import facts_for
from pcf_grpc.access.known_amfs import fitted
from pcf_grpc.access.notifying import (
    can_be_notified,
    notify_amf,
    resource_uri,
    unanswered,
)
from pcf_grpc.access.record import Tx
from pcf_grpc.access.termination import terminate
from pcf_grpc.engine import lag, late_tries
from pcf_grpc.policy.facts.policy_counters import statuses_at
from pcf_grpc.policy.facts.registration import Standing

_MAX_HELD = 8


def reconcile_all(tx: Tx) -> None:
    """Reconciles every association, and drops the registration if nothing in it is still needed.

    Call it after removing an association too.
    """
    registration = tx.record.registration
    registration.inputs = _inputs(tx)
    # Newest first: if that one is terminated, the next takes over the delivery of URSP.
    for association in sorted(registration.associations.values(), key=lambda a: -a.created_at):
        reconcile(tx, association)
    if ursp_delivery.carrier(tx) is None and registration.HasField("delivery"):
        ursp_delivery.use_path(tx, "")
    state = registration.delivery
    is_remembered = state.provisioned and state.sections and state.forget_at > tx.now
    if not registration.associations and not is_remembered:
        tx.record.ClearField("registration")


def follow_subscriber(tx: Tx) -> None:
    """Reconciles if the subscriber's profile or policy counters changed, as is seldom the case."""
    if not tx.record.HasField("registration"):
        return
    if tx.record.registration.associations and tx.record.registration.inputs != _inputs(tx):
        reconcile_all(tx)


def reconcile(tx: Tx, association: AmfAssociation, delay: float = 0) -> None:
    """Notifies the AMF of what it lacks, or terminates an association that the policy denies.

    While a notification is in flight, further changes merge into the next.
    """
    if association.expires_at:
        return
    standing, wanted = derive_wanted(tx, association)
    if standing.denial:
        cause = POLICY_ASSOCIATION_RELEASE_CAUSE_UE_SUBSCRIPTION
        terminate(tx, association, cause, standing.denial.reason)
        return
    if unanswered(tx, association):
        return
    if not can_be_notified(association):
        # An earlier release may have tried, and no answer will now end that lag.
        association.ClearField("lag")
        association.ClearField("refused")
        return
    change, after = change_for(association, association.held, wanted)
    is_refused = association.HasField("refused") and association.refused == after
    # An area that is removed in order to be added again is not waited for either.
    has_news = after != association.held[0] or not wanted.pras.keys() <= after.pras.keys()
    if (has_news and not is_refused) or (is_owed(association) and lag.is_due(tx, association.lag)):
        send(tx, association, change, after, delay)


def is_owed(association: AmfAssociation) -> bool:
    """Whether the AMF must be notified again, even if nothing changes."""
    return len(association.held) > 1 or lag.is_lagging(association)


def may_hold(association: AmfAssociation, policies: Sequence[AmfPolicy]) -> None:
    """Notes that the AMF holds one of these, of which the first is the likeliest."""
    _keep(policies, association.held)


def note_late_try(association: AmfAssociation) -> None:
    late = association.late_tries.policies
    _keep([*late, association.sent], late)
    late_tries.note_try(association)


def check_late_tries(tx: Tx, association: AmfAssociation) -> None:
    if late := late_tries.take_if_due(tx, association):
        may_hold(association, [*association.held, *late.policies])
        association.crossed = bool(unanswered(tx, association))


def _keep(policies: Sequence[AmfPolicy], kept: MutableSequence[AmfPolicy]) -> None:
    serialized = dict.fromkeys(each.SerializeToString(deterministic=True) for each in policies)
    held = [AmfPolicy.FromString(each) for each in serialized]
    if len(held) > _MAX_HELD:
        # A change that suits both none and all of their members together suits each of them.
        held[1:] = AmfPolicy.FromString(b"".join(serialized)), AmfPolicy()
        held[1].triggers[:] = sorted(set(held[1].triggers))
    del kept[:]
    kept.extend(held)


def send(
    tx: Tx, association: AmfAssociation, change: PolicyUpdate, after: AmfPolicy, delay: float = 0
) -> None:
    association.sent.CopyFrom(after)
    association.crossed = False
    notify_amf(tx, association, "update", change, delay)


def derive_wanted(tx: Tx, association: AmfAssociation) -> tuple[Standing, AmfPolicy]:
    """The association's `Standing`, and the policy that the AMF should hold.

    Also sends the UE the URSP that it lacks, since a failed delivery arms CON_STATE_CH.
    """
    facts = facts_for(tx, association)
    if association.HasField("am"):
        access = tx.inputs.policy.access(facts)
        standing = access.standing
        wanted = fitted(association, association.held, derive_am(access, association))
    else:
        terms = tx.inputs.policy.ue_policy(facts)
        standing, state = terms.standing, tx.record.registration.delivery
        association.ClearField("ursp_rules")
        association.ursp_rules.update(terms.rules)
        carrier = ursp_delivery.carrier(tx)
        carries = carrier is not None and carrier.id == association.id and not standing.denial
        if carries:
            ursp_delivery.use_path(tx, ursp_delivery.path_of(association))
            ursp_delivery.deliver(tx, association, terms)
        wanted = derive_ue(
            standing, association, carries and ursp_delivery.awaits_connection(state)
        )
    association.rederive_at = standing.valid_until or 0
    if _forget_unwatched(association, wanted):
        return derive_wanted(tx, association)
    return standing, wanted


def _forget_unwatched(association: AmfAssociation, wanted: AmfPolicy) -> bool:
    """Drops the UE's presence in PRAs that the AMF no longer reports on, as it may be stale.

    True if the UE was taken to be in one of them.
    """
    if not association.presence:
        return False
    watched = change_for(association, association.held, wanted)[1].pras
    unwatched = association.presence.keys() - watched.keys() - wanted.pras.keys()
    return PRESENCE_STATE_IN_AREA in [association.presence.pop(pra_id) for pra_id in unwatched]


def change_for(
    association: AmfAssociation, held: Sequence[AmfPolicy], wanted: AmfPolicy
) -> tuple[PolicyUpdate, AmfPolicy]:
    compare = am_change if association.HasField("am") else ue_change
    change, after = compare(held, fitted(association, held, wanted))
    change.resource_uri = resource_uri(association)
    return change, after


def _inputs(tx: Tx) -> int:
    """A checksum of what the rules can see of the subscriber."""
    counters = sorted(statuses_at(tx.record.spending_limits, tx.now).items())
    profile = tx.record.profile.SerializeToString(deterministic=True)
    return zlib.crc32(repr(counters).encode(), zlib.crc32(profile))
