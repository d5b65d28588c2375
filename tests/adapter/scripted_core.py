"""A core that does as a test says, to show exactly what the adapter sends it and makes of it."""

import queue
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import count

import grpc
from google.protobuf import descriptor_pool, message_factory
from grpc_health.v1 import health, health_pb2_grpc

from pcf.v1 import batch_pb2, batch_pb2_grpc, notification_pb2, notification_pb2_grpc
from pcf.v1 import policy_authorization_pb2 as _  # noqa: F401 (puts its service in the pool)
from pcf_common.problems import Problem
from tests.support import wait_for

NO_ANSWER = object()


class ScriptedCore:
    """Keeps each request, and answers it with `reply`: a message, a Problem or NO_ANSWER."""

    def __init__(self, address):
        self.requests = []
        self.reply = None
        self.consumer = None
        self.health = None
        self._address = address
        self._answers = {}
        self._ids = count(1)
        self._notifications = None
        self._server = None

    def start(self):
        self._notifications = queue.SimpleQueue()
        self.health = health.HealthServicer()
        self._server = grpc.server(
            ThreadPoolExecutor(8), options=[("grpc.http2.max_ping_strikes", 0)]
        )
        batch_pb2_grpc.add_BatchServiceServicer_to_server(self, self._server)
        notification_pb2_grpc.add_NotificationServiceServicer_to_server(self, self._server)
        health_pb2_grpc.add_HealthServicer_to_server(self.health, self._server)
        self._server.add_insecure_port(str(self._address))
        self._server.start()

    def stop(self):
        self._server.stop(None).wait()

    def notify(self, uri, seconds=20, **body):
        """Sends a notification, and returns its id."""
        notification = notification_pb2.Notification(
            id=str(next(self._ids)), callback_uri=uri, **body
        )
        notification.deadline.FromNanoseconds(time.time_ns() + int(seconds * 1e9))
        self._notifications.put(notification_pb2.SubscribeResponse(notifications=[notification]))
        return notification.id

    def has_answer(self, notification_id):
        return notification_id in self._answers

    def answer_to(self, notification_id):
        wait_for(lambda: self.has_answer(notification_id), "the adapter's answer")
        return self._answers[notification_id]

    def Exchange(self, batches, context):
        for batch in batches:
            results = [self._result_of(call) for call in batch.calls]
            yield batch_pb2.ExchangeResponse(results=filter(None, results))

    def Subscribe(self, requests, context):
        notifications = self._notifications

        def read():
            with suppress(grpc.RpcError):
                for request in requests:
                    self.consumer = request.consumer or self.consumer
                    self._answers |= {each.notification_id: each for each in request.answers}
            notifications.put(None)

        threading.Thread(target=read, daemon=True).start()
        yield from iter(notifications.get, None)

    def _result_of(self, call):
        method = descriptor_pool.Default().FindMethodByName(call.method[1:].replace("/", "."))
        reply = self.reply
        request_type = message_factory.GetMessageClass(method.input_type)
        self.requests.append(request_type.FromString(call.request))
        if reply is NO_ANSWER:
            return None
        if isinstance(reply, Problem):
            return batch_pb2.CallResult(id=call.id, status=reply.to_status().SerializeToString())
        return batch_pb2.CallResult(
            id=call.id, response=reply.SerializeToString() if reply else b""
        )
