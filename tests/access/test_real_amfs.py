"""The AMFs of free5GC and Open5GS: their recorded exchanges, and what follows from them."""

from contextlib import closing

import pytest

from pcf.v1 import admin_sessions_pb2 as api
from tests.admin.operating import Operator, rows
from tests.labs.amf_nef import recordings
from tests.labs.amf_nef.replay import Replay
from tests.support import new_supi, wait_for
from tests.support.amf import located

GIGABIT = {"uplink": "1 Gbps", "downlink": "1 Gbps"}
RECORDED = [
    (site, scenario)
    for site in ("free5gc-amf", "open5gs-amf")
    for scenario in recordings.scenarios_of(site)
]


def policy(settings, tacs=1):
    listed = ", ".join(f"'{number:06x}'" for number in range(1, tacs + 1))
    return f"version: 1\nareas: {{town: {{tacs: [{listed}]}}}}\ndefaults: {{am_policy: {settings}}}"


@pytest.fixture(scope="module")
def replay():
    with closing(Replay()) as replay:
        yield replay


@pytest.fixture(scope="module")
def own_pcf(start_module_pcf):
    return start_module_pcf(timers={"notification": 2})


@pytest.fixture
def pcf(own_pcf):
    yield own_pcf
    for session in Operator(own_pcf).sessions():
        own_pcf.http.delete(f"/npcf-am-policy-control/v1/policies/{session.id}")
    own_pcf.check()


def open5gs(pcf, amf):
    inbox = amf.peer.inbox(f"/namf-callback/v1/{(supi := new_supi())}/am-policy-notify")
    am = amf.am_policy(pcf, supi=supi, notificationUri=inbox.url, suppFeat="4", ueAmbr=GIGABIT)
    return am.open(), inbox


def free5gc(pcf, amf, **members):
    uri = amf.peer.inbox("/namf-callback/v1/am-policy").url + "/"
    return amf.am_policy(pcf, notificationUri=uri, suppFeat="0", **members).open()


def explained(pcf, am):
    return {value.setting: value for value in Operator(pcf).explain(am.id).values}


@pytest.mark.parametrize(("site", "scenario"), RECORDED)
def test_the_amf_gets_just_what_the_real_one_acted_on(pcf, replay, site, scenario):
    replay.begin(pcf, "/namf-callback")
    count = 0
    for step in recordings.load(site, scenario):
        replay.prepare(step)
        for exchange in step["exchanges"]:
            if exchange["to"] == "pcf":
                assert replay.send(exchange).body == replay.live(exchange.get("response"))
            elif exchange["to"] == "amf":
                request = replay.notified.wait_for(count=(count := count + 1))
                expected = replay.live([exchange["path"], exchange["request"]])
                assert [request.path, request.body] == expected
                wait_for(lambda: all(is_settled(each) for each in Operator(pcf).sessions()))
    assert len(replay.notified.requests) == count
    assert not Operator(pcf).sessions()


def is_settled(session):
    return session.status != api.PEER_STATUS_PENDING


def test_a_change_for_open5gs_waits_for_the_next_registration_and_is_no_lag(pcf, amf):
    operator = Operator(pcf)
    operator.roll_out(policy("{ue_ambr: 50 Mbps, rfsp: 7, service_area: {allowed: town}}"))
    am, inbox = open5gs(pcf, amf)
    values = explained(pcf, am)
    assert values["ue_ambr"].status == api.PEER_STATUS_ACCEPTED
    for setting in ("rfsp", "service_area"):
        assert values[setting].status == api.PEER_STATUS_NOT_ENFORCED
        assert "Open5GS's AMF ignores" in values[setting].not_enforced[0]

    changed = policy("{ue_ambr: 20 Mbps, rfsp: 9, service_area: {allowed: town}}")
    change = operator.diff(changed)[am.id]
    assert not change.notified
    assert [value.name for value in change.values if value.not_enforced] == ["rfsp"]
    operator.roll_out(changed)
    assert explained(pcf, am)["ue_ambr"].status == api.PEER_STATUS_PENDING
    shown = " ".join(rows(pcf.run("explain", am.supi).stdout))
    assert "it waits for the UE's next registration" in shown
    assert not operator.explain(am.id).session.HasField("lag")

    (reason,) = operator.diff(policy("{allow: false}"))[am.id].not_enforced
    assert "the UE stays until its next registration" in reason
    operator.roll_out(policy("{allow: false}"))
    assert explained(pcf, am)["allow"].not_enforced == [reason]
    am.delete().expect(204)
    assert not inbox.requests


def test_open5gs_is_not_probed_and_its_barred_ue_is_forgotten(start_pcf, amf):
    pcf = start_pcf(timers={"idle_amf_policy": 0.2, "ended_context": 0.2})
    am, inbox = open5gs(pcf, amf)
    amf.am_policy(pcf).open().inbox.wait_for("/update", 2)
    Operator(pcf).roll_out(policy("{allow: false}"))
    wait_for(lambda: am.get().status == 404)
    assert not inbox.requests


def test_explain_and_diff_say_what_free5gc_does_not_get_or_enforce(pcf, amf):
    operator = Operator(pcf)
    operator.roll_out(policy("{service_area: {allowed: town}}", tacs=16))
    am = free5gc(pcf, amf)
    assert explained(pcf, am)["service_area"].status == api.PEER_STATUS_ACCEPTED
    (value,) = operator.diff(policy("{service_area: unrestricted}"))[am.id].values
    assert (value.before.count("000001"), value.after) == (1, "unrestricted")
    (reason,) = operator.diff(policy("{allow: false}"))[am.id].not_enforced
    assert "serves a UE that has no association" in reason

    operator.roll_out(policy("{service_area: {allowed: town}}", tacs=17))
    value = explained(pcf, am)["service_area"]
    assert value.status == api.PEER_STATUS_NOT_ENFORCED
    assert value.not_enforced == ["free5GC's AMF gets only the first 16 tracking areas"]


@pytest.mark.parametrize("area", ["unrestricted", "{max_tracking_areas: 3}"])
def test_free5gc_never_gets_a_service_area_without_a_tac(pcf, amf, area):
    rules = f"\nam_policy_rules: [{{match: {{area: town}}, then: {{service_area: {area}}}}}]"
    Operator(pcf).roll_out(policy("{service_area: {allowed: town}}") + rules)
    lifted = {"restrictionType": "NOT_ALLOWED_AREAS", "areas": [{"tacs": ["fffffe", "fffffe"]}]}
    assert "servAreaRes" not in free5gc(pcf, amf).policy
    subscribed = {"restrictionType": "ALLOWED_AREAS", "areas": [{"tacs": ["000009"]}]}
    assert free5gc(pcf, amf, servAreaRes=subscribed).policy["servAreaRes"] == lifted
    am = free5gc(pcf, amf, userLoc=located("000002"))
    assert am.update("LOC_CH", userLoc=located("000001")).body["servAreaRes"] == lifted
