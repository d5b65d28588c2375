"""No tool claims an effect that the session's SMF accepts and then ignores (docs/peers.md)."""

import json

import pytest

from pcf.v1.admin_sessions_pb2 import PEER_STATUS_ACCEPTED, PEER_STATUS_NOT_ENFORCED
from tests.admin.operating import Operator, run_json
from tests.admin.terminal import command, run
from tests.clients.steps import open_as
from tests.support import Af, Smf

POLICY = """\
version: 1
pcc_rules:
  banned: {{flows: 192.0.2.66, gate: closed}}
  capped: {{flows: 192.0.2.67, max_rate: 1 Mbps}}
  video: {{flows: 192.0.2.68, qos: {{5qi: 2, gbr: 1 Mbps, mbr: 2 Mbps}}}}
defaults: {{ambr: {ambr} Mbps, pcc_rules: {rules}}}
"""
NO_GATES = "the SMF ignores gates, so the traffic passes"


def policy(ambr=50, rules=""):
    return POLICY.format(ambr=ambr, rules=f"[{rules}]" if rules else "{video: false}")


@pytest.fixture(scope="module")
def pcf(start_module_pcf):
    return start_module_pcf()


@pytest.fixture
def operator(pcf):
    operator = Operator(pcf)
    yield operator
    for session in operator.sessions(type="sm_policy"):
        pcf.http.post(f"/npcf-smpolicycontrol/v1/sm-policies/{session.id}/delete", {}).expect(204)


def standing(operator, smf):
    """The status of the AMBR and of each of the operator's rules, by a word that names it."""
    explained = operator.explain(smf.id)
    found = {each.setting: each.status for each in explained.values if each.setting == "ambr"}
    return found | {
        each.origin.split("'")[1]: each.status for each in explained.pcc_rules if each.line
    }


def test_explain_says_what_open5gs_accepts_and_ignores(pcf, operator):
    operator.roll_out(policy(rules="banned, capped, video"))
    open5gs, standard = open_as(pcf, "open5gs"), Smf(pcf).open()
    idle = dict.fromkeys(["banned", "capped"], PEER_STATUS_NOT_ENFORCED)
    accepted = dict.fromkeys(["ambr", "banned", "capped", "video"], PEER_STATUS_ACCEPTED)
    assert standing(operator, open5gs) == accepted | idle

    for ambr, status in ((10, PEER_STATUS_NOT_ENFORCED), (20, PEER_STATUS_NOT_ENFORCED), (50, 0)):
        operator.roll_out(policy(ambr, "banned, capped, video"))
        open5gs.sync(), standard.sync()
        wanted = accepted | idle | {"ambr": status or PEER_STATUS_ACCEPTED}
        open5gs.wait_for(lambda wanted=wanted: standing(operator, open5gs) == wanted)
        standard.wait_for(lambda: standing(operator, standard) == accepted)
    shown = " ".join(pcf.run("explain", open5gs.supi).stdout.split())
    assert "not enforced" in shown
    assert "ignores gates" in shown


def test_explain_says_that_a_hold_is_not_enforced(pcf, operator):
    operator.roll_out(policy())
    smf = open_as(pcf, "open5gs")
    af = Af(smf).open()
    smf.sync()
    assert [list(rule.not_enforced) for rule in operator.explain(af.id).pcc_rules] == [[]]
    af.patch_media(fStatus="DISABLED").expect(200)
    assert [list(rule.not_enforced) for rule in operator.explain(af.id).pcc_rules] == [[NO_GATES]]


def test_free5gc_enforces_a_rule_of_its_first_decision_and_not_a_later_one(pcf, operator):
    operator.roll_out(policy())
    earlier = open_as(pcf, "free5gc")
    operator.roll_out(policy(rules="video"))
    later = open_as(pcf, "free5gc")
    assert standing(operator, later)["video"] == PEER_STATUS_ACCEPTED
    earlier.wait_for(lambda: standing(operator, earlier)["video"] == PEER_STATUS_NOT_ENFORCED)


def test_free5gc_has_no_flow_left_for_a_block_after_31_calls(pcf, operator):
    operator.roll_out(policy())
    smf = open_as(pcf, "free5gc")
    for calls in range(32):
        (change,) = operator.diff(policy(rules="banned"))[smf.id].values
        assert ("no rate or gate holds" in str(change.not_enforced)) == (calls == 31)
        af = Af(smf).open()
        smf.sync()
        af.delete().expect(204)
        smf.sync()


def test_diff_counts_apart_what_would_not_be_enforced(pcf, operator, tmp_path):
    operator.roll_out(policy())
    open_as(pcf, "open5gs"), Smf(pcf).open()
    draft = tmp_path / "draft.yaml"
    draft.write_text(policy(10, "banned"))
    diff = run_json(pcf, "policy", "diff", str(draft))
    assert (diff["sessions_changed"], diff["sessions_not_enforced"]) == (1, 1)
    assert sorted(bool(change["not_enforced"]) for change in diff["changes"]) == [0, 0, 1, 1]
    assert f"not enforced: {NO_GATES}" in run(pcf, "policy", "diff", str(draft)).stdout


def test_a_first_decision_that_sd_core_keeps_is_shown(pcf, operator):
    operator.roll_out(policy(rules="banned"))
    smf = open_as(pcf, "sdcore")
    changes = operator.diff(policy(10))[smf.id].values
    assert {each.name: bool(each.not_enforced) for each in changes} == {
        "ambr": True,
        "PCC rule operator/'banned'#0": True,
    }
    operator.roll_out(policy(10))
    assert standing(operator, smf) == {"ambr": PEER_STATUS_NOT_ENFORCED}
    (block,) = [each for each in operator.explain(smf.id).pcc_rules if each.not_enforced]
    assert "192.0.2.66" in block.description


def test_diff_does_not_count_an_end_that_the_smf_ignores(pcf, operator, tmp_path):
    operator.roll_out(policy())
    open_as(pcf, "sdcore"), open_as(pcf, "open5gs")
    draft = tmp_path / "draft.yaml"
    draft.write_text("version: 1\ndefaults: {allow: false}\n")
    diff = run_json(pcf, "policy", "diff", str(draft))
    assert (diff["sessions_ended"], diff["sessions_not_enforced"]) == (1, 1)


FILE = """\
version: 1
pcc_rules:
  banned: {flows: 192.0.2.66, gate: closed}
  capped: {flows: 192.0.2.67, max_rate: 1 Mbps}
  edge: {flows: 192.0.2.68, route_to: {dnai: mec, profile: a}}
allowances:
  data: {volume: 1 GB, reset: daily, when_spent: {throttle: 1 Mbps}}
time_windows:
  night: {from: "22:00", to: "06:00"}
session_rules:
  - {match: {time_window: night}, then: {ambr: 1 Gbps}}
  - {match: {dnn: ims}, then: {ambr: 5 Mbps}}
"""


def test_check_names_each_line_that_the_core_does_not_enforce(pcf, tmp_path):
    def lines(*flags):
        found = json.loads(run(pcf, "policy", "check", str(file), "--json", *flags).stdout)
        return [(each["line"], each["key"]) for each in found["not_enforced"]]

    file = tmp_path / "policy.yaml"
    file.write_text(FILE)
    at_open5gs = [(3, "gate"), (4, "max_rate"), (5, "route_to"), (7, "data"), (7, "when_spent")]
    assert lines("--core", "open5gs") == [*at_open5gs, (11, "ambr")]
    assert "name your core with --core" in run(pcf, "policy", "check", str(file)).stderr

    file.write_text(FILE + "defaults: {smf_profile: open5gs}\n")
    checked = run(pcf, "policy", "check", str(file))
    assert checked.returncode == 0
    assert f"{file}:3: warning: gate is not enforced with profile open5gs" in checked.stderr


CASES = """\
tests:
  - {name: blocked, expect: {pcc_rules: {banned: {traffic: blocked}, capped: {5qi: 9}}}}
  - {name: capped, expect: {pcc_rules: {banned: {5qi: 9}, capped: {mbr: 1 Mbps}}}}
  - {name: ambr, expect: {ambr: 50 Mbps, traffic: open}}
  - {name: throttled, given: {out_of_credit: true}, expect: {ambr: 1 Mbps}}
  - {name: voice, given: {media: {media_type: audio, rate: 64 Kbps}}, expect: {media: {5qi: 1}}}
"""


@pytest.mark.parametrize(
    ("flags", "failing"),
    [
        ((), []),
        (("--core", "open5gs"), ["blocked", "capped", "throttled"]),
        (("--core", "free5gc"), ["blocked", "throttled", "voice"]),
        (("--core", "sd-core"), ["throttled", "voice"]),
    ],
    ids=str,
)
def test_a_case_fails_if_the_core_would_not_enforce_what_it_expects(tmp_path, flags, failing):
    text = policy(rules="banned, capped").replace(
        "defaults: {", "defaults: {when_out_of_credit: {throttle: 1 Mbps}, "
    )
    (tmp_path / "a.yaml").write_text(
        text + "media_rules: [{then: {qos: {5qi: 1, default_rate: 64 Kbps}}}]\n"
    )
    (tmp_path / "a.tests.yaml").write_text(CASES)
    result = json.loads(command("policy", "test", "a.yaml", "--json", *flags, cwd=tmp_path).stdout)
    assert [failure["name"] for failure in result["failures"]] == failing
