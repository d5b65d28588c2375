"""Takes a request to its target: checked, directly or through an SCP, and after redirects."""

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable, Container, Iterator, Mapping
from contextlib import asynccontextmanager, contextmanager
from dataclasses import dataclass, field, replace
from email.utils import formatdate
from functools import lru_cache
from typing import NamedTuple

from pcf_common import tracing
from sbi_adapter.outbound.destinations import Destinations
from sbi_adapter.outbound.health import Health
from sbi_adapter.transport.answer import (
    MAX_ANSWER_BYTES,
    Answer,
    NoAnswer,
    NotSent,
    Refused,
)
from sbi_adapter.transport.client import Client
from sbi_adapter.transport.uri import Uri

MAX_REDIRECTS = 3
JSON = "application/json"
SCP = "SCP"

_TARGET_API_ROOT = "3gpp-sbi-target-apiroot"
_HEADERS = {
    # TS 29.500 5.2.2.2: it starts with the NF type, on which an SCP relies.
    "user-agent": "PCF",
    "accept": "application/json, application/problem+json",
}


@dataclass(slots=True)
class Outgoing:
    method: str
    # Names in lower case.
    headers: Mapping[str, str] = field(repr=False)
    body: bytes | None
    # On the event loop's clock.
    deadline: float
    follow_redirects: bool = True
    answer_limit: int = MAX_ANSWER_BYTES
    # If given, a redirect to any other `Uri.endpoint` goes without the access token.
    token_endpoints: Container[str] | None = None


class Hop(NamedTuple):
    uri: Uri
    # Whether the operator wrote its address, which is then not checked.
    configured: bool = False
    # The start of the path that belongs to the API root.
    prefix: str = ""


@asynccontextmanager
async def time_limit(seconds: float) -> AsyncIterator[float]:
    """Gives the deadline, and raises NoAnswer when it passes."""
    deadline = asyncio.get_running_loop().time() + seconds
    hop = ""
    try:
        async with asyncio.timeout_at(deadline):
            try:
                yield deadline
            except asyncio.CancelledError as cancellation:
                hop = getattr(cancellation, "__notes__", [""])[0]
                raise
    except TimeoutError:
        # An SCP that is silent cannot be told from one that waits for its target.
        source = {"": "", SCP: " from the SCP or what is behind it"}.get(hop, f" from the {hop}")
        raise NoAnswer(f"no answer in {seconds:.1f} s{source}", hop) from None


@contextmanager
def waiting_for(hop: str) -> Iterator[None]:
    """If a `time_limit` passes within the block, its error names this NF type."""
    try:
        yield
    except asyncio.CancelledError as cancellation:
        cancellation.add_note(hop)
        raise


def parse_uri(text: str) -> Uri:
    try:
        return Uri.parse(text)
    except ValueError as error:
        raise Refused(f"the URI cannot be used: {error}") from None


def configured_hop(api_root: str | None) -> Hop | None:
    return Hop(Uri.parse(api_root), configured=True) if api_root else None


class Router:
    def __init__(self, client: Client, destinations: Destinations) -> None:
        self._client = client
        self._destinations = destinations
        self.scp_health = Health(SCP)

    async def send(self, request: Outgoing, target: Hop, scp: Hop | None = None) -> Answer:
        """Call it within `time_limit`. Raises NoAnswer. Returns a redirect it cannot follow.

        To leave the choice of a target to an SCP, name the SCP as the target.
        """
        answer = await self._send_once(request, target, scp)
        for _ in range(MAX_REDIRECTS if request.follow_redirects else 0):
            if answer.status not in (307, 308):
                break
            other_scp = answer.json_object().get("targetScp")
            # TS 29.500 6.10.9.1
            if scp and answer.cause == "SCP_REDIRECTION" and type(other_scp) is str:
                moved = _redirected(scp, other_scp.rstrip("/"))
                if target.uri.origin == scp.uri.origin:
                    path = moved.uri.path + target.uri.path.removeprefix(scp.uri.path)
                    target = Hop(moved.uri._replace(path=path, query=target.uri.query))
                scp = moved
            elif location := answer.location:
                target = _redirected(target, location)
            else:
                break
            answer = await self._send_once(request, target, scp)
        return answer

    async def _send_once(self, request: Outgoing, target: Hop, scp: Hop | None) -> Answer:
        headers = {**_HEADERS, **request.headers, **tracing.headers()}
        trusted = request.token_endpoints
        if trusted is not None and target.uri.endpoint not in trusted:
            del headers["authorization"]
        hop, url = target, str(target.uri)
        if scp and target.uri.origin != scp.uri.origin:
            await self._check_beyond_scp(target)
            # TS 29.500 6.10.2.4
            headers[_TARGET_API_ROOT] = target.uri.origin + target.prefix
            hop, url = scp, str(scp.uri) + target.uri.path_and_query.removeprefix(target.prefix)
        addresses = () if hop.configured else await self._destinations.check(hop.uri.host)
        sending = self._client.send(
            request.method,
            url,
            headers | _deadline_headers(request.deadline),
            request.body,
            addresses=addresses,
            answer_limit=request.answer_limit,
        )
        if scp is None:
            return await sending
        answer = await self._through_scp(sending, scp)
        # TS 29.500 6.10.4: the SCP says so if it chose the target.
        chosen = answer.headers.get(_TARGET_API_ROOT)
        rest = url.removeprefix(str(scp.uri))
        return replace(answer, url=chosen.rstrip("/") + rest if chosen else str(target.uri))

    async def _through_scp(self, sending: Awaitable[Answer], scp: Hop) -> Answer:
        """The SCP is up if it answers at all, since a failure in the answer may be the target's."""
        started = time.monotonic()
        try:
            with waiting_for(SCP):
                answer = await sending
        except Refused:
            raise
        except NoAnswer as error:
            self.scp_health.record(time.monotonic() - started, str(error))
            raise type(error)(f"the SCP at {scp.uri.origin} gave no answer: {error}", SCP) from None
        self.scp_health.record(time.monotonic() - started, None)
        return answer

    async def _check_beyond_scp(self, target: Hop) -> None:
        if target.configured:
            return
        try:
            await self._destinations.check(target.uri.host)
        except NotSent as error:
            # The SCP may know a name that this host does not.
            if isinstance(error, Refused) or not self._destinations.is_open:
                raise


def _redirected(before: Hop, location: str) -> Hop:
    uri = parse_uri(location)
    if (before.uri.scheme, uri.scheme) == ("https", "http"):
        raise Refused("a redirect from https to http is not followed")
    return Hop(uri, configured=before.configured and uri.origin == before.uri.origin)


def _deadline_headers(deadline: float) -> dict[str, str]:
    """TS 29.500 6.11.2.2."""
    seconds, milliseconds = divmod(time.time_ns() // 1_000_000, 1000)
    left = int((deadline - asyncio.get_running_loop().time()) * 1000)
    return {
        "3gpp-sbi-sender-timestamp": f"{_date(seconds)}.{milliseconds:03} GMT",
        "3gpp-sbi-max-rsp-time": str(min(max(left, 1), 99_999)),
    }


@lru_cache(1)
def _date(seconds: int) -> str:
    """Cached, as formatting is slow and the text is the same for a whole second."""
    return formatdate(seconds, usegmt=True).removesuffix(" GMT")
