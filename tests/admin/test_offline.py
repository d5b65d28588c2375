"""The commands without a core."""

import json

import jsonschema_rs

from tests.admin.operating import policy_with, rows
from tests.admin.terminal import command
from tests.support import run_pcf


def test_init_writes_a_policy_that_check_accepts_and_never_overwrites(tmp_path):
    assert command("policy", "init", cwd=tmp_path).returncode == 0
    (tmp_path / "bad.yaml").write_text(policy_with(1, "sesion_rules: []"))
    result = command("policy", "check", "policy.yaml", "bad.yaml", "gone.yaml", cwd=tmp_path)
    assert (result.returncode, result.stdout) == (1, "policy.yaml: no mistakes\n")
    warning, note, mistake, missing = result.stderr.splitlines()
    assert note.endswith("name your core with --core")
    assert warning.startswith("policy.yaml: warning: no traffic is blocked on the emergency DNN")
    assert mistake.startswith("bad.yaml:3:1: ")
    assert "session_rules" in mistake
    assert missing.startswith("gone.yaml: cannot be read")

    result = command("policy", "init", "bad.yaml", cwd=tmp_path)
    assert (result.returncode, "exists" in result.stderr) == (1, True)
    assert "sesion_rules" in (tmp_path / "bad.yaml").read_text()


def test_the_schema_tells_a_good_policy_from_a_bad_one():
    schema = json.loads(command("policy", "schema").stdout)
    assert jsonschema_rs.is_valid(schema, {"version": 1, "defaults": {"ambr": "1 Mbps"}})
    assert not jsonschema_rs.is_valid(schema, {"version": 1, "sesion_rules": []})


def test_a_failed_case_is_shown_with_the_reason(tmp_path):
    (tmp_path / "p.yaml").write_text(policy_with(10))
    result = command("policy", "test", "p.yaml", cwd=tmp_path)
    assert (result.returncode, "there is no p.tests.yaml; " in result.stderr) == (1, True)
    (tmp_path / "p.tests.yaml").write_text(
        "tests:\n"
        "  - {name: right, expect: {ambr: 10 Mbps}}\n"
        "  - {name: wrong, expect: {ambr: 20 Mbps}}\n"
    )
    result = command("policy", "test", "p.yaml", cwd=tmp_path)
    shown = rows(result.stdout)
    assert (result.returncode, shown[0]) == (1, "p.tests.yaml:3: failed: wrong")
    assert {"ambr 20 Mbps 10 Mbps", "ambr 10 Mbps defaults 2", "1 of 2 cases passed"} <= set(shown)
    assert command("policy", "test", "p.tests.yaml", cwd=tmp_path).stdout == result.stdout


def test_check_takes_a_file_of_cases_for_what_it_is(tmp_path):
    (tmp_path / "p.yaml").write_text(policy_with(10))
    (tmp_path / "p.tests.yaml").write_text("tests: [{name: a, expect: {ambr: 10}}]")
    result = command("policy", "check", "p.yaml", "p.tests.yaml", "--json", cwd=tmp_path)
    (mistake,) = json.loads(result.stdout)["mistakes"]
    assert (mistake["file"], mistake["line"], mistake["column"]) == ("p.tests.yaml", 1, 28)


def test_a_core_that_is_down_is_named(new_address):
    address = new_address()
    result = run_pcf("sessions", "list", "--grpc", address)
    assert result.returncode == 1
    assert result.stderr.startswith(f"pcf: cannot reach the core at {address}; ")
