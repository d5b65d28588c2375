"""The watched policy file, and which revision a core starts with."""

import time

import grpc

from pcf.v1 import admin_policy_pb2 as api
from tests.admin.operating import Operator, open_sessions, policy_with, rates_notified
from tests.support import Consumer, refusal, wait_for


def test_the_file_is_followed_through_a_configmap_swap_a_mistake_and_a_slow_write(
    start_pcf, tmp_path
):
    def swap_in(name, text):
        """As the kubelet does it: the file is a link through `..data`, which is replaced."""
        (tmp_path / name).mkdir()
        (tmp_path / name / "policy.yaml").write_text(text)
        (tmp_path / "..data_tmp").symlink_to(name)
        (tmp_path / "..data_tmp").replace(tmp_path / "..data")

    swap_in("..1", policy_with(100))
    path = tmp_path / "policy.yaml"
    path.symlink_to("..data/policy.yaml")
    pcf = start_pcf(adapter=False, env={"PCF_POLICY": str(path)})
    operator = Operator(pcf)
    with Consumer(pcf) as smf:
        session_id = open_sessions(pcf, smf.uri, [1])[1].sm_policy_id
        swap_in("..2", policy_with(50))
        smf.wait_for("sm_policy_update")
        assert (operator.revision.number, operator.revision.name) == (2, str(path))

        swap_in("..3", policy_with(1, "sesion_rules: []\n"))
        error = wait_for(lambda: operator.status().file_error)
        assert error.startswith(f"{path}:3:1: ")
        assert "session_rules" in error
        assert [error in line["message"] for line in pcf.log_lines(level="error")] == [True]

        # The first part alone is a valid policy, which would lift the limit.
        with path.open("w") as file:
            file.write("version: 1")
            file.flush()
            time.sleep(1.5)
            file.write("\ndefaults: {ambr: 20 Mbps}\n")
        smf.wait_for("sm_policy_update", 2)
        assert list(rates_notified(smf)) == [(session_id, 50), (session_id, 20)]
        assert (operator.revision.number, operator.status().file_error) == (3, "")


def test_at_start_only_a_file_that_has_changed_makes_a_revision(start_pcf):
    pcf = start_pcf(adapter=False)
    operator = Operator(pcf)

    def restart(**options):
        pcf.kill()
        pcf.configure(**options)
        pcf.start()
        rule = open_sessions(pcf, "", [1])[1].decision.sess_rules["1"]
        return operator.revision.number, rule.auth_sess_ambr.downlink // 10**6

    assert operator.revision.origin == api.REVISION_ORIGIN_STARTER
    code, problem = refusal(operator.stub.RollBackPolicy, api.RollBackPolicyRequest())
    assert (code, "no revision before" in problem.detail) == (grpc.StatusCode.NOT_FOUND, True)

    assert restart(policy=policy_with(10)) == (2, 10)
    operator.apply(policy_with(20))
    assert restart() == (3, 20)
    assert restart(policy="version: [") == (3, 20)
    assert "not valid YAML" in operator.status().file_error
    del pcf.settings["policy"]
    assert restart() == (3, 20)
