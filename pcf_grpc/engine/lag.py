"""A peer that has not taken what it is owed: since when, why, and when to try again.

Silence is not loss. The context stays until its peer disowns it, or has been silent for days.
"""

from typing import Any

from pcf.store.v1.record_pb2 import Lag
from pcf.v1.notification_pb2 import OUTCOME_RETRY, NotificationAnswer
from pcf_grpc.engine.transaction import Transaction

FIRST_PAUSE = 0.25
LONGEST_PAUSE = 300.0
# The lookup of every record that has a lagging context, or one with late tries.
LAGGING = "lag"
STATES = ("out_of_step", "unreachable")

# A failure that comes this long after the last pause ended begins the back-off anew.
_CALM_SECONDS = 60.0
_LONGEST_REASON = 200


def is_lagging(context: Any) -> bool:
    """For a message with a `lag`. Reading one that is not there would cost a new message."""
    return context.HasField("lag") and bool(context.lag.since)


def note_failure(lag: Lag, now: float, answer: NotificationAnswer) -> None:
    """For a try of a notification that was not accepted."""
    if not lag.since:
        lag.back_off = 0
    is_refusal = answer.outcome != OUTCOME_RETRY or 400 <= answer.status < 500
    note_reason(lag, now, answer.detail or "it gave no reason", unreachable=not is_refusal)


def note_reason(lag: Lag, now: float, reason: str, *, unreachable: bool = False) -> None:
    lag.since = min(lag.since or now, now)
    lag.reason, lag.unreachable = reason[:_LONGEST_REASON], unreachable


def note_in_step(lag: Lag) -> None:
    """The back-off is kept, for a peer that accepts each message and then reports a failure."""
    if lag.since:
        lag.since, lag.reason, lag.unreachable, lag.given_up = 0, "", False, False


def back_off(lag: Lag, now: float) -> None:
    """Puts off the next try, by twice the last pause.

    A try that was made during a pause, as for an AF's request, does not lengthen it.
    """
    if not lag.failed_at <= now < lag.failed_at + lag.back_off:
        is_calm = not 0 <= now - lag.failed_at <= lag.back_off + _CALM_SECONDS
        doubled = 0 if is_calm else 2 * lag.back_off
        lag.back_off = min(max(FIRST_PAUSE, doubled), LONGEST_PAUSE)
        lag.failed_at = now
    lag.retry_at = lag.failed_at + lag.back_off


def end_pause(context: Any) -> None:
    """For when the peer seems to be back, or someone is waiting for it."""
    if is_lagging(context):
        context.lag.retry_at = 0


def expect_answer_to_arrive(tx: Transaction[Any, Any], lag: Lag) -> None:
    """For a change that goes in the answer to the peer's request, which no one acknowledges.

    It is stated again once the peer has had time to repeat a request whose answer was lost.
    """
    if is_due(tx, lag):
        lag.retry_at = tx.now + tx.timers.notification


def is_due(tx: Transaction[Any, Any], lag: Lag) -> bool:
    return tx.is_over(lag.retry_at, max(lag.back_off, tx.timers.notification))


def next_try(tx: Transaction[Any, Any], lag: Lag) -> float:
    return tx.now if is_due(tx, lag) else lag.retry_at


def note_given_up(tx: Transaction[Any, Any], lag: Lag, heard_at: float) -> bool:
    """For a notification that has had all of its tries. Call it before `back_off`.

    Returns whether the peer has neither answered nor asked anything for days.
    """
    if not (lag.given_up and lag.heard_at == heard_at):
        lag.silent_for, lag.heard_at, lag.counted_to = 0, heard_at, max(lag.since, heard_at)
    tries = 2 * tx.timers.notification if lag.given_up else tx.timers.notification_lifetime
    lag.silent_for += min(max(tx.now - lag.counted_to, 0), lag.back_off + tries)
    lag.given_up, lag.counted_to = True, tx.now
    return lag.silent_for > tx.timers.unreachable_context


def state_of(lag: Lag) -> str:
    """One of STATES, or "" for a peer that is in step."""
    return STATES[lag.unreachable] if lag.since else ""


def state_prefix(state: str) -> str:
    """Each context in that state has one lookup that begins so, by which they are counted."""
    return f"{LAGGING}:{state}:"


def lag_lookups(context: Any) -> tuple[str, ...]:
    if not is_lagging(context):
        return (LAGGING,) if context.HasField("late_tries") else ()
    return LAGGING, state_prefix(state_of(context.lag)) + context.id
