"""A try that has failed may still be applied, even after later messages.

So what those have changed is doubted again, twice. A `context` is a message with `late_tries`.
"""

from typing import Any

from pcf.v1.notification_pb2 import NotificationAnswer
from pcf_grpc.engine.transaction import Transaction

# The pauses before the two checks, in units of `timers.notification`.
FIRST_PAUSE = 2
LAST_PAUSE = 10


def may_arrive_late(answer: NotificationAnswer) -> bool:
    """A proxy may have passed on a request to which it answers 408 or 5xx."""
    return not answer.unsent and answer.status not in (401, 403, 429)


def note_try(context: Any) -> None:
    context.late_tries.ended_at, context.late_tries.checked_once = 0, False


def note_final_answer(context: Any, now: float) -> None:
    if context.HasField("late_tries") and not context.late_tries.ended_at:
        context.late_tries.ended_at = now


def next_check(tx: Transaction[Any, Any], context: Any) -> float:
    """0 for never."""
    if not (context.HasField("late_tries") and context.late_tries.ended_at):
        return 0
    late = context.late_tries
    pause = _pause(tx, late)
    return tx.now if tx.is_over(late.ended_at + pause, pause) else late.ended_at + pause


def take_if_due(tx: Transaction[Any, Any], context: Any) -> Any:
    """The context's `late_tries` if it is time for a check, else None."""
    if next_check(tx, context) != tx.now:
        return None
    late = context.late_tries
    pause = _pause(tx, late)
    # A check at another time may follow a step of the clock, and so be too soon to be the last.
    if late.checked_once and late.ended_at + pause <= tx.now <= late.ended_at + 2 * pause:
        context.ClearField("late_tries")
    else:
        late.ended_at, late.checked_once = tx.now, True
    return late


def _pause(tx: Transaction[Any, Any], late: Any) -> float:
    return tx.timers.notification * (LAST_PAUSE if late.checked_once else FIRST_PAUSE)
