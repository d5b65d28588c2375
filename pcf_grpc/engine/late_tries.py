"""A try that got no answer may still be applied, even after later messages.

So what those have changed is doubted again, twice. A `context` is a message with `late_tries`.
"""

from typing import Any

from pcf.v1.notification_pb2 import NotificationAnswer
from pcf_grpc.engine.transaction import Transaction

# When, in units of `timers.notification` from the end of the tries.
FIRST_CHECK = 2
LAST_CHECK = 12


def may_arrive_late(answer: NotificationAnswer) -> bool:
    """A proxy gives 502 or 504 for a request that it may have passed on."""
    return not answer.unsent and answer.status in (0, 502, 504)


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
    pause = tx.timers.notification * (LAST_CHECK if late.checked_once else FIRST_CHECK)
    return tx.now if tx.is_over(late.ended_at + pause, pause) else late.ended_at + pause


def take_if_due(tx: Transaction[Any, Any], context: Any) -> Any:
    """The context's `late_tries` if it is time for a check, else None."""
    if next_check(tx, context) != tx.now:
        return None
    late = context.late_tries
    if late.checked_once:
        context.ClearField("late_tries")
    else:
        late.checked_once = True
    return late
