"""An adapter with several workers, as real processes."""

import asyncio
import json
import os
import signal
import socket
import ssl
from collections import Counter
from contextlib import ExitStack, closing, suppress
from http.client import HTTPSConnection

import psutil
import pytest

from pcf.v1.sm_policy_control_pb2 import CreateSmPolicyResponse
from pcf_cli.ports import is_listening
from pcf_common.settings import Settings
from sbi_adapter.workers import parent
from tests.adapter.raw_http2 import raw_http2
from tests.support import SM_POLICIES, Af, Answer, RestClient, Smf, run_pcf, sm_context, wait_for
from tests.support.certificates import Authority
from tests.support.nrf import Nrf
from tests.support.processes import Process
from tests.support.udr import Udr
from tests.telemetry.scrape import scrape

WORKERS = ("1", "2")
UNKNOWN = SM_POLICIES + "/0"


def pids(process, worker):
    return [line["pid"] for line in process.log_lines(message=f"worker {worker} is up")]


def by_worker(pcf, name, **labels):
    metrics = scrape(pcf.ops)
    return [metrics.value(name, worker=worker, **labels) for worker in WORKERS]


def wait_for_connections(pcf, *counts):
    wait_for(lambda: by_worker(pcf, "pcf_adapter_worker_connections") == list(counts), counts)


def wait_for_both(pcf):
    """/readyz passes with one, which would be given every connection."""
    wait_for(lambda: by_worker(pcf, "pcf_adapter_worker_ready") == [1, 1], "both workers")


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_they_share_the_work_and_are_one_pcf(start_pcf, peer):
    nrf, udr = Nrf(peer), Udr(peer)
    terms = {"heartBeatTimer": 600, "customInfo": {"oauth2": True}}
    nrf.management.answer_next(Answer(201, terms))
    # A mock's first answer is slow, and the PCF would ask again.
    pcf = start_pcf(workers=2, nrf={"api_root": nrf.url, "timeout": 30}, udr={"api_root": udr.url})
    wait_for(lambda: "registered in the NRF" in pcf.adapter.log)
    wait_for_both(pcf)

    # A new connection goes to the worker with the fewest.
    with ExitStack() as stack:
        with socket.create_connection(pcf.sbi_address):
            stack.enter_context(raw_http2(pcf.sbi_address))
            wait_for_connections(pcf, 1, 1)
        wait_for_connections(pcf, 0, 1)
        clients = [stack.enter_context(raw_http2(pcf.sbi_address)) for _ in range(3)]
        assert [each.status_of(each.open("GET", UNKNOWN)) for each in clients] == [404] * 3
        wait_for_connections(pcf, 2, 2)
        wait_for(lambda: by_worker(pcf, "pcf_sbi_requests_total", status="404") == [2, 1])

    # Each asks the UDR, with the token that only their parent was told to use.
    def both_have_asked():
        smf = Smf(pcf).open()
        Af(smf).open()
        smf.wait_for_rules(2)
        return all(by_worker(pcf, "pcf_neighbour_requests_total", nf_type="UDR"))

    wait_for(both_have_asked)
    assert all("authorization" in request.headers for request in udr.inbox.requests)
    (registration,) = nrf.received("PUT")
    instance_id = registration.body["nfInstanceId"].encode()
    assert all(instance_id in request.content for request in nrf.tokens.requests)

    metrics = scrape(pcf.ops)
    assert max(Counter(family.name for family in metrics.families).values()) == 1
    assert metrics.value("pcf_core_up") == metrics.value("pcf_neighbour_up", worker="parent") == 1
    neighbours = {each["nf_type"]: each for each in pcf.ops.get("/status").body["neighbours"]}
    assert neighbours["UDR"]["requests"] >= metrics.value(
        "pcf_neighbour_requests_total", nf_type="UDR"
    )
    assert neighbours["NRF"]["up"] is neighbours["UDR"]["up"] is True

    # A stop answers what each has begun.
    with ExitStack() as stack:
        clients = [stack.enter_context(raw_http2(pcf.sbi_address)) for _ in range(4)]
        streams = [each.open("POST", UNKNOWN + "/delete", has_body=True) for each in clients]
        os.kill(pcf.adapter.pid, signal.SIGTERM)
        for client in clients:
            client.read_until(lambda client=client: client.go_aways)
        assert pcf.ops.get("/readyz").content == b"the adapter is stopping\n"
        for client, stream in zip(clients, streams, strict=True):
            client.send_body(stream, b"{}")
            assert client.status_of(stream) == 404
    assert pcf.adapter.stop(0) == 0
    assert len(nrf.received("DELETE")) == 1
    assert pcf.adapter.log_lines(level="error") == []


def test_a_worker_that_dies_or_hangs_is_replaced(start_front):
    front = start_front(workers=2)
    hanging, dying = (psutil.Process(pids(front.adapter, worker)[0]) for worker in WORKERS)
    try:
        hanging.suspend()
        dying.suspend()
        wait_for(lambda: front.ops.get("/readyz").content == b"no worker is ready\n")
        dying.kill()
        front.adapter.wait_until(front.is_ready, "another worker")
        # But for its silence, the first would be given this connection.
        front.sent("POST", UNKNOWN + "/delete", {})

        front.adapter.wait_until(lambda: len(pids(front.adapter, 1)) == 2, "the first's successor")
    finally:
        for worker in (hanging, dying):
            with suppress(psutil.NoSuchProcess):
                worker.kill()
    wait_for_both(front)
    assert front.adapter.log_lines(message="worker 1 has stopped answering, and is killed")


def test_an_emergency_session_is_spared_by_every_worker(start_front):
    # Each takes one request, and then none for 1,000 s.
    front = start_front(workers=2, overload={"caller_rate": 0.001})
    wait_for_both(front)
    first, second = front.http, RestClient(front.url)
    for client in (first, second):
        client.post(UNKNOWN + "/delete", {}).expect(204)
        client.post(UNKNOWN + "/delete", {}).expect(429)
    wait_for_connections(front, 1, 1)

    # This core never names the emergency DNNs, as none has before its first answer.
    front.script.reply = CreateSmPolicyResponse(sm_policy_id="7")
    body = json.dumps(sm_context(dnn="?", notificationUri="http://smf.test"))
    first.post(SM_POLICIES, body.replace("?", r"\u0053o\u0053").encode()).expect(201)
    front.script.reply = None

    def is_spared(client):
        return client.post(SM_POLICIES + "/7/delete", {}).status == 204

    assert is_spared(first)
    wait_for(lambda: is_spared(second), "the other worker to hear of it")

    # The successor has the fewest connections.
    os.kill(pids(front.adapter, 2)[0], signal.SIGKILL)
    front.adapter.wait_until(lambda: len(pids(front.adapter, 2)) == 2, "a successor")
    wait_for_both(front)
    second.reconnect()
    second.post(UNKNOWN + "/delete", {}).expect(204)
    second.post(UNKNOWN + "/delete", {}).expect(429)
    assert is_spared(second)


def test_under_serve_they_renew_tls_and_outlive_no_parent(tmp_path, new_address):
    addresses = {name: new_address() for name in ("sbi", "grpc", "ops")}
    authority = Authority(tmp_path)
    variables = {
        f"PCF_TLS__{name.upper()}": str(path) for name, path in authority.settings().items()
    }
    flags = [f"--{name}={address}" for name, address in addresses.items()]
    serve = Process(
        ["serve", *flags, "--workers=2"], tmp_path, variables | {"PCF_SECURITY__SBI__TLS": "mutual"}
    )

    def connect(issued):
        context = ssl.create_default_context(cafile=authority.ca)
        if issued:
            context.load_cert_chain(*issued)
        return closing(HTTPSConnection(*addresses["sbi"], context=context, timeout=30))

    def names_served():
        """On two connections. None while a worker has yet to reach the core."""
        issued = authority.issue("smf")
        with connect(issued) as first, connect(issued) as second:
            for connection in (first, second):
                connection.request("GET", UNKNOWN)
                if connection.getresponse().status != 404:
                    return None
            return [dict(each.sock.getpeercert()["subject"][-1]) for each in (first, second)]

    serve.spawn()
    try:
        serve.wait_until(lambda: serve.log_lines(message="the PCF is up"), "the PCF")
        assert wait_for(names_served) == [{"commonName": "pcf"}] * 2
        with connect(None) as stranger, pytest.raises(OSError):  # noqa: PT011, PT012
            stranger.request("GET", UNKNOWN)
            stranger.getresponse()

        for live, renewed in zip(authority.issue("pcf"), authority.issue("next"), strict=True):
            renewed.replace(live)
        for worker in (1, 2):
            renewal = {"message": "read the renewed TLS files", "worker": worker}
            wait_for(lambda renewal=renewal: serve.log_lines(process="adapter", **renewal))
        wait_for(lambda: names_served() == [{"commonName": "next"}] * 2)

        (adapter,) = serve.log_lines(message="the adapter is up")
        workers = psutil.Process(adapter["pid"]).children()
        assert len(workers) == 2
        os.kill(adapter["pid"], signal.SIGKILL)
        wait_for(lambda: all(map(has_ended, workers)), "the workers to end")
        serve.wait_until(lambda: len(serve.log_lines(message="the adapter is up")) == 2, "another")
        family = psutil.Process(serve.pid).children(recursive=True)
    finally:
        serve.kill()
    wait_for(lambda: all(map(has_ended, family)), "every process to end")
    assert not any(map(is_listening, addresses.values()))
    serve.check()


@pytest.mark.parametrize(
    ("flag", "variables", "message"),
    [
        ("--workers=17", {}, "16"),
        (
            "--workers=2",
            {"PCF_SECURITY__SBI__TOKENS": "true", "PCF_SECURITY__OAUTH2__KEYS": "missing.pem"},
            "missing.pem",
        ),
    ],
)
def test_what_stops_the_start_is_said_once(tmp_path, new_address, flag, variables, message):
    flags = [f"--{name}={new_address()}" for name in ("sbi", "grpc", "ops")]
    result = run_pcf("adapter", *flags, flag, cwd=tmp_path, env=variables)
    assert (result.returncode, result.stderr.count("pcf: ")) == (1, 1), result.stderr
    assert message in result.stderr


def test_on_every_address_they_need_an_api_root():
    security = {"sbi": {"allow_unauthenticated": True}}
    settings = Settings(sbi="0.0.0.0:1", workers=2, security=security)
    with pytest.raises(OSError, match="need api_root"):
        asyncio.run(parent.serve(None, settings, asyncio.Event()))
