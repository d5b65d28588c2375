"""Sends one notification."""

import time
from urllib.parse import urlsplit

from pcf.v1 import notification_pb2 as pb
from sbi_adapter.api_root import ApiRoot
from sbi_adapter.callbacks.answers import interpret
from sbi_adapter.codec import encode
from sbi_adapter.tolerances import Tolerances
from sbi_adapter.transport.client import Client, NoAnswer

# What 3GPP adds to the callback URI, for each kind of `Notification.body`.
SUFFIXES = {
    "sm_policy_update": "/update",
    "sm_policy_termination": "/terminate",
    "app_session_events": "/notify",
    "app_session_termination": "/terminate",
}
_LONGEST_DETAIL = 300


class Sender:
    def __init__(self, client: Client, api_root: ApiRoot, tolerances: Tolerances) -> None:
        self._client = client
        self._api_root = api_root
        self._tolerances = tolerances

    async def send(self, notification: pb.Notification) -> pb.NotificationAnswer:
        kind = notification.WhichOneof("body")
        if kind is None or kind not in SUFFIXES:
            # During an upgrade the core may be the newer, and another adapter may know it.
            return _failure(pb.OUTCOME_RETRY, "this adapter does not know the kind of notification")
        time_left = notification.deadline.ToNanoseconds() / 1e9 - time.time()
        if time_left <= 0:
            return _failure(pb.OUTCOME_RETRY, "its deadline had passed")
        try:
            uri = urlsplit(notification.callback_uri)
            url = uri._replace(path=uri.path.rstrip("/") + SUFFIXES[kind], fragment="").geturl()
            api_root = self._api_root.for_callback(uri.hostname or "")
            document = encode(getattr(notification, kind), api_root)
            answer = await self._client.post(url, document, time_left)
        except ValueError as error:
            return _failure(pb.OUTCOME_REJECTED, f"the callback URI cannot be used: {error}")
        except NoAnswer as error:
            return _failure(pb.OUTCOME_RETRY, str(error))
        return interpret(answer, self._tolerances, has_reports=kind == "sm_policy_update")


def _failure(outcome: pb.Outcome.ValueType, detail: str) -> pb.NotificationAnswer:
    return pb.NotificationAnswer(outcome=outcome, detail=detail[:_LONGEST_DETAIL])
