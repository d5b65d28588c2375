"""An internal network function's side of gRPC."""

import threading
from contextlib import suppress
from itertools import count
from queue import SimpleQueue

import grpc
import pytest
from grpc_status import rpc_status

from pcf.v1.notification_pb2 import OUTCOME_ACCEPTED, NotificationAnswer, SubscribeRequest
from pcf.v1.notification_pb2_grpc import NotificationServiceStub
from pcf.v1.problem_pb2 import ProblemDetails
from tests.support.waiting import DEADLINE_SECONDS, wait_for

_serial = count(1)


def refusal(method, request):
    """Calls a stub's method, which must fail. Returns its (StatusCode, ProblemDetails)."""
    with pytest.raises(grpc.RpcError) as raised:
        method(request, timeout=DEADLINE_SECONDS)
    status = rpc_status.from_call(raised.value)
    problem = ProblemDetails()
    assert status is not None, f"no details in {raised.value}"
    assert status.details[0].Unpack(problem)
    return raised.value.code(), problem


class Consumer:
    """`with Consumer(pcf) as consumer:` receives the notifications for `consumer.uri`.

    Each is answered with `outcome`; while that is None, the test answers them itself. After the
    core restarts, call `subscribe` again.
    """

    def __init__(self, pcf, name=None, *, outcome=OUTCOME_ACCEPTED):
        self.name = name or f"consumer-{next(_serial)}"
        self.uri = f"grpc://{self.name}"
        self.outcome = outcome
        self.notifications = []
        self._stub = NotificationServiceStub(pcf.channel)
        self.subscribe()

    def subscribe(self):
        self._requests = SimpleQueue()
        self._requests.put(SubscribeRequest(consumer=self.name))
        self._stream = self._stub.Subscribe(iter(self._requests.get, None), wait_for_ready=True)
        threading.Thread(target=self._receive, args=[self._stream], daemon=True).start()

    def answer(self, notification, outcome=OUTCOME_ACCEPTED, **fields):
        answer = NotificationAnswer(notification_id=notification.id, outcome=outcome, **fields)
        self._requests.put(SubscribeRequest(answers=[answer]))

    def received(self, kind):
        """The Notifications with this body, such as "sm_policy_update"."""
        return [each for each in self.notifications if each.WhichOneof("body") == kind]

    def wait_for(self, kind, count=1):
        """Waits for the `count`th Notification with this body, and returns it."""
        __tracebackhide__ = True
        wait_for(
            lambda: len(self.received(kind)) >= count,
            lambda: f"{kind} {count}; got {self.notifications}",
        )
        return self.received(kind)[count - 1]

    def close(self):
        self._requests.put(None)
        self._stream.cancel()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.close()

    def _receive(self, stream):
        with suppress(grpc.RpcError):
            for response in stream:
                for notification in response.notifications:
                    if self.outcome is not None:
                        self.answer(notification, self.outcome)
                    self.notifications.append(notification)
