"""HTTP for the lab. SD-Core speaks HTTP/1.1 and the others HTTP/2, so its servers take both."""

import asyncio
import json
import logging
import socket
import threading
import traceback
from contextlib import suppress
from typing import NamedTuple
from urllib.parse import urlsplit

from hypercorn.asyncio import serve
from hypercorn.config import Config
from pyqwest import StreamError, WriteError

from tests.support import Response, RestClient
from tests.support.rest import encoded
from tests.support.waiting import report_fault

_RESENDS = 5


class Request(NamedTuple):
    method: str
    # With its query.
    path: str
    headers: dict
    content: bytes
    is_http2: bool

    @property
    def body(self):
        return json.loads(self.content) if self.content else None


def reply(status, body=None, **headers):
    if body is not None:
        headers["content-type"] = "application/json"
    return Response(status, headers, encoded(body) or b"")


def send(method, url, body=None, headers=None, http2=True):
    target = urlsplit(url)
    assert target.hostname.startswith("127."), f"{url} is not on loopback"
    client = RestClient(f"http://{target.netloc}", http2=http2, check=False)
    for _ in range(_RESENDS):
        # free5GC and SD-Core close even a new connection once it is idle for a millisecond.
        with suppress(StreamError, WriteError):
            return client.request(method, url, body, headers=headers)
    return client.request(method, url, body, headers=headers)


class Server:
    """Calls `handle` in a thread with each Request, for a Response, until the process ends."""

    def __init__(self, host, port, handle):
        self.url = f"http://{host}:{port}"
        self._handle = handle
        config = Config()
        config.bind = [f"fd://{socket.create_server((host, port)).detach()}"]
        config.errorlog = logging.getLogger("hypercorn")
        config.keep_alive_timeout = 3600
        config.include_date_header = config.include_server_header = False
        served = serve(self._app, config, shutdown_trigger=asyncio.Event().wait, mode="asgi")
        threading.Thread(target=asyncio.run, args=[served], daemon=True).start()

    async def _app(self, scope, receive, send):
        if scope["type"] != "http":
            return
        content, has_more = b"", True
        while has_more:
            event = await receive()
            content, has_more = content + event.get("body", b""), event.get("more_body")
        path = b"?".join(filter(None, (scope["raw_path"], scope["query_string"]))).decode()
        headers = {name.decode(): value.decode() for name, value in scope["headers"]}
        request = Request(scope["method"], path, headers, content, scope["http_version"] == "2")
        try:
            response = await asyncio.to_thread(self._handle, request)
        except Exception:
            report_fault(f"a mock failed on {request}:\n{traceback.format_exc()}")
            response = reply(500)
        sent = [(name.encode(), value.encode()) for name, value in response.headers.items()]
        await send({"type": "http.response.start", "status": response.status, "headers": sent})
        await send({"type": "http.response.body", "body": response.content})
