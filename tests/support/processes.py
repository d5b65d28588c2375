"""A real PCF: the `pcf core` and `pcf adapter` processes on loopback ports."""

import json
import os
import signal
import subprocess
import sys
from contextlib import ExitStack, suppress
from functools import cached_property
from pathlib import Path

import grpc

from pcf_cli.ports import is_listening, spare_address
from tests.support.rest import RestClient
from tests.support.waiting import DEADLINE_SECONDS, wait_for

ROOT = Path(__file__).parents[2]
PCF_COMMAND = [sys.executable, "-m", "pcf_cli"]


def environment(**variables):
    """For a process of ours: without the developer's own PCF_ settings."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("PCF_")}
    return inherited | {"PYTHONPATH": str(ROOT), "COLUMNS": "200"} | variables


def run_pcf(*arguments, cwd=None, env=None):
    """Runs the `pcf` command to its end, and asserts that it showed no traceback."""
    result = subprocess.run(
        [*PCF_COMMAND, *map(str, arguments)],
        cwd=cwd,
        env=environment(**env or {}),
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=3 * DEADLINE_SECONDS,
    )
    assert "Traceback" not in result.stderr, result.stderr
    return result


class Process:
    """One `pcf` process. It can be started again, and its log carries on."""

    def __init__(self, arguments, directory, env=None):
        self.name = arguments[0]
        self._command = [*PCF_COMMAND, *map(str, arguments)]
        self._environment = environment(**env or {})
        self._directory = directory
        self._log_path = directory / f"{self.name}.log"
        self._log_path.touch()
        self._checked_bytes = 0
        self._process = None

    @property
    def pid(self):
        return self._process.pid

    @property
    def running(self):
        return self._process is not None and self._process.poll() is None

    @property
    def log(self):
        return self._log_path.read_text(errors="replace")

    def log_lines(self, **members):
        """The JSON lines that have these members, such as `supi=...` or `level="warning"`."""
        whole_lines = self.log.split("\n")[:-1]
        lines = [json.loads(line) for line in whole_lines if line.startswith("{")]
        return [line for line in lines if members.items() <= line.items()]

    def spawn(self):
        with self._log_path.open("ab") as log:
            self._process = subprocess.Popen(
                self._command,
                cwd=self._directory,
                env=self._environment,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )

    def wait_until(self, condition, what):
        """As `wait_for`, but fails at once, with the log, if the process ends."""
        __tracebackhide__ = True

        def met():
            assert self.running, f"the {self.name} ended:\n{self.log[-5000:]}"
            return condition()

        return wait_for(met, lambda: f"{what}:\n{self.log[-5000:]}", timeout=2 * DEADLINE_SECONDS)

    def stop(self, number=signal.SIGTERM):
        """Sends the signal, and returns the exit status."""
        if self._process is None:
            return None
        self._process.send_signal(number)
        status = self._process.wait(DEADLINE_SECONDS)
        self._process = None
        return status

    def kill(self):
        """`kill -9`."""
        self.stop(signal.SIGKILL)

    def check(self):
        """Fails if it has logged a traceback since the last check, or has ended unasked."""
        __tracebackhide__ = True
        with self._log_path.open("rb") as log:
            log.seek(self._checked_bytes)
            text = log.read().decode(errors="replace")
            self._checked_bytes = log.tell()
        if (start := text.find("Traceback (most")) >= 0:
            shown = text[text.rfind("\n", 0, start) + 1 :][:8000].replace("\\n", "\n")
            raise AssertionError(f"the {self.name} logged a traceback:\n{shown}")
        assert self._process is None or self.running, f"the {self.name} ended:\n{text[-5000:]}"


class Pcf:
    """Get one from the `pcf` or `start_pcf` fixture.

    `policy` is the text of a policy file, `adapter=False` runs the core alone, and the other
    keywords are settings, such as `strict=True` or `timers={"notification": 0.5}`.

    Its parts: `core` and `adapter` (each a Process), `http` and `http1` (RestClients), `ops` (one
    for the operations port), `channel` (gRPC), and `peer` (the mock that it can call back).
    """

    def __init__(self, directory, peer, *, policy=None, adapter=True, env=None, **settings):
        self.directory = directory
        self.peer = peer
        self._held = ExitStack()
        self.sbi_address, self.grpc_address, self.ops_address = (
            self._held.enter_context(spare_address()) for _ in range(3)
        )
        self.url = f"http://{self.sbi_address}"
        self.config_path = directory / "config.yaml"
        self.policy_path = directory / "policy.yaml"
        self.settings = {
            "sbi": str(self.sbi_address),
            "grpc": str(self.grpc_address),
            "ops": str(self.ops_address),
            "database": str(directory / "pcf.db"),
        }
        self.configure(policy=policy, **settings)

        self.core = Process(["core", "--config", self.config_path], directory, env)
        self.adapter = Process(["adapter", "--config", self.config_path], directory, env)
        self._processes = [self.core, self.adapter] if adapter else [self.core]
        self.http = RestClient(self.url)
        self.http1 = RestClient(self.url, http2=False)
        self.ops = RestClient(f"http://{self.ops_address}", http2=False, check=False)

    @cached_property
    def channel(self):
        options = [
            ("grpc.enable_http_proxy", 0),
            ("grpc.initial_reconnect_backoff_ms", 100),
            ("grpc.max_reconnect_backoff_ms", 100),
        ]
        return self._held.enter_context(grpc.insecure_channel(str(self.grpc_address), options))

    @property
    def log(self):
        return self.core.log + self.adapter.log

    def log_lines(self, **members):
        return self.core.log_lines(**members) + self.adapter.log_lines(**members)

    def configure(self, *, policy=None, **settings):
        """Rewrites the policy file, and the settings for the next start."""
        if policy is not None:
            draft = self.policy_path.with_suffix(".draft")
            draft.write_text(policy, "utf-8")
            draft.replace(self.policy_path)
            self.settings["policy"] = str(self.policy_path)
        self.settings |= settings
        self.config_path.write_text(json.dumps(self.settings, default=str))

    def start(self):
        """Starts whichever process is down, on the same ports and database, and waits for it."""
        for process in self._processes:
            if not process.running:
                process.spawn()
        self.core.wait_until(lambda: is_listening(self.grpc_address), "the core to listen")
        if self.adapter in self._processes:
            for client in (self.http, self.http1, self.ops):
                client.reconnect()
            self.adapter.wait_until(self.is_ready, "/readyz")
        if "channel" in vars(self):
            grpc.channel_ready_future(self.channel).result(DEADLINE_SECONDS)
        return self

    def is_ready(self):
        with suppress(ConnectionError):
            return self.ops.get("/readyz").status == 200
        return False

    def stop(self):
        """SIGTERM to both, which must exit with status 0."""
        for process in reversed(self._processes):
            assert process.stop() in (0, None), process.log[-5000:]

    def kill(self):
        """`kill -9` of both."""
        for process in self._processes:
            process.kill()

    def crash_and_restart(self):
        self.kill()
        self.start()

    def run(self, *arguments):
        """Runs a `pcf` command with this PCF's settings: `pcf.run("sessions", "list")`."""
        return run_pcf(*arguments, cwd=self.directory, env={"PCF_CONFIG": str(self.config_path)})

    def check(self):
        __tracebackhide__ = True
        for process in self._processes:
            process.check()

    def close(self):
        with self._held:
            self.kill()
        self.check()
