"""The programs of a core, which listen on loopback alone and end with the lab."""

import ipaddress
import os
import subprocess

import psutil

from tests.support import wait_for


class Programs:
    def __init__(self, directory):
        self._directory = directory
        self._running = {}

    def start(self, name, command, host, port):
        """Waits until it listens there."""
        log_path = self._directory / f"{name}.log"
        with log_path.open("ab") as log:
            process = self._running[name] = psutil.Popen(
                # Should the lab be killed, so is the program.
                ["setpriv", "--pdeathsig", "KILL", *map(str, command)],
                cwd=self._directory,
                env=os.environ | {"TMPDIR": str(self._directory)},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )

        def listens():
            assert process.poll() is None, f"{name} ended:\n{log_path.read_text()[-2000:]}"
            bound = [each.laddr for each in process.net_connections() if not each.raddr]
            for address in filter(None, bound):
                if not ipaddress.ip_address(address.ip).is_loopback:
                    raise SystemExit(f"{name} listens on {address.ip}:{address.port}, not loopback")
            return (host, port) in bound

        wait_for(listens, f"{name} to listen on {host}:{port}", timeout=90)

    def is_running(self, name):
        return self._running[name].poll() is None

    def kill(self, name):
        process = self._running.pop(name)
        if process.poll() is None:
            process.kill()
        process.wait()

    def close(self):
        for name in reversed(list(self._running)):
            self.kill(name)
