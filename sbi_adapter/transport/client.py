"""Outbound HTTP/2."""

import asyncio
from dataclasses import dataclass
from typing import Any

import orjson
import pyqwest

MAX_ANSWER_BYTES = 256 * 1024

_HEADERS = {
    # TS 29.500 5.2.2.2: it starts with the NF type, on which an SCP relies.
    "user-agent": "PCF",
    "content-type": "application/json",
    "accept": "application/json, application/problem+json",
}
# pyqwest obeys the proxy variables unless it is given a proxy, so it gets one that no host uses.
_NO_PROXY = pyqwest.Proxy("http://unused.invalid", no_proxy="*,0.0.0.0/0,::/0")
_FAILURES = (
    OSError,
    RuntimeError,
    pyqwest.ReadError,
    pyqwest.WriteError,
    pyqwest.RemoteProtocolError,
)


class NoAnswer(Exception):
    """The request may or may not have arrived."""


@dataclass(frozen=True)
class Answer:
    status: int
    headers: pyqwest.Headers
    # Empty if it was over the limit.
    body: bytes


class Client:
    def __init__(self) -> None:
        self._transport = pyqwest.HTTPTransport(
            http_version=pyqwest.HTTPVersion.HTTP2,
            tls_include_system_certs=True,
            proxy=_NO_PROXY,
            follow_redirects=False,
            use_system_dns=True,
            enable_gzip=False,
            enable_brotli=False,
            enable_zstd=False,
            enable_otel=False,
        )

    async def aclose(self) -> None:
        await self._transport.aclose()

    async def post(self, url: str, document: Any, time_limit: float) -> Answer:
        """Raises NoAnswer, or ValueError if the URL cannot be used."""
        headers = pyqwest.Headers(_HEADERS.items())
        request = pyqwest.Request("POST", url, headers, orjson.dumps(document))
        try:
            async with asyncio.timeout(time_limit):
                response = await self._transport.execute(request)
                async with response:
                    return Answer(response.status, response.headers, await _body_of(response))
        except TimeoutError:
            raise NoAnswer(f"no answer in {time_limit:.1f} s") from None
        except _FAILURES as error:
            raise NoAnswer(str(error) or type(error).__name__) from None


async def _body_of(response: pyqwest.Response) -> bytes:
    body = bytearray()
    if response.status != 204:
        async for chunk in response.content:
            body += chunk
            if len(body) > MAX_ANSWER_BYTES:
                return b""
    return bytes(body)
