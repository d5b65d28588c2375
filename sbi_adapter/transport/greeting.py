"""Finds out why a server breaks off HTTP/2. The HTTP client only says "channel closed"."""

import asyncio
import ssl
import time
from contextlib import closing, suppress

from pcf_common.recent import Recent
from sbi_adapter.transport.uri import Uri, origin_of

# RFC 9113 3.4: the preface and empty SETTINGS. No request follows them.
_PREFACE = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n" + bytes([0, 0, 0, 4, 0, 0, 0, 0, 0])
_FRAME_HEADER_BYTES = 9
_TLS_ALERT = b"\x15\x03"
_SECONDS = 1.0
_KEPT_SECONDS = 30.0
_MAX_SERVERS = 256


def only_http1(uri: Uri) -> str:
    authority = origin_of(uri.scheme, uri.host, uri.port_or_default).partition("://")[2]
    return f"{uri.origin} does not speak HTTP/2; for HTTP/1.1, add {authority} to outbound.http1"


class Greeter:
    """Greets each server at most once in a while, however many requests to it fail."""

    def __init__(self) -> None:
        self._greetings = Recent[str, tuple[float, asyncio.Task[str]]](_MAX_SERVERS)

    async def fault_of(self, uri: Uri, address: str, ca: bytes | None) -> str:
        """Empty if the server at `address` speaks HTTP/2, or nothing can be told."""
        now, kept = time.monotonic(), self._greetings.get(uri.endpoint)
        if kept is None or now > kept[0]:
            kept = now + _KEPT_SECONDS, asyncio.create_task(_greet(uri, address, ca))
            self._greetings.put(uri.endpoint, kept)
        return await asyncio.shield(kept[1])


async def _greet(uri: Uri, address: str, ca: bytes | None) -> str:
    with suppress(OSError, ValueError):
        secure = await asyncio.to_thread(_context, ca) if uri.scheme == "https" else None
        async with asyncio.timeout(_SECONDS):
            reader, writer = await asyncio.open_connection(
                address,
                uri.port_or_default,
                ssl=secure,
                server_hostname=uri.host if secure else None,
            )
            with closing(writer):
                writer.write(_PREFACE)
                start = b""
                with suppress(ConnectionError):
                    start = await reader.read(_FRAME_HEADER_BYTES)
        return _fault_in(start, uri)
    return ""


def _fault_in(start: bytes, uri: Uri) -> str:
    if start.startswith(_TLS_ALERT):
        return f"{uri.origin} speaks TLS, so its URI must start with https"
    if not start:
        return (
            f"{uri.origin} hangs up on HTTP/2: it may be stopping, "
            + ("want https" if uri.scheme == "http" else "want a client certificate")
            + ", or speak only HTTP/1.1 (see outbound.http1)"
        )
    # A frame starts with its length, of which the first byte is zero at this stage.
    return only_http1(uri) if start[0] else ""


def _context(ca: bytes | None) -> ssl.SSLContext:
    context = ssl.create_default_context(cadata=ca.decode("ascii", "ignore") if ca else None)
    context.set_alpn_protocols(["h2", "http/1.1"])
    return context
