"""Requests that schemathesis makes from the Release 15 OpenAPI.

They get live ids and an address that binds, so that they reach the rules. The harness checks each
answer and notification against the OpenAPI, and the logs for tracebacks.

For a longer run, with new examples each time and invalid ones too, set GENERATED_EXAMPLES.
"""

import json
import os
import re

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from schemathesis import GenerationMode

from tests.support import Af, Smf, flow_pair, new_supi, openapi

LONG_RUN = int(os.environ.get("GENERATED_EXAMPLES", 0))
APIS = {
    "/npcf-smpolicycontrol/v1": "TS29512_Npcf_SMPolicyControl.yaml",
    "/npcf-policyauthorization/v1": "TS29514_Npcf_PolicyAuthorization.yaml",
}
TEXTS = (
    *("0 bps", "64 Kbps", "1.5 Mbps", "99999 Tbps", "192.0.2.1", "2001:db8::1", "2001:db8::/48"),
    *("001", "01", "0001", "00AbCd", "0000001", "000000001", "ffffffff", "02-00-00-00-00-01"),
    *("imsi-001010000000001", "msisdn-15550000001", "0123abcd-001-01-ab", "MacroNGeNB-00001"),
)
OPERATIONS = [
    (root, path, method)
    for release in openapi.releases()[1:]
    for root, file in APIS.items()
    for path, methods in release.document(file)["paths"].items()
    for method in methods
]

pytestmark = pytest.mark.skipif(not openapi.DIRECTORY, reason="PCF_OPENAPI_DIR is not set")


@pytest.fixture(scope="module")
def own_pcf(start_module_pcf):
    """Generated addresses could collide with those of other tests."""
    return start_module_pcf()


@pytest.mark.timeout(0 if LONG_RUN else 180)
@pytest.mark.parametrize(("root", "path", "method"), OPERATIONS)
def test_no_crash_and_no_answer_off_the_schema(own_pcf, root, path, method):
    operation = schemathesis.openapi.from_dict(self_contained(APIS[root], path, method))[path][
        method
    ]
    modes = GenerationMode if operation.body and LONG_RUN else [GenerationMode.POSITIVE]
    statuses = set()

    @settings(
        max_examples=(LONG_RUN or 20) if operation.body else 2,
        derandomize=not LONG_RUN,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(st.one_of([operation.as_strategy(generation_mode=mode) for mode in modes]))
    def send(case):
        smf = Smf(own_pcf).open()
        resource = Af(smf).open() if "{appSessionId}" in path else smf
        url = root + re.sub(r"{\w+}", resource.id, path)
        body = case.body if isinstance(case.body, bytes | dict | list | str | int) else None
        content = body if isinstance(body, bytes | None) else json.dumps(localized(body, smf))
        answer = own_pcf.http.request(
            method.upper(), url, content.encode() if isinstance(content, str) else content
        )
        assert answer.status < 500 or answer.problem == (500, "PDU_SESSION_NOT_AVAILABLE")
        statuses.add(answer.status)
        smf.delete().expect(204, 404)

    send()
    assert statuses & {200, 201, 204} or method == "delete"


def localized(value, smf, name=""):
    """Points callbacks at our own mock, and replaces what could never bind or parse."""
    if name == "ascReqData" and isinstance(value, dict):
        binding = ("ueIpv6", "ueMac", "ipDomain", "dnn", "sliceInfo")
        value = {key: each for key, each in value.items() if key not in binding}
        value["ueIpv4"] = smf.ipv4
    if isinstance(value, dict):
        return {key: localized(each, smf, key) for key, each in value.items()}
    if name == "fDescs" and isinstance(value, list):
        return flow_pair(smf.ipv4)[: len(value)]
    if isinstance(value, list):
        return [localized(each, smf, name) for each in value]
    if name.lower().endswith("uri") and isinstance(value, str):
        return smf.pcf.peer.inbox().url
    return new_supi() if name == "supi" and isinstance(value, str) else value


def quick_to_generate(schema):
    """Narrows a schema: text for a pattern is slow to find, and so are large collections."""
    parts = [schema, *schema.get("allOf", [])]
    patterns = [part["pattern"] for part in parts if isinstance(part.get("pattern"), str)]
    fitting = [text for text in TEXTS if all(re.search(each, text) for each in patterns)]
    if schema.get("type") == "string" and patterns and fitting:
        return {"type": "string", "enum": fitting}
    if schema.get("type") == "array":
        return {"maxItems": max(2, schema.get("minItems", 0))} | schema
    if "ascReqData" in schema.get("properties", {}):
        request = {"ascReqData": schema["properties"]["ascReqData"]}
        schema = {"type": "object", "properties": request, "required": ["ascReqData"]}
    if schema.get("type") == "object":
        closed = {"additionalProperties": False} if "properties" in schema else {"maxProperties": 2}
        return closed | schema
    return schema


def self_contained(file, path, method):
    """An OpenAPI document for one request, since 3GPP's refer to files that may be absent."""
    release = openapi.releases()[1]

    def inlined(file, node):
        if isinstance(node, list):
            return [inlined(file, each) for each in node]
        if not isinstance(node, dict):
            return node
        file, node = release.resolve(file, node)
        return quick_to_generate({str(key): inlined(file, each) for key, each in node.items()})

    given_operation = release.document(file)["paths"][path][method]
    request = {key: given_operation.get(key) for key in ("parameters", "requestBody")}
    operation = inlined(file, {key: each for key, each in request.items() if each})
    return {
        "openapi": "3.0.0",
        "info": {"title": file, "version": "1"},
        "paths": {path: {method: operation | {"responses": {"default": {"description": ""}}}}},
    }
