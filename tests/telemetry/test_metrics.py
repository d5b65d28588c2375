"""/metrics, `pcf status`, and the dashboard, alerts and manual that name the metrics."""

import json
import re

import promql_parser
import pytest
import yaml

from pcf.v1.sm_policy_control_pb2 import GetSmPolicyRequest
from pcf.v1.sm_policy_control_pb2_grpc import SmPolicyControlServiceStub
from tests.mbs.peers import Af as MbsAf
from tests.support import ROOT, SM_POLICIES, Af, Answer, Smf, refusal, sm_context, wait_for
from tests.support.amf import Amf
from tests.telemetry.scrape import scrape

MONITORING = ROOT / "deploy" / "monitoring"
POLICY = "version: 1\ndefaults: {media: {fallback_qos: {5qi: 9}}}\n"


@pytest.fixture(scope="module")
def pcf(start_module_pcf, peer):
    """With an NRF that always fails."""
    nrf = peer.inbox(check=False)
    nrf.answer_always(Answer(503))
    return start_module_pcf(policy=POLICY, nrf={"api_root": nrf.url})


def growth(pcf):
    """Gives a function that tells how much a metric has grown since this call."""
    before = scrape(pcf.ops)
    return lambda name, **labels: (
        scrape(pcf.ops).value(name, **labels) - before.value(name, **labels)
    )


def test_requests_are_counted_by_operation_and_cause(pcf):
    grown = growth(pcf)
    Smf(pcf).open()
    pcf.http.post(SM_POLICIES, b"{").expect(400)
    cause = pcf.http.get(f"{SM_POLICIES}/0").expect(404).problem[1]
    refusal(
        SmPolicyControlServiceStub(pcf.channel).GetSmPolicy, GetSmPolicyRequest(sm_policy_id="0")
    )

    create = {"operation": "CreateSmPolicy"}
    assert grown("pcf_sbi_requests_total", **create, status="201", cause="OK") == 1
    assert grown("pcf_sbi_requests_total", **create, status="400", cause="INVALID_MSG_FORMAT") == 1
    assert grown("pcf_sbi_requests_total", operation="GetSmPolicy", cause=cause) == 1
    assert grown("pcf_sbi_request_duration_seconds_count", **create) == 2
    assert grown("pcf_core_requests_total", operation="CreateSmPolicy") == 1
    assert grown("pcf_core_requests_total", operation="GetSmPolicy", cause=cause) == 2
    assert grown("pcf_core_request_duration_seconds_sum", operation="CreateSmPolicy") > 0


def test_a_peer_cannot_make_new_series(pcf):
    def series_after(name):
        pcf.http1.request(name.upper(), f"{SM_POLICIES}/{name}").expect(501)
        for path in (f"/{name}", f"/npcf-smpolicycontrol/{name}", f"{SM_POLICIES}/{name}"):
            pcf.http.get(path).expect(400, 404)
        return {(each.name, *each.labels.values()) for each in scrape(pcf.ops).samples}

    first = series_after("first")
    assert not [each for each in series_after("second") - first if "request" in each[0]]


def test_contexts_and_the_outbox_are_right_after_a_crash(pcf):
    grown = growth(pcf)
    smf = Smf(pcf).open()
    smf.inbox.answer_always(Answer(503))
    Af(smf).open()
    wait_for(lambda: grown("pcf_notifications_total", kind="sm_policy_update", outcome="retry"))

    pcf.crash_and_restart()
    assert grown("pcf_contexts", kind="sm_policy") == grown("pcf_contexts", kind="app_session") == 1
    assert grown("pcf_outbox_depth") == 1
    assert scrape(pcf.ops).value("pcf_outbox_age_seconds") > 0

    smf.inbox.answer_always()
    wait_for(lambda: grown("pcf_outbox_depth") == 0, "an empty outbox")
    metrics = scrape(pcf.ops)
    assert metrics.value("pcf_outbox_age_seconds") == 0
    assert (
        metrics.value("pcf_notifications_total", kind="sm_policy_update", outcome="accepted") == 1
    )
    smf.delete().expect(204)
    assert grown("pcf_contexts", kind="sm_policy") == 0


def test_a_context_that_replaces_another_is_counted_once(pcf):
    grown, context = growth(pcf), sm_context()
    for _ in range(2):
        pcf.http.post(SM_POLICIES, context).expect(201)
    assert grown("pcf_contexts", kind="sm_policy") == 1


def test_contexts_of_the_other_services_are_counted_apart(pcf):
    grown = growth(pcf)
    with Amf() as amf:
        first, _ = amf.am_policy(pcf).open(), amf.am_policy(pcf).open()
        amf.ue_policy(pcf).open()
        MbsAf(pcf)
        kinds = ("am_policy", "ue_policy", "mbs_app_session", "mbs_policy")
        assert [grown("pcf_contexts", kind=kind) for kind in kinds] == [2, 1, 1, 0]
        first.delete()
        assert grown("pcf_contexts", kind="am_policy") == 1


def test_a_policy_is_seen_refused_and_then_rolled_out(pcf):
    grown = growth(pcf)
    pcf.configure(policy=POLICY + "nonsense: 1\n")
    wait_for(lambda: grown("pcf_policy_file_refused") == 1, "the refusal")
    pcf.configure(policy=POLICY + "# mended\n")
    wait_for(lambda: grown("pcf_policy_revision") == 1, "the new revision")
    wait_for(lambda: scrape(pcf.ops).value("pcf_policy_rollout_finished"), "the rollout")
    assert (grown("pcf_policy_revision_in_force"), grown("pcf_policy_file_refused")) == (1, 0)


def test_status_gives_the_picture(pcf):
    Smf(pcf).open()
    wait_for(lambda: scrape(pcf.ops).value("pcf_neighbour_failures_total", nf_type="NRF"))
    metrics = scrape(pcf.ops)
    sessions = int(metrics.value("pcf_contexts", kind="sm_policy"))
    assert metrics.labels_by_name["pcf_neighbour_up"] == {"nf_type"}
    assert metrics.value("pcf_neighbour_up") == 0

    shown = pcf.run("status")
    assert shown.returncode == 0
    for line in ("database +up", "adapter +ready", f"sm_policy +{sessions}", "NRF +failing.*503"):
        assert re.search(line, shown.stdout), shown.stdout
    status = json.loads(pcf.run("status", "--json").stdout)
    assert status["core"]["stored"]["contexts"]["sm_policy"] == sessions
    assert status["core"]["consumers"] == ["sbi"]
    assert status["adapter"]["why_unready"] is None


@pytest.fixture(scope="module")
def every_metric(pcf):
    smf = Smf(pcf).open()
    Af(smf).open()
    smf.sync()
    wait_for(lambda: scrape(pcf.ops).value("pcf_neighbour_requests_total"), "a call to the NRF")
    return scrape(pcf.ops)


def queries():
    dashboard = json.loads((MONITORING / "dashboard.json").read_text())
    (group,) = yaml.safe_load((MONITORING / "alerts.yaml").read_text())["groups"]
    for panel in dashboard["panels"]:
        for target in panel["targets"]:
            yield target["expr"].replace("$__rate_interval", "1m"), target.get("legendFormat", "")
    for rule in group["rules"]:
        yield rule["expr"], rule["annotations"]["summary"]


def test_each_metric_and_label_in_the_dashboard_and_alerts_exists(every_metric):
    known = every_metric.labels_by_name | {"up": set()}
    for query, caption in queries():
        nodes = []
        promql_parser.walk(promql_parser.parse(query), pre_visit=nodes.append)
        nodes = [getattr(node, "vector_selector", node) for node in nodes]
        selectors = [node for node in nodes if isinstance(node, promql_parser.VectorSelector)]
        assert selectors, query
        labels = {"job", "instance"}.union(*(known[selector.name] for selector in selectors))
        used = {matcher.name for each in selectors for matcher in each.matchers.matchers}
        used.update(*(names.split(", ") for names in re.findall(r"by \((.*?)\)", query)))
        used.update(re.findall(r"\{\{(?: \$labels\.)?(\w+)", caption))
        assert used <= labels, query


def test_the_manual_lists_each_metric_and_alert(pcf, every_metric):
    manual = (ROOT / "docs" / "monitoring.md").read_text()
    served = {each.name for each in every_metric.families if "_process_" not in each.name}
    listed = re.findall(r"^\| `(pcf_\w+?)(?:_total)?` ", manual, re.MULTILINE)
    only_with_workers = {"pcf_adapter_worker_ready", "pcf_adapter_worker_connections"}
    assert set(listed) == served | only_with_workers
    for name, labels in re.findall(r"^\| `(pcf_\w+)` \|(.*?)\|", manual, re.MULTILINE):
        for sample in {name, f"{name}_sum"} & every_metric.labels_by_name.keys():
            assert every_metric.labels_by_name[sample] == set(re.findall(r"\w+", labels)), name
    for path in re.findall(r"^\| `(/\w+)` \|", manual, re.MULTILINE):
        pcf.ops.get(path).expect(200)
    alerts = re.findall(r"alert: (\w+)", (MONITORING / "alerts.yaml").read_text())
    assert re.findall(r"^\| `(Pcf\w+)`", manual, re.MULTILINE) == alerts
