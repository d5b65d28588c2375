"""Access tokens for notifications, which 3GPP does not ask for and free5GC does.

A callback URI is whatever a caller wrote. So a token goes only to an address at which the NRF
lists a function of the type that such notifications are for.
"""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import replace
from typing import TypeVar

from pcf_common.recent import Recent
from pcf_common.settings.nrf import CallbackScopes
from sbi_adapter.nrf.discovery import Discovery
from sbi_adapter.nrf.tokens import Tokens
from sbi_adapter.outbound.neighbour import Service
from sbi_adapter.outbound.router import Outgoing
from sbi_adapter.transport.answer import Answer, NotSent
from sbi_adapter.transport.uri import Uri

_MAX_CONSUMERS = 4096
# The share of a notification's time that may go on waiting for the NRF.
_NRF_SHARE = 0.4

T = TypeVar("T")
Send = Callable[[Outgoing], Awaitable[Answer]]


def service_of(scope: str) -> Service:
    """A service's name starts with its producer's type: nsmf-callback is the SMF's."""
    return Service(scope.partition("-")[0].removeprefix("n").upper(), scope, "v1")


class CallbackTokens:
    def __init__(self, scopes: CallbackScopes, tokens: Tokens, discovery: Discovery) -> None:
        self._services = {name.upper(): tuple(map(service_of, each)) for name, each in scopes}
        self._tokens = tokens
        self._discovery = discovery
        # The scope that each consumer last took, by its type and address.
        self._taken = Recent[tuple[str, str], Service](_MAX_CONSUMERS)
        self._refusals = Recent[tuple[str, str], str](_MAX_CONSUMERS)

    async def send(self, request: Outgoing, nf_type: str, uri: Uri, send: Send) -> Answer:
        """Tries each scope until one is not refused. With no token to be had, sends none."""
        if not (self._services[nf_type] and self._tokens.needed.is_set()):
            return await send(request)
        answer = await self._send_with_tokens(request, nf_type, uri, send, afresh=False)
        if answer is None:
            answer = await send(request)
            if answer.status == 401:
                # It may have registered since the NRF was last asked.
                later = await self._send_with_tokens(request, nf_type, uri, send, afresh=True)
                return later or answer
        return answer

    def why_refused(self, nf_type: str, uri: Uri) -> str:
        """What an operator should know of a 401 from `send`."""
        setting = f"nrf.callback_scopes.{nf_type.lower()}"
        if not self._services[nf_type]:
            return f"no token was sent; if it wants one, set core or {setting}"
        if not self._tokens.needed.is_set():
            return "no token was sent, as nrf.tokens is off and the NRF has not asked for tokens"
        return self._refusals.get((nf_type, uri.endpoint), f"it took no token of {setting}")

    async def _send_with_tokens(
        self, request: Outgoing, nf_type: str, uri: Uri, send: Send, *, afresh: bool
    ) -> Answer | None:
        """None if nothing was sent."""
        now = asyncio.get_running_loop().time()
        until = now + (request.deadline - now) * _NRF_SHARE
        consumer, answer = (nf_type, uri.endpoint), None
        try:
            listed = await _by(until, self._discovery.endpoints_of(nf_type, afresh=afresh))
            if uri.endpoint not in listed:
                raise NotSent(f"the NRF lists no {nf_type} at {uri.endpoint}")
        except NotSent as error:
            self._refusals.put(consumer, f"no token was sent: {error}")
            return None
        taken = self._taken.get(consumer)
        for service in sorted(self._services[nf_type], key=lambda each: each != taken):
            try:
                token = await _by(until, self._tokens.token_for(service))
            except NotSent as error:
                self._refusals.put(consumer, str(error))
                continue
            headers = {**request.headers, "authorization": f"Bearer {token}"}
            answer = await send(replace(request, headers=headers, token_endpoints=listed))
            if answer.status not in (401, 403):
                self._taken.put(consumer, service)
                break
            self._refusals.put(consumer, f"it refused a token for {service.name}")
            self._tokens.discard(service, token or "")
        return answer


async def _by(deadline: float, answer: Awaitable[T]) -> T:
    try:
        async with asyncio.timeout_at(deadline):
            return await answer
    except TimeoutError:
        raise NotSent("the NRF is slow to answer") from None
