"""The containers' own arguments, variables, files and probes, run as processes."""

import json
import os
import signal
import subprocess
import sys

import pyqwest
import pytest

from tests.adapter.raw_http2 import raw_http2
from tests.deploy.manifests import DEPLOY
from tests.deploy.pod import NAMESPACE, Pod
from tests.deploy.test_manifests import COMPOSE
from tests.support import SM_POLICIES, RestClient, sm_context, wait_for
from tests.support.certificates import Authority
from tests.support.postgres import Postgres
from tests.support.processes import Process
from tests.telemetry.scrape import scrape

POLICY_FOLDER = DEPLOY / "kubernetes" / "policy"


def test_one_pod_takes_a_new_policy_live_and_drains(tmp_path):
    with Pod("single", tmp_path) as pod:
        pod.start()
        sbi = pod.client("adapter", "sbi")
        location = sbi.post(SM_POLICIES, sm_context()).expect(201).location
        assert location.startswith(f"http://pcf.{NAMESPACE}.svc:7777{SM_POLICIES}/")
        assert (tmp_path / "data" / "pcf.db").exists()

        policy = (POLICY_FOLDER / "policy.yaml").read_text()
        pod.project("policy", {"policy.yaml": policy + "session_rules: [then: {ambr: 7 Mbps}]\n"})
        wait_for(lambda: b'"7 Mbps"' in sbi.get(location).content, "the new policy")

        with raw_http2(pod.address(7777)) as connection:
            in_flight = connection.open("POST", SM_POLICIES, has_body=True)
            assert connection.status_of(connection.open("GET", f"{SM_POLICIES}/0")) == 404
            os.kill(pod.processes["adapter"].pid, signal.SIGTERM)
            connection.read_until(lambda: connection.go_aways)
            assert not pod.passes("adapter", "readinessProbe")
            assert pod.passes("adapter", "livenessProbe")
            connection.send_body(in_flight, json.dumps(sm_context()).encode())
            assert connection.status_of(in_flight) == 201
        wait_for(lambda: not pod.processes["adapter"].running, "the adapter to end")
        pod.stop()
        assert not pod.passes("core", "livenessProbe")


def test_a_replica_serves_mutual_tls_and_without_its_database_is_only_unready(tmp_path):
    authority = Authority(tmp_path)
    files = (*authority.issue("pcf"), authority.ca, *authority.issue("smf", "smf.example.org"))
    certificate, key, ca, smf_certificate, smf_key = (path.read_text() for path in files)
    with Postgres() as postgres:
        secrets = {
            "pcf-database": {"url": postgres.new_database()},
            "pcf-tls": {"tls.crt": certificate, "tls.key": key, "ca.crt": ca},
        }
        with Pod("replicas+mutual-tls", tmp_path, secrets) as pod:
            pod.start()
            ops = pod.client("adapter", "ops")
            url, trust = f"https://{pod.address(7777)}", {"tls_ca_cert": ca.encode()}
            smf = RestClient(
                url, **trust, tls_cert=smf_certificate.encode(), tls_key=smf_key.encode()
            )
            location = smf.post(SM_POLICIES, sm_context()).expect(201).location
            assert location.startswith(f"https://pcf.{NAMESPACE}.svc:7777/")
            with pytest.raises((ConnectionError, pyqwest.ReadError, pyqwest.WriteError)):
                RestClient(url, **trust).post(SM_POLICIES, sm_context())
            assert scrape(ops).value("pcf_contexts", kind="sm_policy") == 1

            postgres.stop(signal.SIGQUIT)
            wait_for(lambda: not pod.passes("adapter", "readinessProbe"), "readiness to fail")
            assert pod.passes("core", "livenessProbe")
            assert pod.passes("adapter", "livenessProbe")
            metrics = scrape(ops)
            assert (metrics.value("pcf_core_up"), metrics.value("pcf_database_up")) == (1, 0)
            assert "pcf_contexts" not in metrics.labels_by_name
            status = pod.execute("core", "pcf", "status")
            assert status.returncode == 1
            assert "down: " in status.stdout
            assert "correct-horse" not in status.stdout + status.stderr


def test_a_core_beside_another_function_has_probes_and_metrics(tmp_path):
    with Pod("sidecar", tmp_path) as pod:
        pod.start()
        ops = pod.client("exporter", "ops")
        assert scrape(ops).value("pcf_policy_revision") == 1
        assert pod.processes["core"].stop() == 0
        assert scrape(ops).value("pcf_core_up") == 0
        assert not pod.passes("exporter", "readinessProbe")
        pod.stop()


def test_the_compose_service_becomes_healthy(tmp_path, new_address):
    sbi, ops = new_address(), new_address()

    def moved(text):
        text = text.replace("0.0.0.0:7777", str(sbi)).replace("/etc/pcf/policy", str(POLICY_FOLDER))
        return text.replace("0.0.0.0:9090", str(ops)).replace("127.0.0.1:9090", str(ops))

    def is_healthy():
        _, _, *arguments = COMPOSE["healthcheck"]["test"]
        command = [sys.executable, *map(moved, arguments)]
        return subprocess.run(command, capture_output=True, check=False).returncode == 0

    variables = COMPOSE["environment"] | {"PCF_GRPC": str(new_address())}
    serve = Process(list(map(moved, COMPOSE["command"])), tmp_path, variables)
    assert not is_healthy()
    serve.spawn()
    try:
        serve.wait_until(lambda: serve.log_lines(message="the PCF is up"), "the PCF")
        serve.wait_until(is_healthy, "its health check")
        RestClient(f"http://{sbi}").post(SM_POLICIES, sm_context()).expect(201)
    finally:
        assert serve.stop() == 0
