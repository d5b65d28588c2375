"""Mutual TLS alone, the adapter's and the commands' channels included, through a change of CA."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from pcf.v1.sm_policy_control_pb2 import GetSmPolicyRequest
from pcf.v1.sm_policy_control_pb2_grpc import SmPolicyControlServiceStub
from tests.security.issuing import seen_by
from tests.support import Smf, refusal, wait_for
from tests.support.certificates import Authority

NAMES = ("pcf.example", "127.0.0.1")


def test_renewal_loses_no_request(start_pcf, tmp_path):
    old, new = Authority(tmp_path, "old"), Authority(tmp_path, "new")
    files = {name: tmp_path / f"live-{name}" for name in ("certificate", "key", "ca")}

    def install(authority):
        for name, source in authority.settings("pcf", *NAMES).items():
            files[name].write_bytes(source.read_bytes())

    def function(authority, name, issuer=None):
        return seen_by(pcf, authority.ca, (issuer or authority).issue(name, name))

    def read_by(caller):
        stub = SmPolicyControlServiceStub(caller.channel)
        return stub.GetSmPolicy(GetSmPolicyRequest(sm_policy_id=smf.id), timeout=30)

    install(old)
    mutual, roles = {"tls": "mutual"}, [NAMES[0]]
    security = {"sbi": mutual, "grpc": mutual, "adapters": roles, "administrators": roles}
    pcf = start_pcf(tls=files, security=security | {"replace_foreign": True})
    smf = Smf(function(old, "smf.example")).open()
    other = function(old, "other.example")
    other.http.get(smf.location).expect(404)
    stub = SmPolicyControlServiceStub(other.channel)
    assert refusal(stub.GetSmPolicy, GetSmPolicyRequest(sm_policy_id=smf.id))[1].status == 404

    done = threading.Event()

    def keep_asking():
        while True:
            smf.get().expect(200)
            assert read_by(smf.pcf).sm_policy.context.supi == smf.supi
            if done.wait(0.01):
                return

    def both_logged(text):
        return lambda: text in pcf.core.log and text in pcf.adapter.log

    with ThreadPoolExecutor() as pool:
        asking = pool.submit(keep_asking)
        try:
            files["key"].write_text("half written")
            wait_for(both_logged("keeping the TLS files"))
            function(old, "smf.example").http.get(smf.location).expect(200)
            install(new)
            wait_for(both_logged("read the renewed TLS files"))
            renewed = function(new, "smf.example")
            renewed.http.get(smf.location).expect(200)
            assert read_by(renewed).sm_policy.context.supi == smf.supi
        finally:
            done.set()
        asking.result()

    retired = function(new, "smf.example", issuer=old)
    for ask in (lambda: retired.http.get(smf.location), lambda: read_by(retired)):
        with pytest.raises(Exception, match=r"(?i)request failed|UNAVAILABLE"):
            ask()

    # The adapter must now come back with the new certificate.
    pcf.core.stop()
    pcf.start()
    assert smf.id in pcf.run("sessions", "list").stdout
    Smf(function(new, "other.example"), supi=smf.supi).open()
    renewed.http.get(smf.location).expect(404)
