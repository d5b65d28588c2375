"""`pcf core` with no adapter: health, reflection, and the example's call."""

import subprocess
import sys

import pytest
from google.protobuf.descriptor_pb2 import FileDescriptorProto
from grpc_health.v1.health_pb2 import HealthCheckRequest, HealthCheckResponse
from grpc_health.v1.health_pb2_grpc import HealthStub
from grpc_reflection.v1alpha.reflection_pb2 import ServerReflectionRequest
from grpc_reflection.v1alpha.reflection_pb2_grpc import ServerReflectionStub

from tests.support import ROOT, wait_for
from tests.support.processes import environment

SERVICES = [
    "pcf.v1.SmPolicyControlService",
    "pcf.v1.PolicyAuthorizationService",
    "pcf.v1.NotificationService",
]


@pytest.fixture(scope="module")
def core(start_module_pcf):
    return start_module_pcf(adapter=False)


@pytest.mark.parametrize("service", ["", *SERVICES])
def test_health(core, service):
    check = HealthStub(core.channel).Check
    request = HealthCheckRequest(service=service)
    assert wait_for(lambda: check(request).status == HealthCheckResponse.SERVING)


def test_reflection_lists_and_describes_the_services(core):
    requests = [
        ServerReflectionRequest(list_services=""),
        ServerReflectionRequest(file_containing_symbol="pcf.v1.SmPolicyControlService"),
    ]
    listed, described = ServerReflectionStub(core.channel).ServerReflectionInfo(iter(requests))
    assert {service.name for service in listed.list_services_response.service} >= set(SERVICES)
    file = FileDescriptorProto.FromString(
        described.file_descriptor_response.file_descriptor_proto[0]
    )
    assert "CreateSmPolicy" in [method.name for method in file.service[0].method]


def test_the_example_makes_a_whole_call(core):
    command = [sys.executable, ROOT / "examples" / "grpc_call.py", str(core.grpc_address)]
    result = subprocess.run(command, env=environment(), capture_output=True, text=True, timeout=60)
    assert (result.returncode, result.stderr) == (0, "")
    opened, installed, removed, closed = result.stdout.splitlines()
    rule_id = removed.removeprefix("remove rule ")
    assert installed == f"install rule {rule_id}: 5QI 1, 64000 bps guaranteed"
    assert (opened, closed) == ("PDU session opened", "PDU session closed")
