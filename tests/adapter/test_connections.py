"""Long-lived, broken and closing connections."""

import asyncio
import gc
import json
import random
import signal
import socket
import struct
import weakref
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pyqwest
import pytest
import uvloop
from h2 import events
from h2.connection import H2Connection
from h2.settings import SettingCodes
from starlette.responses import Response

from pcf.v1 import sm_policy_control_pb2 as sm
from pcf_cli.ports import is_listening
from pcf_common.limits import MAX_REQUEST_BYTES
from sbi_adapter.transport.listener import HttpServer
from tests.adapter.raw_http2 import raw_http2
from tests.adapter.scripted_core import NO_ANSWER
from tests.support import SM_POLICIES, Smf, wait_for
from tests.support.certificates import Authority
from tests.support.waiting import DEADLINE_SECONDS

UPDATE = SM_POLICIES + "/1/update"


def test_ten_thousand_requests_from_one_client_a_hundred_at_once(pcf):
    locations = [Smf(pcf).open().location for _ in range(20)]
    transport = pyqwest.HTTPTransport(
        http_version=pyqwest.HTTPVersion.HTTP2,
        proxy=pyqwest.Proxy(pcf.url, no_proxy="127.0.0.0/8"),
    )
    client = pyqwest.Client(transport)

    async def ask(location):
        headers = {"content-type": "application/json"}
        return [
            (await client.post(location + "/update", headers, b"{}")).status for _ in range(100)
        ]

    async def ask_all():
        return await asyncio.gather(*(ask(locations[number % 20]) for number in range(100)))

    assert Counter(status for each in asyncio.run(ask_all()) for status in each) == {200: 10_000}


class _ExactingClient:
    """h2 fails on any breach of flow control, and loses its open streams to a GOAWAY."""

    def __init__(self, connection):
        self.answers = {}
        self.finished = 0
        self.unsent = {}
        self.h2 = H2Connection()
        self.h2.initiate_connection()
        self.h2.update_settings({SettingCodes.INITIAL_WINDOW_SIZE: 10})
        self._connection = connection
        self._random = random.Random(1)

    def begin(self, body):
        stream_id = self.h2.get_next_available_stream_id()
        fields = {":method": "POST", ":scheme": "http", ":authority": "pcf", ":path": UPDATE}
        self.h2.send_headers(stream_id, [*fields.items(), ("content-type", "application/json")])
        # The answer fits only if the adapter remembers this.
        self.h2.increment_flow_control_window(200, stream_id)
        self.h2.send_data(stream_id, body[:5])
        self.unsent[stream_id] = body[5:]
        self.answers[stream_id] = b""

    def end_some(self):
        for stream_id in list(self.unsent)[: max(1, len(self.unsent) // 2)]:
            self.h2.send_data(stream_id, self.unsent.pop(stream_id), end_stream=True)

    def exchange(self):
        data = self.h2.data_to_send()
        cut = self._random.randint(0, len(data))
        self._connection.sendall(data[:cut])
        self._connection.sendall(data[cut:])
        for event in self.h2.receive_data(self._connection.recv(1 << 20)):
            assert not isinstance(event, events.ConnectionTerminated | events.StreamReset)
            if isinstance(event, events.DataReceived):
                self.answers[event.stream_id] += event.data
                if event.flow_controlled_length:
                    self.h2.increment_flow_control_window(event.flow_controlled_length)
            self.finished += isinstance(event, events.StreamEnded)


def test_one_connection_outlasts_the_parsers_limit_with_bodies_half_sent(front):
    front.script.reply = sm.UpdateSmPolicyResponse(decision={"supp_feat": "abcdef"})
    total = 4500
    with socket.create_connection(front.sbi_address, DEADLINE_SECONDS) as connection:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client = _ExactingClient(connection)
        while client.finished < total:
            while len(client.answers) < min(total, client.finished + 100):
                client.begin(json.dumps({"ipDomain": str(len(client.answers))}).encode())
            client.end_some()
            client.exchange()
    assert Counter(client.answers.values()) == {b'{"suppFeat":"abcdef"}': total}
    received = sorted(int(request.update.ip_domain) for request in front.script.requests)
    assert received == list(range(total))


def test_a_client_that_keeps_its_header_table_is_asked_to_move_and_loses_nothing(front):
    with raw_http2(front.sbi_address) as client:
        while not client.go_aways:
            for stream_id in [client.open("GET", "/none") for _ in range(100)]:
                client.status_of(stream_id)
        # No stream is open now. This one stands for a request that crossed the GOAWAY.
        assert client.status_of(client.open("GET", "/none")) == 404
        assert [frame.error_code for frame in client.go_aways] == [0]
        assert set(client.statuses.values()) == {404}


def test_a_client_that_cancels_many_requests_is_asked_to_move_before_it_is_cut_off(front):
    with raw_http2(front.sbi_address) as client:
        kept = client.open("POST", UPDATE, has_body=True)
        for _ in range(200):
            client.reset(client.open("POST", UPDATE, has_body=True))
        client.read_until(lambda: client.go_aways)
        client.send_body(kept, b"{}")
        assert client.status_of(kept) == 200
        assert client.go_aways[0].error_code == 0


@pytest.mark.parametrize("version", ["http", "http1"])
def test_bodies_up_to_the_limit_pass_and_larger_ones_do_not(front, version):
    client = getattr(front, version)
    largest = b'{"ratType":"NR"}'.rjust(MAX_REQUEST_BYTES)
    with ThreadPoolExecutor(4) as pool:
        answers = pool.map(lambda extra: client.post(UPDATE, b" " * extra + largest), [0, 1, 0, 1])
        assert [answer.status for answer in answers] == [200, 413, 200, 413]
    assert len(front.script.requests) == 2


def test_a_body_of_no_declared_length_meets_the_same_limit(front):
    with raw_http2(front.sbi_address) as client:
        stream_id = client.open("POST", UPDATE, has_body=True)
        for _ in range(MAX_REQUEST_BYTES // 16384 + 1):
            client.send_body(stream_id, b" " * 16384, end=False)
        assert client.status_of(stream_id) == 413


def test_hang_ups_change_nothing_and_leave_no_traceback(front):
    head = f"POST {UPDATE} HTTP/1.1\r\nhost: a\r\ncontent-type: application/json\r\n".encode()
    for sent in (
        b"",
        b"PRI * HTTP/2",
        b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n" + b"\xff" * 40,
        head,
        head + b"content-length: 10\r\n\r\n{}",
        head + b"transfer-encoding: chunked\r\n\r\n2\r\n{}\r\nzz\r\n",
    ):
        with socket.create_connection(front.sbi_address) as connection:
            connection.sendall(sent)
    with raw_http2(front.sbi_address) as client:
        client.send_body(client.open("POST", UPDATE, has_body=True), b"{}", end=False)
        client.status_of(client.open("GET", "/none"))
    front.http.post(UPDATE, {"ipDomain": "last"}).expect(200)
    assert [request.update.ip_domain for request in front.script.requests] == ["last"]


def _http1_answer(front, sent):
    with socket.create_connection(front.sbi_address, DEADLINE_SECONDS) as connection:
        connection.sendall(sent)
        with connection.makefile("rb") as reader:
            head, _, body = reader.read().partition(b"\r\n\r\n")
    return head.decode().lower(), json.loads(body)


def test_what_is_not_http_gets_problem_details(front):
    head, body = _http1_answer(front, b"\x16\x03\x01 hello\r\n\r\n")
    assert "content-type: application/problem+json" in head
    assert (body["status"], body["cause"]) == (400, "INVALID_MSG_FORMAT")


def test_an_offer_to_upgrade_is_declined_and_the_request_served(front):
    head, _ = _http1_answer(
        front,
        f"POST {UPDATE} HTTP/1.1\r\nhost: a\r\ncontent-type: application/json\r\nupgrade: h2c\r\n"
        "connection: close, upgrade\r\ncontent-length: 16\r\n\r\n"
        '{"ipDomain":"d"}'.encode(),
    )
    assert head.startswith("http/1.1 200")
    assert front.script.requests[0].update.ip_domain == "d"


def test_a_stalled_body_and_a_silent_core_are_given_up_on(start_front):
    front = start_front(timers={"final_report": 0.01})
    front.script.reply = NO_ANSWER
    with raw_http2(front.sbi_address) as client:
        stalled = client.open("POST", UPDATE, has_body=True)
        assert front.http.post(UPDATE, {}).problem == (504, "TIMED_OUT_REQUEST")
        assert client.status_of(stalled) == 400


def test_stopping_finishes_the_requests_in_flight(start_front):
    front = start_front()
    with ThreadPoolExecutor(1) as pool, raw_http2(front.sbi_address) as client:
        slow = client.open("POST", UPDATE, has_body=True)
        client.status_of(client.open("GET", "/none"))
        exit_status = pool.submit(front.adapter.stop, signal.SIGTERM)
        client.read_until(lambda: client.go_aways)
        assert front.ops.get("/readyz").status == 503
        wait_for(lambda: not is_listening(front.sbi_address))
        client.send_body(slow, b"{}")
        assert client.status_of(slow) == 200
        assert exit_status.result() == 0


def test_a_stop_waits_for_the_first_request_of_a_new_connection():
    async def answer():
        server = HttpServer(Response(status_code=204), 30)
        with socket.create_server(("127.0.0.1", 0)) as port:
            reader, writer = await asyncio.open_connection(*port.getsockname())
            await server.adopt(port.accept()[0])
        (connection,) = server.server_state.connections
        connection.shutdown()
        with closing(writer):
            writer.write(b"GET / HTTP/1.1\r\nHost: pcf\r\n\r\n")
            return await reader.read()

    assert asyncio.run(answer()).startswith(b"HTTP/1.1 204")


@pytest.mark.parametrize(
    "opening", [b"GET / HTTP/1.1\r\nHost: pcf\r\n\r\n", b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"]
)
def test_a_connection_that_is_reset_leaves_no_memory_behind(opening):
    async def reset():
        server = HttpServer(Response(status_code=204), 30)
        with (
            socket.create_server(("127.0.0.1", 0)) as port,
            socket.create_connection(port.getsockname()) as client,
        ):
            await server.adopt(port.accept()[0])
            client.sendall(opening)
            await asyncio.to_thread(client.recv, 1)
            (held,) = map(weakref.ref, server.server_state.connections)
            client.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))

        def is_freed():
            gc.collect()
            return held() is None

        await asyncio.to_thread(wait_for, is_freed, "the connection to be freed")

    uvloop.run(reset())


def test_a_stop_does_not_wait_for_a_silent_peer_to_end_tls(tmp_path, caplog):
    authority = Authority(tmp_path)

    def connect(address):
        connection = socket.create_connection(address)
        client = authority.client_context().wrap_socket(connection, server_hostname="localhost")
        client.sendall(b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n")
        assert client.recv(1)
        return client

    async def serve():
        # Its limit is below the 30 s after which the event loop would give up on the peer.
        server = HttpServer(Response(), 25, authority.server_context())
        stop, port = asyncio.Event(), socket.create_server(("127.0.0.1", 0))
        serving = asyncio.create_task(server.serve_until(stop, port))
        with await asyncio.to_thread(connect, port.getsockname()):
            stop.set()
            await serving
            return server.open_connections

    assert uvloop.run(serve()) == 0
    assert "ERROR" not in caplog.text
