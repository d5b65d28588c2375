"""`pcf doctor`, against models of each core's NRF."""

import json
from dataclasses import dataclass
from uuid import uuid4

import pytest

from tests.admin.terminal import command, run
from tests.support import Answer, Pcf, Peer, Smf, run_pcf, wait_for
from tests.support.certificates import Authority
from tests.support.chf import Free5gcChf
from tests.support.nrf import Free5gcNrf, Nrf, Open5gsNrf, SdCoreNrf
from tests.support.udr import Free5gcUdr, Open5gsUdr, sm_data

SUPI = "imsi-208930000000001"
NO_CONTEXT = Answer(400, {"status": 400})


def doctor(pcf, *arguments, **variables):
    """The checks that are not ok, by name. `variables` are settings that the PCF does not have."""
    result = run(pcf, "doctor", "--json", *arguments, **variables)
    report = json.loads(result.stdout)
    failures = [each for each in report["checks"] if each["result"] == "failure"]
    assert (result.returncode, report["failures"]) == (int(bool(failures)), len(failures))
    return {each["check"]: each for each in report["checks"] if each["result"] != "ok"}


def results(checks):
    return {name: each["result"] for name, each in checks.items() if each["result"] != "note"}


def registered(pcf):
    wait_for(lambda: "registered in the NRF" in pcf.adapter.log, "the registration")
    return pcf


@dataclass
class Free5gc:
    nrf: Free5gcNrf
    udr: Free5gcUdr
    smf: object
    pcf: Pcf = None


def free5gc_on(peer, smf_server, amf_server):
    nrf, udr = Free5gcNrf(peer), Free5gcUdr(peer)
    udr.sm_data[SUPI] = sm_data("internet")
    udr.inbox.answer_always(nrf.guarded("nudr-dr", udr._answer))
    nrf.add("UDR", "nudr-dr", udr.url, udr.REGISTERED_VERSION)
    nrf.add("SMF", "nsmf-pdusession", smf_server.url, locality="area1")
    nrf.add("AMF", "namf-callback", amf_server.url)
    # The SMF of v4.2.2, which has no v1 in this path.
    smf_server.inbox("", check=False).answer_always(Free5gcUdr.NO_SUCH_PATH)
    smf = smf_server.inbox("/nsmf-callback/sm-policies", check=False)
    smf.answer_always(nrf.guarded("npcf-smpolicycontrol", lambda _: NO_CONTEXT))
    amf_server.inbox("/namf-callback/v1", check=False).answer_always(
        nrf.guarded("namf-callback", lambda _: Answer(404, {"cause": "CONTEXT_NOT_FOUND"}))
    )
    return Free5gc(nrf, udr, smf)


@pytest.fixture(scope="module")
def free5gc(start_module_pcf, peer):
    with Peer() as smf, Peer() as amf:
        core = free5gc_on(peer, smf, amf)
        settings = {"nrf": {"api_root": core.nrf.url}, "udr": {"discover": True}}
        chf = Free5gcChf(peer, check=False)
        core.nrf.add("CHF", "nchf-spendinglimitcontrol", chf.url)
        core.pcf = registered(
            start_module_pcf(core="free5gc", chf={"api_root": chf.url}, **settings)
        )
        yield core


def test_a_sound_swap_passes_and_says_what_is_lost(free5gc):
    before = len(free5gc.nrf.received("PUT"))
    checks = doctor(free5gc.pcf, "--supi", SUPI.removeprefix("imsi-"))
    assert results(checks) == {"chf": "warning"}
    assert "flow rules, QoS flows and charging data" in checks["console"]["finding"]
    assert "ratingGroup" in checks["rating groups"]["remedy"]
    assert "restart the SMF" in checks["restart"]["remedy"]

    asked = [request.query for request in free5gc.nrf.searches.requests]
    local = {"target-nf-type": "PCF", "preferred-locality": "area1"}
    assert local | {"requester-nf-type": "SMF"} in asked
    assert local | {"requester-nf-type": "AMF", "supi": SUPI} in asked
    assert (len(free5gc.nrf.received("PUT")), free5gc.nrf.received("DELETE")) == (before, [])
    assert {request.method for request in free5gc.udr.inbox.requests} == {"GET"}
    assert all("/pcf-doctor/" in request.path for request in free5gc.smf.requests)


def test_a_chf_with_no_spending_limits_does_no_harm(free5gc):
    smf = Smf(free5gc.pcf).open()
    wait_for(lambda: "SubscribeToSpendingLimits: HTTP 501" in free5gc.pcf.core.log, "the refusal")
    smf.delete().expect(204)
    assert "is failing" not in free5gc.pcf.log


def test_the_text_gives_each_remedy(free5gc):
    env = {"PCF_CONFIG": str(free5gc.pcf.config_path), "PCF_UDR__API_VERSION": "v1"}
    result = run_pcf("doctor", env=env)
    assert (result.returncode, result.stderr) == (1, "")
    assert "To do: Set udr.api_version to v2." in result.stdout
    assert result.stdout.endswith("1 failure, 1 warning\n")


def test_settings_that_do_not_suit_the_core(free5gc):
    checks = doctor(
        free5gc.pcf,
        "--supi=imsi-208930000000002",
        PCF_NRF__API_PREFIX="path",
        PCF_NRF__CALLBACK_SCOPES__SMF='["nsmf-callback"]',
        PCF_UDR__ON_UNKNOWN="refuse",
        PCF_CHF__ON_FAILURE="refuse",
    )
    failures = {"nrf.api_prefix", "smf callback", "udr", "chf.on_failure"}
    assert results(checks) == dict.fromkeys(failures, "failure") | {"chf": "warning"}
    assert "invalid_scope" in checks["smf callback"]["finding"]


@pytest.mark.parametrize(
    ("where", "result", "words"),
    [
        ("alive", "failure", "likely the core's own"),
        ("dead", "failure", "does not answer"),
        ("our address", "warning", "requests for it arrive here"),
        ("replica", None, None),
        ("replica at our address", None, None),
    ],
)
def test_another_pcf_in_the_nrf(free5gc, pcf, peer, new_address, where, result, words):
    roots = {"alive": peer.url, "dead": f"http://{new_address()}", "replica": pcf.url}
    root = roots.get(where, free5gc.pcf.url)
    other = free5gc.nrf.add("PCF", "npcf-smpolicycontrol", root, locality="area1")
    if "replica" not in where:
        other["nfServices"][0]["serviceInstanceId"] = "1"
    try:
        found = doctor(free5gc.pcf).get("other pcf")
    finally:
        del free5gc.nrf.profiles[other["nfInstanceId"]]
    assert (found and found["result"]) == result
    if found:
        assert words in found["finding"]
        assert f'deleteOne({{nfInstanceId: "{other["nfInstanceId"]}"}})' in found["remedy"]


def test_a_pcf_that_is_not_running(free5gc, new_address, peer):
    checks = doctor(
        free5gc.pcf,
        f"--ops={new_address()}",
        f"--api-root={peer.url}",
        PCF_NRF__INSTANCE_ID=str(uuid4()),
    )
    assert {results(checks)[name] for name in ("pcf", "api_root", "registration")} == {"failure"}
    assert "Another server answers" in checks["api_root"]["finding"]


def test_free5gc_with_core_not_set(start_pcf, peer):
    with Peer() as smf, Peer() as amf:
        core = free5gc_on(peer, smf, amf)
        checks = doctor(registered(start_pcf(nrf={"api_root": core.nrf.url})))
    failures = ("smf search", "amf search", "smf callback", "amf callback")
    assert results(checks) == {"core": "warning"} | dict.fromkeys(failures, "failure")
    assert checks["core"]["remedy"].startswith("Set core to free5gc")
    assert checks["amf search"]["remedy"].startswith("Set nrf.locality to area1")
    assert "no UE will register" in checks["amf search"]["finding"]


def test_open5gs_and_an_scp_that_is_down(start_pcf, peer, new_address):
    nrf, udr = Open5gsNrf(peer), Open5gsUdr(peer)
    settings = {"nrf": {"api_root": nrf.url}, "udr": {"api_root": udr.url}}
    pcf = registered(start_pcf(**settings))
    checks = doctor(pcf)
    assert results(checks) == {"core": "warning", "udr.subscribe": "warning", "udr": "failure"}
    assert checks["udr"]["remedy"] == "Set udr.api_version to v1."
    assert results(doctor(pcf, "--core=open5gs")) == {}

    checks = doctor(pcf, "--core=open5gs", PCF_SCP__API_ROOT=f"http://{new_address()}")
    assert results(checks) == {"scp": "failure", "udr": "failure"}
    assert "(Connection refused)" in checks["scp"]["finding"]
    assert checks["udr"]["remedy"] == "See to the SCP first."


def test_sd_core_over_https(start_pcf, tmp_path):
    authority, other = Authority(tmp_path), Authority(tmp_path, "other")
    with Peer(tls=authority.server_context()) as server:
        nrf = SdCoreNrf(server)
        for nf_type, service in (("SMF", "nsmf-pdusession"), ("AMF", "namf-comm")):
            nrf.add(nf_type, service, server.url)
        pcf = start_pcf(
            core="sd-core",
            nrf={"api_root": nrf.url, "supi_ranges": ["208930000000000-208930000000009"]},
            tls=authority.settings(),
            security={"sbi": {"tls": "server"}},
        )
        (root,) = {each["apiPrefix"] for each in nrf.wait_for_pcf()["nfServices"]}
        assert root == f"https://{pcf.sbi_address}"
        assert results(doctor(pcf)) == {}
        outside = doctor(pcf, "--supi=imsi-208930000000010")
        assert results(outside) == {"amf search": "failure"}
        assert "nrf.supi_ranges" in outside["amf search"]["remedy"]
        assert "tls.ca" in doctor(pcf, PCF_TLS__CA=str(other.ca))["nrf"]["remedy"]


@pytest.mark.parametrize(
    "answer",
    [
        Answer(200, b"\xff\x1b[2J"),
        Answer(
            200, {"nfInstances": [1, {"nfInstanceId": ["\n"], "nfServices": 3, "locality": {}}]}
        ),
    ],
)
def test_an_nrf_that_answers_nonsense(pcf, peer, answer):
    nrf = Nrf(peer)
    nrf.searches.answer_always(answer)
    nrf.management.answer_always(answer)
    checks = doctor(pcf, PCF_NRF__API_ROOT=nrf.url, PCF_UDR__DISCOVER="true")
    assert results(checks)["udr"] == "failure"


def test_with_no_nrf(pcf):
    assert results(doctor(pcf)) == {}
    assert results(doctor(pcf, "--core=free5gc")) == {"nrf": "failure"}
    assert "nfs.pcf" in doctor(pcf, "--core=oai")["address"]["remedy"]


def test_a_bad_supi_is_named():
    result = command("doctor", "--supi", "../x")
    assert (result.returncode, result.stderr[:27]) == (1, "pcf: --supi: must be a SUPI")
