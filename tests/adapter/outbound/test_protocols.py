"""Servers that speak only HTTP/1.1, or that close idle connections at once."""

import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from pcf.v1 import notification_pb2 as pb
from sbi_adapter.transport.answer import NoAnswer
from tests.adapter.outbound.test_callbacks import notify
from tests.support import Answer, Peer
from tests.support.certificates import Authority

# Empty SETTINGS, then GOAWAY with no error and no stream taken.
GOAWAY = bytes.fromhex("000000 04 00 00000000" + "000008 07 00 00000000 00000000 00000000")


@contextmanager
def http1_server(tls=None):
    """Gives its HOST:PORT, and the paths that have been posted to."""
    posted = []

    class Handler(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"

        def do_POST(self):
            self.rfile.read(int(self.headers["content-length"]))
            posted.append(self.path)
            self.send_response(204)
            self.end_headers()

        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.handle_error = lambda *arguments: None
        if tls:
            tls.set_alpn_protocols(["http/1.1"])
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        yield f"127.0.0.1:{server.server_port}", posted
        server.shutdown()


class ImpatientPeer(Peer):
    """free5GC's servers send GOAWAY after 1 ms without a request, even before the first."""

    turns_away = 0

    def _serve(self, accepted):
        if not self.turns_away:
            return super()._serve(accepted)
        self.turns_away -= 1
        with accepted:
            accepted.sendall(GOAWAY)
            while accepted.recv(65536):
                pass
        return None


def test_http1_is_named_as_the_cause_and_used_only_where_allowed(start_front, peer, tmp_path):
    authority = Authority(tmp_path)
    with (
        http1_server() as (plain, at_plain),
        http1_server(authority.server_context()) as (secure, at_secure),
        http1_server() as (other_plain, _),
        http1_server(authority.server_context()) as (other_secure, _),
    ):
        front = start_front(outbound={"http1": [plain, secure]}, tls={"ca": authority.ca})
        for uri in (f"http://{plain}/af", f"https://{secure}/af", peer.inbox().url):
            assert notify(front, uri).outcome == pb.OUTCOME_ACCEPTED
        assert at_plain == at_secure == ["/af/update"]
        for scheme, address in (("http", other_plain), ("https", other_secure)):
            answer = notify(front, f"{scheme}://{address}/af")
            assert answer.outcome == pb.OUTCOME_RETRY
            assert f"for HTTP/1.1, add {address} to outbound.http1" in answer.detail


def test_a_request_that_was_turned_away_is_sent_again_at_once(caller):
    with ImpatientPeer() as server:
        udr, server.turns_away = server.inbox(), 2
        assert caller(udr={"api_root": udr.url}).subscribe().ok
        assert (server.turns_away, len(udr.requests)) == (0, 1)


def test_a_request_that_may_have_arrived_is_not_sent_again(caller):
    with Peer() as server:
        udr = server.inbox()
        udr.answer_next(Answer(drop=True))
        with pytest.raises(NoAnswer) as failure:
            caller(udr={"api_root": udr.url}).subscribe()
        assert len(udr.requests) == 1
        assert "HTTP/1.1" not in str(failure.value)
