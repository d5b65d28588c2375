"""Records that release 8c5d553 stored under other spellings of a SUPI.

In `stored.sql` each has one PDU session, whose path is in `stored.json`. That of …3 has a call, and
…5 has used 40 MB. `nai-Alice@Example.org` has no session, and the stored plan `barred`.
"""

import json
from pathlib import Path

import pytest

from tests.admin.terminal import run
from tests.compatibility.databases import SqliteDatabase
from tests.support import APP_SESSIONS, SM_POLICIES, Consumer, Smf, components, media, wait_for

HERE = Path(__file__).parent
PATHS = json.loads((HERE / "stored.json").read_text())


@pytest.fixture(scope="module")
def pcf(start_module_pcf, tmp_path_factory):
    database = SqliteDatabase(tmp_path_factory.mktemp("stored"))
    database.load((HERE / "stored.sql").read_text())
    policy = (HERE / "stored-policy.yaml").read_text()
    return start_module_pcf(policy=policy, database=database.setting)


@pytest.fixture(scope="module")
def smf(pcf):
    with Consumer(pcf, "smf") as consumer:
        yield consumer


def wait_for_termination(smf, supi):
    own = PATHS[supi].rpartition("/")[2]
    wait_for(lambda: own in (each.resource_id for each in smf.received("sm_policy_termination")))


def test_its_ids_updates_and_deletes_go_on_working(pcf, smf):
    session, call = PATHS["001010000000003"], PATHS["call"]
    pcf.http.post(session + "/update", {"ratType": "EUTRA"}).expect(200)
    pcf.http.patch(call, {"ascReqData": {"mpsId": "gov"}}).expect(200)
    # With two holders of the address, the record is found by its PDU session.
    Smf(pcf, dnn="other", ipv4Address="10.0.0.3").open()
    video = components(media("10.0.0.3", port=6000))
    request = {"ueIpv4": "10.0.0.3", "dnn": "ims", "notifUri": smf.uri, "medComponents": video}
    pcf.http.post(APP_SESSIONS, {"ascReqData": request | {"suppFeat": "0"}}).expect(201)
    assert len(pcf.http.get(session).body["policy"]["pccRules"]) == 4
    pcf.http.post(call + "/delete").expect(204)
    pcf.http.post(f"{SM_POLICIES}/001010000000003-1/delete", {}).expect(204)
    assert pcf.http.get(session).status == 404


def test_a_bar_in_the_file_reaches_it(pcf, smf):
    wait_for_termination(smf, "001010000000002")


def test_so_does_a_bar_by_command(pcf, smf):
    assert (
        run(pcf, "subscribers", "set", "imsi-001010000000006", "--plan", "barred").returncode == 0
    )
    wait_for_termination(smf, "001010000000006")


def test_also_under_a_spelling_that_no_one_gives_again(pcf, smf):
    def is_barred():
        run(pcf, "subscribers", "set", "imsi-001010000000004", "--plan", "barred")
        return PATHS["IMSI-001010000000004"].rpartition("/")[2] in str(smf.notifications)

    wait_for(is_barred)
    wait_for_termination(smf, "IMSI-001010000000004")


def test_a_new_session_replaces_its_session_and_goes_on_from_its_usage(pcf, smf):
    new = Smf(pcf, supi="001010000000005").open()
    assert [grant["volumeThreshold"] for grant in new.decision["umDecs"].values()] == [60_000_000]
    assert pcf.http.get(PATHS["001010000000005"]).status == 404


def test_a_stored_bar_holds_until_it_is_lifted(pcf):
    for supi in ("nai-Alice@Example.org", "nai-alice@example.org"):
        assert Smf(pcf, supi=supi).create().status == 403
    assert run(pcf, "subscribers", "delete", "ALICE@example.org").returncode == 0
    Smf(pcf, supi="nai-Alice@Example.org").open()
