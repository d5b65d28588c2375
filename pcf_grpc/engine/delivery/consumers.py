"""The open notification streams, and the answers awaited on them."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Collection, Iterator
from contextlib import contextmanager

from pcf.v1.notification_pb2 import (
    OUTCOME_REJECTED,
    OUTCOME_RETRY,
    Notification,
    NotificationAnswer,
)
from pcf_common.batcher import Batcher, TooLarge
from pcf_common.budget import Budget, Claim
from pcf_common.limits import SMALL_BYTES
from pcf_common.messages import copy_of
from pcf_grpc.engine.callback_uris import route_of

log = logging.getLogger(__name__)

# For the large notifications in flight. It bounds the adapter too, which holds each several times.
IN_FLIGHT_BYTES = 32 * 1024 * 1024


class Stream:
    """One consumer's subscription."""

    def __init__(self, in_flight: Budget) -> None:
        self._in_flight = in_flight
        self.outgoing: Batcher[Notification] = Batcher()
        self._awaited: dict[str, asyncio.Future[NotificationAnswer]] = {}

    async def exchange(self, notification: Notification, deadline: float) -> NotificationAnswer:
        seconds = deadline - time.time()
        loop = asyncio.get_running_loop()
        answer: asyncio.Future[NotificationAnswer] = loop.create_future()
        attempt = copy_of(notification)
        attempt.deadline.FromNanoseconds(int(deadline * 1e9))
        try:
            size = self.outgoing.put(attempt)
        except TooLarge as error:
            kind, about = notification.WhichOneof("body"), {"resource": notification.resource_id}
            log.error("%s cannot be sent: it %s", kind, error, extra=about)
            return NotificationAnswer(outcome=OUTCOME_REJECTED, detail=f"the notification {error}")
        claim = None
        if size > SMALL_BYTES:
            claim = Claim(self._in_flight, route_of(notification.callback_uri))
            if not claim.grow_to(size):
                self.outgoing.discard(attempt)
                return _retry("too many large notifications are in flight", unsent=True)
        self._awaited[notification.id] = answer
        timer = loop.call_later(seconds, self._give_up, attempt, answer, seconds)
        try:
            return await answer
        finally:
            timer.cancel()
            if claim is not None:
                claim.release()
            self._awaited.pop(notification.id, None)

    def take_answer(self, answer: NotificationAnswer) -> None:
        awaited = self._awaited.get(answer.notification_id)
        if awaited is not None and not awaited.done():
            awaited.set_result(answer)

    def close(self) -> None:
        self.outgoing.close()
        for awaited in self._awaited.values():
            if not awaited.done():
                awaited.set_result(_retry("the consumer's stream ended"))

    def _give_up(
        self, attempt: Notification, answer: asyncio.Future[NotificationAnswer], seconds: float
    ) -> None:
        self.outgoing.discard(attempt)
        if not answer.done():
            answer.set_result(_retry(f"no answer within {round(seconds, 1):g} s"))


class Consumers:
    def __init__(self) -> None:
        self._streams: dict[str, deque[Stream]] = {}
        self._in_flight = Budget(IN_FLIGHT_BYTES)

    @contextmanager
    def subscribe(self, name: str) -> Iterator[Stream]:
        stream = Stream(self._in_flight)
        self._streams.setdefault(name, deque()).append(stream)
        try:
            yield stream
        finally:
            self._streams[name].remove(stream)
            if not self._streams[name]:
                del self._streams[name]
            stream.close()

    @property
    def names(self) -> Collection[str]:
        """The consumers that have a stream."""
        return self._streams.keys()

    async def send(
        self, name: str, notification: Notification, deadline: float
    ) -> NotificationAnswer:
        """Makes one try, which ends by `deadline`, in seconds since the epoch."""
        if name not in self._streams:
            return _retry(f"no stream has subscribed as {name!r}", unsent=True)
        streams = self._streams[name]
        streams.rotate()
        return await streams[0].exchange(notification, deadline)

    def close(self) -> None:
        for streams in self._streams.values():
            for stream in streams:
                stream.close()


def _retry(detail: str, *, unsent: bool = False) -> NotificationAnswer:
    return NotificationAnswer(outcome=OUTCOME_RETRY, detail=detail, unsent=unsent)
