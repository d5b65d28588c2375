"""One subscriber, however an identity is spelt (TS 29.571 5.3.2)."""

import grpc
import pytest

from pcf.v1.sm_policy_control_pb2 import CreateSmPolicyRequest
from pcf.v1.sm_policy_control_pb2_grpc import SmPolicyControlServiceStub
from tests.admin.operating import Operator, downlink, run_json
from tests.admin.terminal import run
from tests.support import SM_POLICIES, Af, Smf, new_supi, refusal
from tests.support.amf import Amf
from tests.support.udr import sm_data

DENIED = (403, "POLICY_CONTEXT_DENIED")
BARRED = [
    "001010000000002",
    "IMSI-001010000000002",
    " imsi-001010000000002 ",
    "imsi:001 01 0000000002",
    "suci-0-001-01-0000-0-0-0000000002",
    "NAI-mallory@example.ORG",
    "mallory@example.org",
]


def digits(supi):
    return supi.removeprefix("imsi-")


@pytest.mark.parametrize("supi", BARRED)
def test_a_bar_in_the_file_holds_for_every_spelling(pcf, supi):
    assert Smf(pcf, supi=supi).create().problem == DENIED
    with Amf() as amf:
        assert amf.am_policy(pcf, supi=supi).create().problem == DENIED
        assert amf.ue_policy(pcf, supi=supi).create().problem == DENIED


def test_and_over_grpc(pcf):
    context = {
        "supi": BARRED[0],
        "pdu_session_id": 1,
        "pdu_session_type": "PDU_SESSION_TYPE_IPV4",
        "dnn": "internet",
        "slice_info": {"sst": 1},
        "notification_uri": "grpc://smf",
    }
    create = SmPolicyControlServiceStub(pcf.channel).CreateSmPolicy
    code, problem = refusal(create, CreateSmPolicyRequest(context=context))
    assert (code, problem.cause) == (grpc.StatusCode.PERMISSION_DENIED, DENIED[1])


@pytest.mark.parametrize(
    ("member", "barred", "other"),
    [
        (
            "gpsi",
            ["msisdn-4915100000001", "MSISDN-+4915100000001", "tel:+49-151-00000001"],
            "49151",
        ),
        ("gpsi", ["4915100000001", "EXTID-Eve@example.org", "eve@example.org"], "bob@example.org"),
        ("gpsi", ["msisdn-499012345", "+499012345"], "msisdn-499112345"),
        ("pei", ["imei-356938035643809", "urn:gsma:imei:35693803-564380-9"], "356938035643817"),
        ("pei", ["IMEI-490154203237518", "4901542032375101", "49015420323751"], "imei-1"),
        ("pei", ["MAC-00-00-5E-00-53-01", "00:00:5e:00:53:01"], "mac-00-00-5e-00-53-02"),
    ],
)
def test_a_condition_holds_for_every_spelling(pcf, member, barred, other):
    assert [Smf(pcf, **{member: each}).create().problem for each in barred] == [DENIED] * len(
        barred
    )
    Smf(pcf, **{member: other}).open()


@pytest.mark.parametrize("kind", ["imsi", "nai"])
def test_what_is_stored_reaches_sessions_of_every_spelling(pcf, kind):
    number = digits(new_supi())
    names = [number, f"IMSI-{number}", f"imsi-{number}"]
    if kind == "nai":
        names = [
            f"nai-Ue{number}@Example.org",
            f"ue{number}@example.org",
            f"NAI-UE{number}@EXAMPLE.ORG",
        ]
    sessions = [Smf(pcf, supi=supi, pduSessionId=n).open() for n, supi in enumerate(names, 1)]
    assert len(Operator(pcf).sessions(subject=names[1])) == 3
    assert run(pcf, "subscribers", "set", names[2], "--plan", "barred").returncode == 0
    for smf in sessions:
        smf.wait_for_termination()
    assert Smf(pcf, supi=names[0], pduSessionId=9).create().problem == DENIED


def test_all_spellings_draw_on_one_allowance_and_replace_one_another(pcf):
    supi = new_supi()
    first = Smf(pcf, supi=digits(supi), dnn="counted").open()
    (um_id,) = first.decision["umDecs"]
    first.update("US_RE", accuUsageReports=[{"refUmIds": um_id, "volUsage": 40_000_000}])
    second = Smf(pcf, supi=supi.upper(), dnn="counted").open()
    assert second.decision["umDecs"][um_id]["volumeThreshold"] == 60_000_000
    assert first.get().status == 404
    assert run_json(pcf, "subscribers", "show", digits(supi))["supi"] == supi
    # As SD-Core's SMF names it.
    pcf.http.post(f"{SM_POLICIES}/{digits(supi)}-1/delete", {}).expect(204)
    assert second.get().status == 404


@pytest.mark.parametrize("member", ["supi", "gpsi"])
def test_an_af_names_the_older_holder_of_an_address_in_any_spelling(pcf, member):
    supi = new_supi()
    old = Smf(pcf, supi=supi, gpsi=f"msisdn-{digits(supi)}").open()
    new = Smf(pcf, ipv4Address=old.ipv4).open()
    Af(old, **{member: {"supi": "", "gpsi": "+"}[member] + digits(supi)}).open()
    assert (len(old.sync()), len(new.sync())) == (2, 0)


def test_the_udr_is_asked_for_the_supi_as_3gpp_spells_it(pcf, udr):
    supi = new_supi()
    udr.sm_data[supi] = sm_data(subscCats=["gold"])
    smf = Smf(pcf, supi=digits(supi)).open()
    assert downlink(smf) == 5
    smf.wait_for(lambda: udr.held(f"/ues/{supi}/sm-data"))
    udr.sm_data[supi] = sm_data()
    (subscription,) = udr.held(f"/ues/{supi}/sm-data").values()
    udr.call_back(subscription["notificationUri"], [{"ueId": digits(supi)}]).expect(204)
    smf.wait_for(lambda: downlink(smf) == 200)


def test_a_list_cannot_give_one_subscriber_two_plans(pcf, tmp_path):
    path = tmp_path / "list.csv"
    path.write_text("supi,plan\nnai-Bob@example.org,barred\nbob@EXAMPLE.org,\n")
    result = run(pcf, "subscribers", "import", path)
    assert result.returncode == 1
    assert "list.csv:3:1: nai-Bob@example.org is listed above" in result.stderr


def test_an_nai_reaches_the_udr_in_its_own_case(pcf, udr):
    udr.sm_data["nai-Carol@Example.org"] = sm_data(subscCats=["gold"])
    assert downlink(Smf(pcf, supi="NAI-Carol@Example.org").open()) == 5
