"""Renewing the parser is invisible to a strict client, whatever is under way at the time."""

import asyncio
import random

import pytest
from h2 import events
from h2.connection import H2Connection
from h2.settings import SettingCodes
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response

from sbi_adapter.transport import protocols
from sbi_adapter.transport.listener import listen, serve_http

REQUESTS = 400


async def _echo(scope, receive, send):
    try:
        body = await Request(scope, receive).body()
    except ClientDisconnect:
        return
    for _ in range(len(body) % 7):
        await asyncio.sleep(0)
    await Response(body)(scope, receive, send)


class _RandomClient:
    """h2 raises on any breach of flow control, and on a frame that a stream's state forbids."""

    def __init__(self, rng):
        self.h2 = H2Connection()
        self.h2.initiate_connection()
        self.h2.update_settings({SettingCodes.INITIAL_WINDOW_SIZE: rng.choice([500, 65535, 10**6])})
        self.begun = self.answered = 0
        # By open stream: what is left to send, and what is left to receive.
        self.unsent, self.expected = {}, {}
        self._rng = rng

    def act(self):
        rng = self._rng
        while self.begun < REQUESTS and len(self.expected) < 20 and rng.random() < 0.8:
            self._begin()
        for stream_id, body in list(self.unsent.items()):
            size = min(rng.randint(0, 16384), self.h2.local_flow_control_window(stream_id))
            self.h2.send_data(stream_id, body[:size], end_stream=size >= len(body))
            self.unsent[stream_id] = body[size:]
            if size >= len(body):
                del self.unsent[stream_id]
        if self.expected and rng.random() < 0.1:
            stream_id = rng.choice(list(self.expected))
            self.h2.reset_stream(stream_id)
            self.unsent.pop(stream_id, None)
            del self.expected[stream_id]
        # So that there is always something to read.
        self.h2.ping(bytes(8))

    def _begin(self):
        rng, stream_id = self._rng, self.h2.get_next_available_stream_id()
        method = rng.choice(["POST", "POST", "HEAD"])
        body = rng.randbytes(rng.choice([0, 10, 300, 300, 3000, 3000, 70_000]))
        fields = {":method": method, ":scheme": "http", ":authority": "a", ":path": "/"}
        fields["content-length"] = str(len(body))
        weight = rng.choice([None, 9])
        if weight is None and rng.random() < 0.02:
            fields["needs-continuation"] = "~" * 11_000
        self.h2.send_headers(stream_id, list(fields.items()), priority_weight=weight)
        self.h2.increment_flow_control_window(rng.randint(1, 70_000), stream_id)
        self.unsent[stream_id] = body
        self.expected[stream_id] = b"" if method == "HEAD" else body
        self.begun += 1

    def receive(self, data):
        for event in self.h2.receive_data(data):
            assert not isinstance(event, events.ConnectionTerminated)
            if isinstance(event, events.StreamReset):
                assert event.stream_id not in self.expected
            elif isinstance(event, events.DataReceived):
                self.h2.acknowledge_received_data(event.flow_controlled_length, event.stream_id)
                assert self.expected[event.stream_id].startswith(event.data)
                self.expected[event.stream_id] = self.expected[event.stream_id][len(event.data) :]
            elif isinstance(event, events.StreamEnded):
                assert self.expected.pop(event.stream_id) == b""
                self.answered += 1


async def _talk(address, rng):
    stop = asyncio.Event()
    server = asyncio.create_task(serve_http(_echo, listen(address, "a test"), stop, 1))
    reader, writer = await asyncio.open_connection(*address)
    client = _RandomClient(rng)
    try:
        async with asyncio.timeout(60):
            while client.begun < REQUESTS or client.expected:
                client.act()
                data = client.h2.data_to_send()
                cut = rng.randint(0, len(data))
                writer.write(data[:cut])
                await asyncio.sleep(0)
                writer.write(data[cut:])
                received = await reader.read(1 << 20)
                assert received, "the connection was closed"
                client.receive(received)
    finally:
        writer.close()
        stop.set()
        await server
    return client.answered


@pytest.mark.parametrize("seed", range(3))
def test_every_body_comes_back_whole(seed, monkeypatch, new_address):
    renewals = []

    def counted(old, frames, streams, successor=protocols.successor):
        renewals.append(streams)
        return successor(old, frames, streams)

    monkeypatch.setattr(protocols, "RENEWAL_REQUESTS", 3)
    monkeypatch.setattr(protocols, "successor", counted)
    assert asyncio.run(_talk(new_address(), random.Random(seed))) > REQUESTS / 2
    assert any(renewals), "no renewal met an open stream"
