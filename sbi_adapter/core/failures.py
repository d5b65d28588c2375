"""The answers that tell the core that a callback, or a call to a neighbour, has failed."""

from pcf.v1 import notification_pb2 as pb
from sbi_adapter.transport.answer import NoAnswer, NotSent, Refused

_LONGEST_DETAIL = 300


def to_retry(detail: str, retry_after: int = 0) -> pb.NotificationAnswer:
    return pb.NotificationAnswer(
        outcome=pb.OUTCOME_RETRY, detail=detail[:_LONGEST_DETAIL], retry_after=retry_after
    )


def rejected(detail: str) -> pb.NotificationAnswer:
    return pb.NotificationAnswer(outcome=pb.OUTCOME_REJECTED, detail=detail[:_LONGEST_DETAIL])


def unanswered(error: NoAnswer) -> pb.NotificationAnswer:
    if isinstance(error, Refused):
        return rejected(str(error))
    answer = to_retry(str(error))
    answer.unsent = isinstance(error, NotSent)
    return answer
