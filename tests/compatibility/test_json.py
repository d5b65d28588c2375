"""The members of `--json` that are not a proto's fields, which `buf breaking` holds."""

import json

import pytest

from tests.admin.terminal import run
from tests.support import Answer, Smf, run_pcf, wait_for

FILES = {
    "same.yaml": "version: 1\n",
    "slow.yaml": "version: 1\ndefaults: {ambr: 1 Mbps}\n",
    "slow.tests.yaml": "tests: [{name: a, expect: {ambr: 2 Mbps}}]\n",
    "shut.yaml": "version: 1\npcc_rules: {all: {flows: any, gate: closed}}\n",
    "wrong.yaml": "version: 0\n",
    "list.csv": "supi\nimsi-001019999999999\n",
}
MEMBERS = {
    "status": "core.stored adapter.why_unready adapter.neighbours.{nf_type,up,requests,failures}",
    "doctor": "core failures warnings checks.{check,result,finding,remedy}",
    "sessions list": "sessions.id more",
    "sessions show SUPI": "sessions.session",
    "explain SUPI": "sessions.values",
    "policy check wrong.yaml": "mistakes.{file,line,column,message}",
    "policy check shut.yaml --core open5gs": "not_enforced.{file,line,key,smf_profile,reason}",
    "policy test slow.yaml": "passed failed failures.{name,line} "
    "failures.differences.{key,expected,actual}",
    "policy diff slow.yaml": "sessions_examined sessions_changed sessions_notified sessions_ended "
    "sessions_not_enforced changes.{type,name,before,after,sessions,not_enforced} "
    "changes.samples.{id,owner}",
    "policy apply same.yaml": "revision.number created rollout.finished",
    "policy history": "revisions.number",
    "subscribers import list.csv": "created updated unchanged",
    "subscribers show SUPI": "supi",
}
BENCH = (
    "completed refused refusals failed failures not_started calls_per_second cpu_ms_per_call "
    "generator_cpu_ms_per_call memory_mb peak_memory_mb processes timeline "
    "latency_ms.{sm_create,app_create,app_delete,sm_delete,rules_installed,rules_removed} "
    "latency_ms.{request,call} latency_ms.call.{count,p50,p90,p99,p99.9,max}"
)


@pytest.fixture(scope="module")
def pcf(start_module_pcf, peer):
    nrf = peer.inbox(check=False)
    nrf.answer_always(Answer(503))
    pcf = start_module_pcf(policy=FILES["same.yaml"], nrf={"api_root": nrf.url})
    for name, text in FILES.items():
        (pcf.directory / name).write_text(text)
    wait_for(lambda: pcf.ops.get("/status").body["neighbours"], "a call to the NRF")
    return pcf


@pytest.mark.parametrize("command", MEMBERS)
def test_a_command_keeps_its_members(pcf, command):
    arguments = command.replace("SUPI", Smf(pcf).open().supi).split()
    assert _missing(MEMBERS[command], run(pcf, *arguments, "--json").stdout) == set()


def test_the_benchmark_keeps_its_members(pcf):
    flags = ("--calls=1", "--warmup=0", f"--pid={pcf.core.pid}", "--json")
    assert _missing(BENCH, run_pcf("bench", pcf.url, *flags).stdout) == set()


def _missing(members, output):
    """`members` are dotted paths, of which a.{b,c} stands for a.b and a.c."""
    groups = (member.removesuffix("}").rpartition("{") for member in members.split())
    wanted = {start + end for start, _, ends in groups for end in ends.split(",")}
    return wanted - set(_paths(json.loads(output)))


def _paths(value, path=""):
    if isinstance(value, dict):
        for key, member in value.items():
            yield path + key
            yield from _paths(member, f"{path}{key}.")
    elif isinstance(value, list):
        for element in value:
            yield from _paths(element, path)
