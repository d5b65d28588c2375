"""A mock of every peer that the PCF calls, on real HTTP/2."""

import json
import socket
import threading
import time
import traceback
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count
from urllib.parse import parse_qsl

from h2 import events
from h2.config import H2Configuration
from h2.connection import H2Connection
from h2.exceptions import ProtocolError

from tests.support import conformance
from tests.support.rest import encoded
from tests.support.waiting import report_fault, wait_for


@dataclass(repr=False)
class Request:
    """What the PCF sent."""

    method: str
    url: str
    """Without the query."""
    path: str
    query: dict
    headers: dict
    content: bytes
    answer: "Answer | None" = None

    @cached_property
    def body(self):
        return json.loads(self.content) if self.content else None

    def __repr__(self):
        return f"<{self.method} {self.path} {self.content[:1000].decode(errors='replace')}>"


@dataclass(frozen=True)
class Answer:
    """What the mock does with a request."""

    status: int = 204
    body: object = None
    """Bytes, or anything else as JSON."""
    headers: dict = field(default_factory=dict)
    delay: float = 0
    """Seconds before the answer."""
    hold: threading.Event | None = None
    """No answer until the test sets this."""
    drop: bool = False
    """Close the connection instead of answering. Other requests in flight on it are lost too."""
    applied: bool | None = None
    """Whether a model peer acts on the request. Default: with a 2xx status that is not dropped.
    A lost answer is `Answer(drop=True, applied=True)`."""

    @property
    def takes_effect(self):
        return self.status < 300 and not self.drop if self.applied is None else self.applied


class Inbox:
    """The requests under one path prefix. They are answered 204 unless scripted otherwise.

    Wherever an Answer is taken, so is a function from the Request to one.
    """

    def __init__(self, url, on_request, check):
        self.url = url
        self.requests = []
        self._on_request = on_request
        self._check = check
        self._next = deque()
        self._usual = Answer()
        self._lock = threading.Lock()

    def answer_next(self, *answers):
        """Scripts the next requests, an answer each."""
        self._next.extend(answers)

    def answer_always(self, answer=None):
        """Sets the answer to all unscripted requests; with none, goes back to 204."""
        self._usual = answer or Answer()

    def received(self, suffix=""):
        return [request for request in self.requests if request.path.endswith(suffix)]

    def wait_for(self, suffix="", count=1):
        """Waits for the `count`th request whose path has this ending, and returns it."""
        __tracebackhide__ = True
        wait_for(
            lambda: len(self.received(suffix)) >= count,
            lambda: f"request {count} to {self.url}...{suffix}; got {self.requests}",
        )
        return self.received(suffix)[count - 1]

    def handle(self, request):
        for fault in conformance.request_faults(request) if self._check else ():
            report_fault(f"{fault}\n{request}")
        with self._lock:
            answer = self._next.popleft() if self._next else self._usual
        request.answer = answer(request) if callable(answer) else answer
        if self._on_request:
            self._on_request(request)
        # Last, so that a test that sees the request also sees its effect.
        self.requests.append(request)
        return request.answer


class Peer:
    """One server, on which each mock takes an Inbox. Other paths are answered 404.

    With a fixed `port` a peer can be closed and come back. `tls` is an SSLContext that offers h2.
    """

    def __init__(self, port=0, *, tls=None):
        self._listener = socket.create_server(("127.0.0.1", port))
        self.port = self._listener.getsockname()[1]
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.port}"
        self._tls = tls
        self._inboxes = {}
        self._serial = count(1)
        self._connections = []
        self._workers = ThreadPoolExecutor(256)
        self._closed = threading.Event()
        threading.Thread(target=self._accept, daemon=True).start()

    def inbox(self, prefix=None, *, on_request=None, check=True):
        """A new inbox, at a prefix of its own unless one is given, such as "/nnrf-nfm".

        `on_request` sees each request, with its answer chosen, before the test does. `check=False`
        is for requests that are not meant to be 3GPP's.
        """
        prefix = f"/inbox/{next(self._serial)}" if prefix is None else prefix.rstrip("/")
        self._inboxes[prefix] = Inbox(self.url + prefix, on_request, check)
        return self._inboxes[prefix]

    def close(self):
        self._closed.set()
        for each in (self._listener, *(connection.socket for connection in self._connections)):
            _hang_up(each)
        self._listener.close()
        self._workers.shutdown(wait=False, cancel_futures=True)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                accepted, _ = self._listener.accept()
                threading.Thread(target=self._serve, args=[accepted], daemon=True).start()

    def _serve(self, accepted):
        # RuntimeError is from the workers, once they are shut down.
        with suppress(OSError, ProtocolError, RuntimeError):
            accepted.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            with self._tls.wrap_socket(accepted, True) if self._tls else accepted as stream:
                connection = _Connection(stream)
                self._connections.append(connection)
                for stream_id, request in connection.requests():
                    self._workers.submit(self._answer, connection, stream_id, request)

    def _answer(self, connection, stream_id, request):
        prefix = request.path
        while prefix and prefix not in self._inboxes:
            prefix = prefix.rpartition("/")[0]
        try:
            inbox = self._inboxes.get(prefix)
            answer = inbox.handle(request) if inbox else Answer(404)
        except Exception:
            report_fault(f"a mock failed on {request}:\n{traceback.format_exc()}")
            answer = Answer(500)
        self._closed.wait(answer.delay)
        while answer.hold and not answer.hold.wait(0.1) and not self._closed.is_set():
            pass
        if answer.drop:
            _hang_up(connection.socket)
        else:
            with suppress(OSError, ProtocolError):
                connection.send(stream_id, answer)


class _Connection:
    def __init__(self, stream):
        self.socket = stream
        self._lock = threading.Lock()
        self._h2 = H2Connection(H2Configuration(client_side=False, header_encoding="utf-8"))
        self._h2.initiate_connection()
        self._open = True

    def requests(self):
        """Each whole request, with its stream's id, until the connection ends."""
        streams = {}
        try:
            while data := self.socket.recv(65536):
                with self._lock:
                    happened = self._h2.receive_data(data)
                    for event in happened:
                        if isinstance(event, events.DataReceived):
                            size = event.flow_controlled_length
                            self._h2.acknowledge_received_data(size, event.stream_id)
                    self.socket.sendall(self._h2.data_to_send())
                for event in happened:
                    if isinstance(event, events.RequestReceived):
                        streams[event.stream_id] = dict(event.headers), []
                    elif isinstance(event, events.DataReceived):
                        streams[event.stream_id][1].append(event.data)
                    elif isinstance(event, events.StreamEnded):
                        yield event.stream_id, _request(*streams.pop(event.stream_id))
        finally:
            self._open = False

    def send(self, stream_id, answer):
        content = encoded(answer.body) or b""
        headers = {":status": str(answer.status)}
        if content:
            is_problem = answer.status >= 400 and b'"error"' not in content
            headers["content-type"] = f"application/{'problem+' if is_problem else ''}json"
        headers |= {name.lower(): str(value) for name, value in answer.headers.items()}
        with self._lock:
            self._h2.send_headers(stream_id, list(headers.items()), end_stream=not content)
            self.socket.sendall(self._h2.data_to_send())
        while content and self._open:
            with self._lock:
                window = self._h2.local_flow_control_window(stream_id)
                size = min(window, self._h2.max_outbound_frame_size)
                if size:
                    self._h2.send_data(stream_id, content[:size], end_stream=size >= len(content))
                    self.socket.sendall(self._h2.data_to_send())
            content = content[size:]
            if not size:
                time.sleep(0.001)


def _request(headers, chunks):
    path, _, query = headers[":path"].partition("?")
    url = f"{headers[':scheme']}://{headers.get(':authority')}{path}"
    return Request(headers[":method"], url, path, dict(parse_qsl(query)), headers, b"".join(chunks))


def _hang_up(stream):
    with suppress(OSError):
        stream.shutdown(socket.SHUT_RDWR)
