"""Sends one notification."""

import time
from functools import partial

import orjson

from pcf.v1 import notification_pb2 as pb
from pcf_common.recent import Recent
from pcf_common.settings.outbound import Scp
from sbi_adapter.callbacks.answers import interpret
from sbi_adapter.callbacks.kinds import CALLBACKS
from sbi_adapter.codec import encode
from sbi_adapter.core.failures import to_retry, unanswered
from sbi_adapter.identity.api_root import ApiRoot
from sbi_adapter.nrf.callback_tokens import CallbackTokens
from sbi_adapter.outbound.router import (
    JSON,
    Hop,
    Outgoing,
    Router,
    configured_hop,
    parse_uri,
    time_limit,
)
from sbi_adapter.tolerances import Tolerances
from sbi_adapter.transport.answer import NoAnswer, NotSent
from sbi_adapter.transport.uri import Uri, origin_of

MAX_ALTERNATE_HOSTS = 8

_MAX_MOVED = 100_000
# If no host accepts a notification, the core is told the outcome that comes first here.
_OUTCOME_PRECEDENCE = (pb.OUTCOME_RETRY, pb.OUTCOME_CONTEXT_NOT_FOUND, pb.OUTCOME_REJECTED)


class Sender:
    def __init__(
        self,
        router: Router,
        scp: Scp,
        tokens: CallbackTokens,
        api_root: ApiRoot,
        tolerances: Tolerances,
    ) -> None:
        self._router = router
        self._tokens = tokens
        self._scp = configured_hop(scp.api_root) if scp.callbacks else None
        self._api_root = api_root
        self._tolerances = tolerances
        # The alternate host to try first, by context and callback URI. It is only a hint.
        self._moved = Recent[tuple[str, str], str](_MAX_MOVED)

    async def send(self, notification: pb.Notification) -> pb.NotificationAnswer:
        kind = notification.WhichOneof("body")
        if kind is None or kind not in CALLBACKS:
            # During an upgrade the core may be newer than this adapter; another may send it.
            return to_retry("this adapter does not know the kind of notification")
        time_left = notification.deadline.ToNanoseconds() / 1e9 - time.time()
        if time_left <= 0:
            return to_retry("its deadline had passed")
        try:
            uri = parse_uri(notification.callback_uri)
            if suffix := CALLBACKS[kind].suffix:
                uri = uri._replace(path=uri.path.rstrip("/") + suffix)
            async with time_limit(time_left) as deadline:
                if notification.alternate_hosts:
                    return await self._send_to_any(notification, kind, uri, deadline)
                answer, _ = await self._send_to(notification, kind, uri, deadline)
                return answer
        except NoAnswer as error:
            return unanswered(error)

    async def _send_to_any(
        self, notification: pb.Notification, kind: str, uri: Uri, deadline: float
    ) -> pb.NotificationAnswer:
        """Tries the alternate hosts after a 404 or a connection failure (TS 29.507 4.2.4.2)."""
        context = notification.resource_id, notification.callback_uri
        hosts = list(dict.fromkeys([uri.host, *notification.alternate_hosts[:MAX_ALTERNATE_HOSTS]]))
        first = hosts.index(moved) if (moved := self._moved.get(context)) in hosts else 0
        hosts = hosts[first:] + hosts[:first]
        misses = []
        for host, following in zip(hosts, hosts[1:] + hosts[:1], strict=True):
            # If this host stays silent until the deadline, the next try starts with another.
            self._start_with(context, following, uri)
            try:
                moved_uri = uri if host == uri.host else _at(host, uri)
                answer, is_elsewhere = await self._send_to(notification, kind, moved_uri, deadline)
            except NotSent as error:
                answer, is_elsewhere = unanswered(error), True
            if not is_elsewhere:
                self._start_with(context, host, uri)
                return answer
            misses.append(answer)
        return min(misses, key=lambda answer: _OUTCOME_PRECEDENCE.index(answer.outcome))

    async def _send_to(
        self, notification: pb.Notification, kind: str, uri: Uri, deadline: float
    ) -> tuple[pb.NotificationAnswer, bool]:
        """The answer, and whether it means that another host may have the context."""
        document = encode(getattr(notification, kind), self._api_root.for_callback(uri.host))
        headers = {"content-type": JSON}
        if self._scp:
            # TS 29.500 6.10.7
            headers["3gpp-sbi-callback"] = CALLBACKS[kind].name
        request = Outgoing("POST", headers, orjson.dumps(document), deadline)
        send = partial(self._router.send, target=Hop(uri), scp=self._scp)
        nf_type = CALLBACKS[kind].nf_type
        answer = await self._tokens.send(request, nf_type, uri, send)
        result = interpret(answer, self._tolerances, has_reports=kind == "sm_policy_update")
        if answer.status == 401:
            result.detail += f": {self._tokens.why_refused(nf_type, uri)}"
        is_unreachable = answer.status in (502, 503, 504)
        return result, is_unreachable or result.outcome == pb.OUTCOME_CONTEXT_NOT_FOUND

    def _start_with(self, context: tuple[str, str], host: str, uri: Uri) -> None:
        if host == uri.host:
            self._moved.pop(context, None)
        else:
            self._moved.put(context, host)


def _at(host: str, uri: Uri) -> Uri:
    return uri._replace(host=parse_uri(origin_of(uri.scheme, host, uri.port)).host)
