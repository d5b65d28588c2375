"""Outbound HTTP: one request and its answer, over connections that are kept."""

import logging
import os
import re
import time
from collections.abc import Collection, Mapping
from typing import NamedTuple

import pyqwest

from pcf_common.budget import Budget, Claim
from pcf_common.credentials import Credentials, CredentialsError, Pems
from pcf_common.limits import SMALL_BYTES, share_of
from pcf_common.recent import Recent
from pcf_common.settings import Address
from sbi_adapter.transport.answer import MAX_ANSWER_BYTES, Answer, NoAnswer, NotSent, Refused
from sbi_adapter.transport.greeting import Greeter, only_http1
from sbi_adapter.transport.uri import Uri, origin_of

# A server that has answered nothing for this long gets a new connection.
STALL_SECONDS = 5.0
# For the large answers that are still arriving.
ANSWERS_BYTES = 32 * 1024 * 1024

# For a request that is turned away. free5GC's servers close a connection after 1 ms without one.
_MAX_TRIES = 5
_MAX_POOLS = 256
_MAX_WAITING = 4096
# Short, so that there is time left for another address.
_CONNECT_SECONDS = 2.0
# pyqwest obeys the proxy variables unless it is given a proxy, so it gets one that no host uses.
_NO_PROXY = pyqwest.Proxy("http://unused.invalid", no_proxy="*,0.0.0.0/0,::/0")
_FAILURES = (
    OSError,
    RuntimeError,
    pyqwest.ReadError,
    pyqwest.WriteError,
    pyqwest.RemoteProtocolError,
)
# A path or query may hold a subscriber's identity or a secret, and errors are logged.
_AFTER_ORIGIN = re.compile(r"(https?://[^/\s)]+)/\S*?(?=\)?:?(?:\s|$))")


class _Server(NamedTuple):
    secure: bool
    authority: str = ""
    # The checked addresses to dial for the authority's name; empty to let the system resolve it.
    addresses: tuple[str, ...] = ()
    http1: bool = False


class Client:
    def __init__(
        self, credentials: Credentials, workers: int = 1, http1: Collection[Address] = ()
    ) -> None:
        """The servers at `http1` are sent HTTP/1.1, and all others HTTP/2."""
        # pyqwest's debug lines hold whole URIs, and with them identities and consumers' secrets.
        logging.getLogger("pyqwest").setLevel(logging.WARNING)
        # pyqwest's runtime would start a thread for each CPU, and wake several for one request.
        os.environ.setdefault("TOKIO_WORKER_THREADS", "1")
        self._credentials = credentials
        self._answers = Budget(share_of(ANSWERS_BYTES, workers))
        self._pools = Recent[_Server, pyqwest.HTTPTransport](_MAX_POOLS)
        self._waiting_since = Recent[_Server, float](_MAX_WAITING)
        self._http1 = {_canonical(address) for address in http1}
        self._greeter = Greeter()
        self._renew()
        credentials.on_renewal(self._renew)

    async def aclose(self) -> None:
        while self._pools:
            await self._pools.popitem()[1].aclose()

    async def send(
        self,
        method: str,
        url: str,
        headers: Mapping[str, str],
        body: bytes | None,
        *,
        addresses: tuple[str, ...] = (),
        answer_limit: int = MAX_ANSWER_BYTES,
    ) -> Answer:
        """Raises NoAnswer, and has no time limit. With `addresses`, the host is dialled there."""
        server = _Server(url.startswith("https"), url.split("/", 3)[2], addresses)
        if self._http1:
            uri = Uri.parse(url)
            server = server._replace(http1=(uri.host, uri.port_or_default) in self._http1)
        tries = 0
        while True:
            response, tries = None, tries + 1
            try:
                request = pyqwest.Request(method, url, pyqwest.Headers(headers.items()), body)
                async with await self._pool(server).execute(request) as response:
                    self._waiting_since.pop(server, None)
                    content = await self._body_of(response, answer_limit, server)
                    return Answer(response.status, response.headers, content, url)
            except ValueError as error:
                raise Refused(_described(error)) from None
            except _FAILURES as error:
                if response is not None:
                    raise NoAnswer(_described(error)) from None
                if tries == _MAX_TRIES or not _was_turned_away(error):
                    raise await self._failure(error, Uri.parse(url), server) from None

    async def _failure(self, error: Exception, uri: Uri, server: _Server) -> NoAnswer:
        """For a request to which no answer has begun."""
        if isinstance(error, ConnectionError):
            self._waiting_since.pop(server, None)
            # TLS's alert from a server that has no protocol in common with us (RFC 7301 3.2).
            lacks_http2 = "NoApplicationProtocol" in str(error) and not server.http1
            return NotSent(only_http1(uri) if lacks_http2 else _described(error))
        address = (*server.addresses, uri.host)[0]
        fault = "" if server.http1 else await self._greeter.fault_of(uri, address, self._pems.ca)
        return (NotSent if _was_turned_away(error) else NoAnswer)(fault or _described(error))

    async def _body_of(self, response: pyqwest.Response, limit: int, server: _Server) -> bytes:
        if response.status == 204:
            return b""
        body = bytearray()
        with Claim(self._answers, server.authority) as claim:
            async for chunk in response.content:
                body += chunk
                if len(body) > limit:
                    return b""
                if len(body) > SMALL_BYTES and not claim.grow_to(len(body)):
                    raise NoAnswer("too many large answers are still arriving")
        return bytes(body)

    def _pool(self, server: _Server) -> pyqwest.HTTPTransport:
        """The server's connection pool: the shared one, unless it is pinned or has stalled."""
        stalled = self._has_stalled(server)
        has_own = stalled or server.addresses or server in self._pools
        key = server if has_own else _Server(server.secure, http1=server.http1)
        pool = self._pools.get(key)
        if pool is None or stalled:
            pinned = {key.authority.partition(":")[0]: key.addresses} if key.addresses else None
            pool = _new_pool(self._pems if key.secure else None, pinned, key.http1)
        self._pools.put(key, pool)
        return pool

    def _has_stalled(self, server: _Server) -> bool:
        """pyqwest sends no PING, and TCP takes minutes to give up on a host that has vanished."""
        now = time.monotonic()
        stalled = now - self._waiting_since.get(server, now) > STALL_SECONDS
        if stalled or server not in self._waiting_since:
            self._waiting_since.put(server, now)
        return stalled

    def _renew(self) -> None:
        """The old pools are dropped, not closed: each lasts until its requests are answered."""
        pems = self._credentials.current
        pools = Recent[_Server, pyqwest.HTTPTransport](_MAX_POOLS)
        pools.update((key, pool) for key, pool in self._pools.items() if not key.secure)
        if pems.certificate or pems.ca:
            try:
                pools.put(_Server(secure=True), _new_pool(pems, None))
            except (ValueError, RuntimeError):
                raise CredentialsError("tls: the HTTP client cannot use these files") from None
        self._pems, self._pools = pems, pools


def _new_pool(
    pems: Pems | None, pinned: Mapping[str, tuple[str, ...]] | None, http1: bool = False
) -> pyqwest.HTTPTransport:
    return pyqwest.HTTPTransport(
        http_version=pyqwest.HTTPVersion.HTTP1 if http1 else pyqwest.HTTPVersion.HTTP2,
        tls_ca_cert=pems.ca if pems else None,
        tls_include_system_certs=pems is not None and pems.ca is None,
        tls_cert=pems.certificate if pems else None,
        tls_key=pems.key if pems else None,
        connect_timeout=_CONNECT_SECONDS,
        proxy=_NO_PROXY,
        follow_redirects=False,
        use_system_dns=True,
        dns_overrides=pinned,
        enable_gzip=False,
        enable_brotli=False,
        enable_zstd=False,
        enable_otel=False,
    )


def _was_turned_away(error: Exception) -> bool:
    """Whether the server is sure not to have acted on the request (RFC 9113 8.7).

    "channel closed" is of a connection that ended before the request was written to it.
    """
    if isinstance(error, pyqwest.StreamError):
        return error.code == pyqwest.StreamErrorCode.REFUSED_STREAM
    return str(error).endswith("(SendRequest): channel closed")


def _canonical(address: Address) -> tuple[str, int]:
    """As `Uri` writes the host. One that it refuses matches no request."""
    try:
        return Uri.parse(origin_of("http", *address)).host, address.port
    except ValueError:
        return address


def _described(error: Exception) -> str:
    return (
        _AFTER_ORIGIN.sub(r"\1", str(error)).removeprefix("Request failed: ")
        or type(error).__name__
    )
