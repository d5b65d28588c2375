"""Storing subscribers and adjusting their usage, with their live sessions following."""

import grpc
import pytest

from pcf.v1 import admin_subscribers_pb2 as api
from tests.admin.operating import downlink, rows, run_json
from tests.admin.terminal import run
from tests.support import Smf, new_supi, refusal

POLICY = """\
version: 1
allowances:
  data: {volume: 1 GB, grant_volume: 1 GB, reset: never, when_spent: {throttle: 1 Mbps}}
plans:
  gold: {ambr: 500 Mbps}
  metered: {allowance: data}
defaults: {ambr: 100 Mbps}
subscribers:
  - {supi: imsi-001010000000042, plan: metered, groups: [staff]}
session_rules:
  - {match: {group: testers}, then: {ambr: 7 Mbps}}
"""


@pytest.fixture
def admin(operator):
    operator.apply(POLICY)
    return operator.stub


def fetch(admin, supi):
    return admin.GetSubscriber(api.GetSubscriberRequest(supi=supi)).subscriber


def spend(smf, volume):
    (um_id,) = smf.decision["umDecs"]
    smf.update("US_RE", accuUsageReports=[{"refUmIds": um_id, "volUsage": volume}]).expect(200)


def test_a_list_is_imported_whole_or_not_at_all(live, admin, tmp_path):
    smf = Smf(live).open()
    lines = ["IMSI;Plan;Name", f"{smf.supi};Gold;A"]
    lines += [f"00102{number:010};;B" for number in range(900)]
    file = tmp_path / "list.csv"
    file.write_text("\r\n".join([*lines, "001029999999999;gild;C"]), "utf-8-sig")
    result = run(live, "subscribers", "import", file)
    assert result.returncode == 1
    assert result.stderr.startswith(f"{file}:903:2: 'gild' is not in plans; did you mean 'gold'?")
    assert not fetch(admin, smf.supi).HasField("stored")

    known = [("001020000000000", ""), ("001020000000001", "gold")]
    for supi, plan in known:
        admin.UpdateSubscriber(api.UpdateSubscriberRequest(supi=supi, plan=plan))
    file.write_text("\r\n".join(lines), "utf-8-sig")
    result = run(live, "subscribers", "import", file)
    assert result.stdout == "901 subscribers: 899 created, 1 updated, 1 unchanged\n"
    assert "'Name' is ignored" in result.stderr
    smf.wait_for(lambda: downlink(smf) == 500)
    assert fetch(admin, "imsi-001020000000899").HasField("stored")


def test_set_changes_only_what_it_is_given_and_delete_undoes_it(live, admin):
    smf = Smf(live, supi="imsi-001010000000042").open()
    flags = ("--groups", "Testers, lab", "--counter", "credit=low")
    shown = rows(run(live, "subscribers", "set", "001010000000042", *flags).stdout)
    assert {"plan metered the policy", "groups testers, lab the database", "credit low"} <= set(
        shown
    )
    assert "data 0 B 1 GB never" in shown
    smf.wait_for(lambda: downlink(smf) == 7)

    admin.UpdateSubscriber(api.UpdateSubscriberRequest(supi=smf.supi, plan="gold"))
    assert fetch(admin, smf.supi).stored == api.SubscriberTerms(
        plan="gold", groups=["testers", "lab"]
    )
    said = run(live, "subscribers", "delete", smf.supi).stdout
    assert said == f"forgot what was stored of {smf.supi}; the policy still lists them\n"
    smf.wait_for(lambda: downlink(smf) == 100)
    assert not fetch(admin, smf.supi).policy_counters


def test_a_top_up_and_a_reset_lift_the_throttle(live, admin):
    supi = new_supi()
    admin.UpdateSubscriber(api.UpdateSubscriberRequest(supi=supi, plan="metered"))
    smf = Smf(live, supi=supi).open()
    spend(smf, 10**9)
    smf.wait_for(lambda: downlink(smf) == 1)
    assert fetch(admin, supi).allowances[0].spent

    (data,) = run_json(live, "subscribers", "top-up", supi, "Data", "--volume", "2MB")["allowances"]
    assert (data["used_volume"], data["volume_left"], data["time_left"]) == (10**9, 2_000_000, None)
    smf.wait_for(lambda: downlink(smf) == 100 and smf.decision.get("umDecs"))
    spend(smf, 2_000_000)
    smf.wait_for(lambda: downlink(smf) == 1)

    (data,) = run_json(live, "subscribers", "reset", supi)["allowances"]
    assert (data["used_volume"], data["volume_left"]) == (0, 10**9)
    smf.wait_for(lambda: downlink(smf) == 100)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"plan": "gild"}, "did you mean 'gold'?"),
        ({"top_up": {"allowance": "date", "volume": 1}}, "did you mean 'data'?"),
        ({"top_up": {"allowance": "data", "time": 60}}, "does not limit time"),
        ({"top_up": {"allowance": "data", "volume": 2**64 - 1}}, "the volume must be from"),
        ({"top_up": {"allowance": "data"}}, "needs a volume or a time"),
        ({"reset_allowances": ["voice"]}, "'voice' is not in allowances"),
        ({"policy_counters": {"": "low"}}, "needs an id"),
        ({"categories": {"names": ["a\x00b"]}}, "printable"),
    ],
)
def test_a_bad_update_changes_nothing(admin, fields, message):
    request = api.UpdateSubscriberRequest(supi=new_supi(), groups={"names": ["lab"]}, **fields)
    code, problem = refusal(admin.UpdateSubscriber, request)
    assert code == grpc.StatusCode.INVALID_ARGUMENT
    assert message in problem.detail
    assert not fetch(admin, request.supi).HasField("stored")


def test_one_bad_entry_refuses_a_whole_import_request(admin):
    entries = [{"supi": new_supi()}, {"supi": "1.01E+12"}]
    _, problem = refusal(admin.ImportSubscribers, api.ImportSubscribersRequest(subscribers=entries))
    assert problem.invalid_params[0].param == "/subscribers/1/supi"
    assert "spreadsheet" in problem.detail
    assert not fetch(admin, entries[0]["supi"]).HasField("stored")
