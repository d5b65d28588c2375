"""An AMF's associations as a part of the subscriber's record: timers, and answers."""

from collections.abc import Iterator

from pcf.store.v1.access_pb2 import AmfAssociation
from pcf.store.v1.subscriber_pb2 import Subscriber
from pcf.v1.amf_neighbours_pb2 import TransferUeMessageResponse
from pcf.v1.notification_pb2 import (
    OUTCOME_ACCEPTED,
    OUTCOME_CONTEXT_NOT_FOUND,
    OUTCOME_RETRY,
    Notification,
    NotificationAnswer,
)
from pcf_common.messages import entries_of
from pcf_grpc.access import ursp_delivery
from pcf_grpc.access.notifying import can_be_notified, unanswered
from pcf_grpc.access.reconcile import (
    change_for,
    check_late_tries,
    follow_subscriber,
    is_owed,
    may_hold,
    note_late_try,
    reconcile_all,
    send,
)
from pcf_grpc.access.record import Tx
from pcf_grpc.access.termination import remove
from pcf_grpc.engine import lag, late_tries
from pcf_grpc.engine.ids import id_lookup
from pcf_grpc.engine.neighbours.calls import reply_in
from pcf_grpc.engine.transaction import Part


def _lookups(subscriber: Subscriber) -> Iterator[str]:
    if not subscriber.HasField("registration"):
        return
    for association in entries_of(subscriber.registration.associations):
        yield id_lookup(association.id)
        yield from lag.lag_lookups(association)


def _contexts(subscriber: Subscriber) -> dict[str, int]:
    if not subscriber.HasField("registration"):
        return {"am_policy": 0, "ue_policy": 0}
    at_amf = entries_of(subscriber.registration.associations)
    am_policies = sum(each.HasField("am") for each in at_amf)
    return {"am_policy": am_policies, "ue_policy": len(at_amf) - am_policies}


def _wake_times(tx: Tx) -> Iterator[float]:
    if not tx.record.HasField("registration"):
        return
    registration = tx.record.registration
    if not registration.associations:
        yield registration.delivery.forget_at
    yield ursp_delivery.wake_at(registration.delivery)
    for association in entries_of(registration.associations):
        yield _amf_deadline(tx, association)
        if not association.expires_at:
            yield association.rederive_at
            yield late_tries.next_check(tx, association)
            if is_owed(association) and can_be_notified(association):
                yield 0 if unanswered(tx, association) else lag.next_try(tx, association.lag)


def _refresh(tx: Tx) -> None:
    if not tx.record.HasField("registration"):
        return
    associations = tx.record.registration.associations
    for association in entries_of(associations):
        check_late_tries(tx, association)
        if association.expires_at and 0 < _amf_deadline(tx, association) <= tx.now:
            tx.log(association.id, "removed: the AMF did not delete it")
            remove(tx, association)
    reconcile_all(tx)
    for association in entries_of(tx.record.registration.associations):
        if 0 < _amf_deadline(tx, association) <= tx.now:
            # An update with no change: an AMF that has lost the UE says so, or fails to answer.
            send(tx, association, *change_for(association, association.held, association.held[0]))


def _answered(tx: Tx, notification: Notification, answer: NotificationAnswer) -> None:
    if not tx.record.HasField("registration"):
        return
    association = tx.record.registration.associations.get(notification.resource_id)
    if association is None:
        return
    if notification.HasField("neighbour_call"):
        _transferred(tx, association, answer)
    else:
        _take_answer(tx, association, notification, answer)
    reconcile_all(tx)


def _take_answer(
    tx: Tx, association: AmfAssociation, notification: Notification, answer: NotificationAnswer
) -> None:
    late_tries.note_final_answer(association, tx.now)
    if answer.outcome == OUTCOME_CONTEXT_NOT_FOUND:
        tx.log(association.id, "removed: the AMF no longer has the UE")
        remove(tx, association)
    elif association.expires_at and answer.outcome != OUTCOME_RETRY:
        association.expires_at = tx.now + tx.timers.ended_context
        lag.note_in_step(association.lag)
    elif answer.outcome == OUTCOME_ACCEPTED:
        _accepted(tx, association)
    else:
        _not_accepted(tx, association, notification, answer)


def _failed(tx: Tx, notification: Notification, answer: NotificationAnswer) -> None:
    association = tx.record.registration.associations.get(notification.resource_id)
    if association is not None and not notification.HasField("neighbour_call"):
        lag.note_failure(association.lag, tx.now, answer)
        if late_tries.may_arrive_late(answer):
            _lost_sight(tx, notification)


def _lost_sight(tx: Tx, notification: Notification) -> None:
    if notification.WhichOneof("body") in ("am_policy_update", "ue_policy_update"):
        note_late_try(tx.record.registration.associations[notification.resource_id])


def _accepted(tx: Tx, association: AmfAssociation) -> None:
    # If the AMF's Update crossed this notification, either may have been applied last.
    may_hold(association, [*(association.held if association.crossed else ()), association.sent])
    association.heard_at, association.crossed = tx.now, False
    association.ClearField("refused")
    association.ClearField("sent")
    lag.note_in_step(association.lag)
    association.lag.retry_at = 0


def _not_accepted(
    tx: Tx, association: AmfAssociation, notification: Notification, answer: NotificationAnswer
) -> None:
    """It may have been applied all the same, by this try or an earlier one."""
    lag.note_failure(association.lag, tx.now, answer)
    if answer.outcome == OUTCOME_RETRY:
        is_abandoned = lag.note_given_up(tx, association.lag, association.heard_at)
    else:
        is_abandoned, association.heard_at = False, tx.now
    lag.back_off(association.lag, tx.now)
    if is_abandoned:
        tx.log(association.id, "removed: the AMF has been silent for timers.unreachable_context")
        remove(tx, association)
    elif association.expires_at:
        tx.notify(notification, association.lag.back_off, once=True)
    else:
        may_hold(association, [*association.held, association.sent])
        association.refused.CopyFrom(association.sent)
        association.ClearField("sent")
        association.crossed = False
        if answer.outcome != OUTCOME_RETRY and len(association.held) == 1:
            # It was a probe, and the AMF is there.
            lag.note_in_step(association.lag)


def _transferred(tx: Tx, association: AmfAssociation, answer: NotificationAnswer) -> None:
    reply = reply_in(answer, TransferUeMessageResponse)
    if answer.outcome != OUTCOME_ACCEPTED:
        ursp_delivery.fail(tx, association, reply.detail)
    elif reply.response is not None and reply.response.HasField("failure"):
        failure = reply.response.failure
        ursp_delivery.fail(tx, association, failure.cause, failure.retry_after)
    else:
        ursp_delivery.start_timer(tx)


def _amf_deadline(tx: Tx, association: AmfAssociation) -> float:
    """When to probe an idle association, or remove a terminated one; 0 for never.

    Also 0 while a notification is under way, since that has a deadline of its own.
    """
    if unanswered(tx, association):
        return 0
    if association.expires_at:
        return association.expires_at
    # One that lags is probed at the pace of its back-off.
    is_probed = can_be_notified(association) and not lag.is_lagging(association)
    return association.heard_at + tx.timers.idle_amf_policy if is_probed else 0


REGISTRATION = Part(
    is_empty=lambda subscriber: not subscriber.HasField("registration"),
    lookups=_lookups,
    contexts=_contexts,
    wake_times=_wake_times,
    refresh=_refresh,
    follow=follow_subscriber,
    answered=_answered,
    failed=_failed,
    taken_over=_lost_sight,
)
