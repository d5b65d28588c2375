"""`pcf serve`, `pcf core` and `pcf adapter`: starting, failing to start, and stopping."""

import os
import signal
import socket
from contextlib import suppress
from pathlib import Path

import pytest

from pcf_cli import __version__
from pcf_cli.ports import is_listening
from tests.support import SM_POLICIES, RestClient, run_pcf, sm_context, wait_for
from tests.support.processes import Process


@pytest.fixture
def addresses(new_address):
    return {name: new_address() for name in ("sbi", "grpc", "ops")}


def flags(addresses, *names):
    return [f"--{name}={addresses[name]}" for name in names or addresses]


@pytest.fixture
def serve(tmp_path, addresses):
    (tmp_path / "pcf.yaml").write_text("api_root: http://pcf.example.org/\n")
    arguments = ["serve", *flags(addresses), "--config", "pcf.yaml", "--log-level", "debug"]
    process = Process([*arguments, "--database", "secret.db"], tmp_path)
    process.spawn()
    try:
        process.wait_until(lambda: process.log_lines(message="the PCF is up"), "the PCF")
        yield process
    finally:
        process.kill()
    process.check()


def pids(serve, child):
    return [line["pid"] for line in serve.log_lines(message=f"the {child} is up")]


def has_ended(pid):
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return True
    # In a container, nothing may be there to collect an orphan's exit status.
    with suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2].startswith("Z")
    return False


def wait_until_ready(addresses):
    ops = RestClient(f"http://{addresses['ops']}", http2=False, check=False)
    wait_for(lambda: ops.get("/readyz").status == 200, "/readyz")
    ops.get("/healthz").expect(200)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_it_serves_and_then_stops_the_adapter_first(serve, addresses, number):
    wait_until_ready(addresses)
    created = RestClient(f"http://{addresses['sbi']}").post(SM_POLICIES, sm_context()).expect(201)
    assert created.location.startswith(f"http://pcf.example.org{SM_POLICIES}/")

    assert serve.stop(number) == 0
    last_words = [line["message"] for line in serve.log_lines(process="serve")][-3:]
    assert last_words == ["stopping", "the adapter has stopped", "the core has stopped"]
    assert serve.log_lines(level="error") == []


def test_a_child_that_dies_is_restarted(serve, addresses):
    wait_until_ready(addresses)
    created = RestClient(f"http://{addresses['sbi']}").post(SM_POLICIES, sm_context()).expect(201)
    for child, starts in (("core", 2), ("adapter", 2), ("core", 3)):
        os.kill(pids(serve, child)[-1], signal.SIGKILL)
        serve.wait_until(lambda c=child, n=starts: len(pids(serve, c)) == n, f"a new {child}")

    wait_until_ready(addresses)
    RestClient(f"http://{addresses['sbi']}").get(created.location).expect(200)
    assert [line["message"] for line in serve.log_lines(process="serve", level="error")] == [
        "the core was killed by signal 9; restarting in 0.1 s",
        "the adapter was killed by signal 9; restarting in 0.1 s",
        "the core was killed by signal 9; restarting in 0.2 s",
    ]


def test_children_show_no_settings_and_do_not_outlive_it(serve, addresses):
    children = pids(serve, "core") + pids(serve, "adapter")
    for path in (
        Path(f"/proc/{pid}/{name}") for pid in children for name in ("cmdline", "environ")
    ):
        assert not path.exists() or b"secret.db" not in path.read_bytes()

    serve.kill()
    wait_for(lambda: all(map(has_ended, children)), "the children to end")
    assert not any(map(is_listening, addresses.values()))


def failure(*arguments, **options):
    result = run_pcf(*arguments, **options)
    assert result.returncode == 1, result.stderr
    assert result.stderr.startswith("pcf: "), result.stderr
    assert result.stderr.count("pcf: ") == 1, result.stderr
    return result.stderr


@pytest.mark.parametrize(
    ("command", "names"),
    [("serve", ["ops", "grpc", "sbi"]), ("core", ["grpc"]), ("adapter", ["sbi", "grpc", "ops"])],
)
def test_a_port_in_use_is_named(tmp_path, addresses, command, names):
    taken = addresses[names[0]]
    with socket.create_server(taken):
        message = failure(command, *flags(addresses, *names), cwd=tmp_path)
    assert f"cannot listen on {taken}: Address already in use" in message
    assert f"--{names[0]}" in message


def test_one_address_cannot_serve_twice(tmp_path, addresses):
    addresses["ops"] = addresses["sbi"]
    assert "--ops" in failure("serve", *flags(addresses), cwd=tmp_path)


@pytest.mark.parametrize(
    ("flag", "path"),
    [
        ("--policy", "junk"),
        ("--policy", "missing"),
        ("--database", "junk"),
        ("--database", "junk/pcf.db"),
        ("--config", "missing"),
    ],
)
def test_a_file_that_cannot_be_used_is_named_and_left_alone(tmp_path, addresses, flag, path):
    junk = "neither: [a policy, nor a database\n" * 100
    (tmp_path / "junk").write_text(junk)
    assert path in failure("serve", *flags(addresses), flag, path, cwd=tmp_path)
    assert (tmp_path / "junk").read_text() == junk
    assert not any(map(is_listening, addresses.values()))


def test_a_bad_variable_is_named(tmp_path, addresses):
    variables = {"PCF_TIMERS__NOTIFICATION": "soon"}
    message = failure("core", *flags(addresses, "grpc"), cwd=tmp_path, env=variables)
    assert message.startswith("pcf: PCF_TIMERS__NOTIFICATION: must be a number")


def test_version():
    assert run_pcf("--version").stdout == f"pcf {__version__}\n"
