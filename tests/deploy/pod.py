"""Runs a pod's containers as processes, with the arguments, variables and files that it declares.

Only places change: each mount becomes a folder, and each port a spare one on loopback.
"""

import re
from contextlib import ExitStack, suppress
from itertools import count

from pcf_cli.ports import spare_address
from tests.deploy.manifests import built, our_containers, pod_spec, workload
from tests.support import RestClient, run_pcf
from tests.support.processes import Process

NAMESPACE = "core5g"

_LISTENING = re.compile(r"(?:0\.0\.0\.0|127\.0\.0\.1):(\d+)")
_DEFAULT_GRPC_PORT = 50051


class Pod:
    def __init__(self, overlay, directory, secrets=None):
        self.processes = {}
        self._overlay = overlay
        self._directory = directory
        self._secrets = secrets or {}
        self._containers = {each["name"]: each for each in our_containers(overlay)}
        self._held = ExitStack()
        self._addresses = {}
        self._serial = count()
        self._volumes = {}

    def __enter__(self):
        claims = workload(self._overlay)["spec"].get("volumeClaimTemplates", [])
        for volume in pod_spec(self._overlay)["volumes"] + [each["metadata"] for each in claims]:
            self._volumes[volume["name"]] = self._directory / volume["name"]
            self._volumes[volume["name"]].mkdir()
        maps = {each["metadata"]["name"]: each.get("data") for each in built(self._overlay)}
        for volume in pod_spec(self._overlay)["volumes"]:
            if "configMap" in volume:
                self.project(volume["name"], maps[volume["configMap"]["name"]])
            elif "secret" in volume:
                self.project(volume["name"], self._secrets[volume["secret"]["secretName"]])
        return self

    def __exit__(self, *exception):
        with self._held:
            for process in self.processes.values():
                process.kill()
        for process in self.processes.values():
            process.check()

    def address(self, port):
        if port not in self._addresses:
            self._addresses[port] = self._held.enter_context(spare_address())
        return self._addresses[port]

    def client(self, container, port_name):
        ports = {each["name"]: each for each in self._containers[container]["ports"]}
        address = self.address(ports[port_name]["containerPort"])
        return RestClient(f"http://{address}", http2=port_name == "sbi", check=port_name == "sbi")

    def project(self, volume, files):
        """Writes a ConfigMap or Secret as the kubelet does, by swapping a link to a new folder."""
        folder = self._volumes[volume]
        version = folder / f"..{next(self._serial)}"
        version.mkdir()
        for name, text in files.items():
            (version / name).write_text(self._moved(text, self._containers["core"]))
            with suppress(FileExistsError):
                (folder / name).symlink_to(f"..data/{name}")
        (folder / "..data_tmp").symlink_to(version.name)
        (folder / "..data_tmp").replace(folder / "..data")

    def start(self):
        """Each container waits for the startup probe of the one before."""
        for name, container in self._containers.items():
            arguments = [self._moved(each, container) for each in container["args"]]
            process = self.processes[name] = Process(arguments, self._directory, self._env(name))
            process.spawn()
            process.wait_until(lambda n=name: self.passes(n, "startupProbe"), "its startup probe")
        for name, process in self.processes.items():
            process.wait_until(lambda n=name: self.passes(n, "readinessProbe"), "readiness")

    def stop(self):
        for process in reversed(self.processes.values()):
            assert process.stop() in (0, None), process.log

    def passes(self, container, probe_name):
        probe = self._containers[container].get(probe_name)
        if probe is None:
            return True
        if "exec" in probe:
            return self.execute(container, *probe["exec"]["command"]).returncode == 0
        with suppress(ConnectionError):
            client = self.client(container, probe["httpGet"]["port"])
            return client.get(probe["httpGet"]["path"]).status == 200
        return False

    def execute(self, container, program, *arguments):
        assert program == "pcf"
        moved = (self._moved(each, self._containers[container]) for each in arguments)
        return run_pcf(*moved, cwd=self._directory, env=self._env(container))

    def _env(self, name):
        container = self._containers[name]
        variables = {"PCF_GRPC": str(self.address(_DEFAULT_GRPC_PORT))}
        for variable in container.get("env", []):
            source = variable.get("valueFrom", {})
            if secret := source.get("secretKeyRef"):
                value = self._secrets[secret["name"]][secret["key"]]
            elif field := source.get("fieldRef"):
                value = {"metadata.namespace": NAMESPACE}[field["fieldPath"]]
            else:
                value = re.sub(r"\$\((\w+)\)", lambda name: variables[name[1]], variable["value"])
                value = self._moved(value, container)
            variables[variable["name"]] = value
        return variables

    def _moved(self, text, container):
        for mount in container.get("volumeMounts", []):
            folder = self._volumes[mount["name"]]
            text = re.sub(rf"(?m)(?:^|(?<=[= ])){mount['mountPath']}/(?=\w+\.)", f"{folder}/", text)
        return _LISTENING.sub(lambda match: str(self.address(int(match[1]))), text)
