"""Outbound HTTP/2: one request and its answer, over connections that are kept."""

import logging
import re
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from email.utils import mktime_tz, parsedate_tz
from math import ceil
from typing import Any, NamedTuple
from urllib.parse import urljoin

import pyqwest

from pcf_common.credentials import Credentials, CredentialsError, Pems
from sbi_adapter.codec import JsonObject, Malformed, parse_json

MAX_ANSWER_BYTES = 256 * 1024
# A server that has answered nothing for this long gets a new connection.
STALL_SECONDS = 5.0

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


class NoAnswer(Exception):
    """The request may or may not have arrived."""


class NotSent(NoAnswer):
    """The request did not arrive."""


class Refused(NotSent):
    """The URI is malformed or not allowed, so trying again would not help."""


@dataclass(frozen=True)
class Answer:
    status: int
    headers: pyqwest.Headers
    # Empty if it was over the limit.
    body: bytes
    # The resource that answered, whatever SCP or redirect the request went through.
    url: str

    @property
    def ok(self) -> bool:
        return 200 <= self.status < 300

    def json(self) -> Any:
        """None if the body is not JSON."""
        try:
            return parse_json(self.body) if self.body else None
        except Malformed:
            return None

    def json_object(self) -> JsonObject:
        """Empty if the body is anything else."""
        document = self.json()
        return document if type(document) is dict else {}

    @property
    def cause(self) -> str:
        cause = self.json_object().get("cause")
        return cause[:64] if type(cause) is str else ""

    @property
    def summary(self) -> str:
        """For a log."""
        cause = self.cause
        return f"HTTP {self.status} {cause!r}" if cause else f"HTTP {self.status}"

    @property
    def location(self) -> str | None:
        """Made absolute."""
        with suppress(ValueError):
            if location := self.headers.get("location"):
                return urljoin(self.url, location)
        return None

    @property
    def retry_after(self) -> int:
        """In seconds, an hour at most; 0 if it is not given."""
        text = self.headers.get("retry-after") or ""
        seconds = 0
        with suppress(ValueError, OverflowError):
            date = parsedate_tz(text)
            seconds = ceil(mktime_tz(date) - time.time()) if date else int(text)
        return min(max(seconds, 0), 3600)


class _Server(NamedTuple):
    secure: bool
    authority: str = ""
    # What the authority's name must be dialled at, if it is not left to the system.
    addresses: tuple[str, ...] = ()


class Client:
    def __init__(self, credentials: Credentials) -> None:
        # Its debug lines hold whole URIs, and with them identities and a consumer's secrets.
        logging.getLogger("pyqwest").setLevel(logging.WARNING)
        self._credentials = credentials
        self._pools: dict[_Server, pyqwest.HTTPTransport] = {}
        self._waiting_since: dict[_Server, float] = {}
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
        try:
            request = pyqwest.Request(method, url, pyqwest.Headers(headers.items()), body)
            async with await self._pool(server).execute(request) as response:
                self._waiting_since.pop(server, None)
                content = await _body_of(response, answer_limit)
                return Answer(response.status, response.headers, content, url)
        except ValueError as error:
            raise Refused(_described(error)) from None
        except ConnectionError as error:
            self._waiting_since.pop(server, None)
            raise NotSent(_described(error)) from None
        except _FAILURES as error:
            raise NoAnswer(_described(error)) from None

    def _pool(self, server: _Server) -> pyqwest.HTTPTransport:
        """Servers share one, except those that are pinned to addresses or have stalled."""
        stalled = self._has_stalled(server)
        has_own = stalled or server.addresses or server in self._pools
        key = server if has_own else _Server(server.secure)
        pool = self._pools.pop(key, None)
        if pool is None or stalled:
            pinned = {key.authority.partition(":")[0]: key.addresses} if key.addresses else None
            pool = _new_pool(self._pems if key.secure else None, pinned)
        self._pools[key] = pool
        if len(self._pools) > _MAX_POOLS:
            del self._pools[next(iter(self._pools))]
        return pool

    def _has_stalled(self, server: _Server) -> bool:
        """pyqwest sends no PING, and TCP takes minutes to give up on a host that has vanished."""
        now = time.monotonic()
        stalled = now - self._waiting_since.setdefault(server, now) > STALL_SECONDS
        if stalled:
            self._waiting_since[server] = now
        if len(self._waiting_since) > _MAX_WAITING:
            del self._waiting_since[next(iter(self._waiting_since))]
        return stalled

    def _renew(self) -> None:
        """The old pools are dropped, not closed: each lasts until its requests are answered."""
        pems = self._credentials.current
        pools = {key: pool for key, pool in self._pools.items() if not key.secure}
        if pems.certificate or pems.ca:
            try:
                pools[_Server(secure=True)] = _new_pool(pems, None)
            except (ValueError, RuntimeError):
                raise CredentialsError("tls: the HTTP client cannot use these files") from None
        self._pems, self._pools = pems, pools


def _new_pool(
    pems: Pems | None, pinned: Mapping[str, tuple[str, ...]] | None
) -> pyqwest.HTTPTransport:
    return pyqwest.HTTPTransport(
        http_version=pyqwest.HTTPVersion.HTTP2,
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


async def _body_of(response: pyqwest.Response, limit: int) -> bytes:
    body = bytearray()
    if response.status != 204:
        async for chunk in response.content:
            body += chunk
            if len(body) > limit:
                return b""
    return bytes(body)


def _described(error: Exception) -> str:
    return (
        _AFTER_ORIGIN.sub(r"\1", str(error)).removeprefix("Request failed: ")
        or type(error).__name__
    )
