"""Our PCF among a core's real functions, with a tap in front of each that it talks to."""

import base64
import json
import time
import uuid
from contextlib import ExitStack, closing, suppress

import yaml

from tests.labs.configuration import nf_profile, stock
from tests.labs.programs import Programs
from tests.labs.sbi import send
from tests.labs.tap import Tap
from tests.support import Pcf, Peer, wait_for

NETWORK = "127.0.8."
MOCKS = NETWORK + "101"
TAPS = {name: f"{NETWORK}{host}" for host, name in enumerate(("pcf", "amf", "smf", "udr"), 120)}
POLICY = "version: 1\n"
# Seconds without a message, after which a step has had all its effect.
QUIET = 1.0


class Site:
    """A subclass has `port`, `plmn`, `nrf_url`, `start` and `effect`."""

    def __init__(self, build, directory, mongod):
        self.build, self.directory, self.mongod = build, directory, mongod
        self._held = ExitStack()
        self.programs = self.keep(Programs(directory))
        self.steps, self.checks = [], {}
        self._exchanges, self._taps = [], {}
        self._policy, self._done = POLICY, {}

    def close(self):
        self._held.close()

    def keep(self, thing):
        return self._held.enter_context(closing(thing))

    def stock(self, path):
        return stock(self.build / path, NETWORK)

    def write(self, name, configuration):
        (self.directory / name).write_text(yaml.safe_dump(configuration))
        return self.directory / name

    def tap(self, name, target):
        if name not in self._taps:
            self._taps[name] = _Tap(name, self.port, target, self._exchanges)

    def register_mock(self, kind, services, instance_id=None):
        """`services` gives each service's version."""
        instance_id = instance_id or str(uuid.uuid4())
        profile = nf_profile(kind, instance_id, self.plmn, MOCKS, self.port, services)
        send("PUT", f"{self.nrf_url}/nnrf-nfm/v1/nf-instances/{instance_id}", profile).expect(201)

    def start_pcf(self, **settings):
        peer = self.keep(Peer())
        api_root = f"http://{TAPS['pcf']}:{self.port}"
        self.pcf = self.keep(
            Pcf(self.directory, peer, policy=POLICY, api_root=api_root, **settings)
        )
        self.tap("pcf", self.pcf.url)
        self._await_registration()

    def restart_pcf(self):
        self._done["restart"] = True
        self.pcf.kill()
        self._await_registration()

    def set_policy(self, text):
        if text != self._policy:
            earlier = self.pcf.core.log.count(" is in force")
            self._policy = self._done["policy"] = text
            self.pcf.configure(policy=text)
            wait_for(
                lambda: self.pcf.core.log.count(" is in force") > earlier, lambda: self.pcf.log
            )

    def begin(self):
        self.set_policy(POLICY)
        self.settle()
        self.steps, self.checks, self._done = [], {}, {}
        self._exchanges.clear()

    def settle(self):
        began = time.monotonic()

        def is_quiet():
            latest = max(began, *(tap.heard_at for tap in self._taps.values()))
            return time.monotonic() - latest > QUIET

        wait_for(is_quiet, "the core to come to rest")
        self.pcf.check()

    def wait_for_request_to(self, name):
        wait_for(
            lambda: any(each["to"] == name for each in self._exchanges), f"a request to {name}"
        )

    def see(self, step):
        """Waits for the core to finish, and returns the effect.

        A step is recorded with what was done to the PCF in it, which came before its exchanges.
        """
        self.settle()
        self.last = self._exchanges[:]
        effect = self.effect()
        self.check("no request is lost", not {401, 502} & {each["status"] for each in self.last})
        self.steps.append({"step": step, **self._done, "exchanges": self.last, "effect": effect})
        self._exchanges.clear()
        self._done = {}
        return effect

    def statuses(self, to, method="POST"):
        """The answers of one function in the last step."""
        return [
            each["status"] for each in self.last if (each["to"], each["method"]) == (to, method)
        ]

    def check(self, name, holds):
        self.checks[name] = self.checks.get(name, True) and bool(holds)

    def _await_registration(self):
        earlier = self.pcf.log.count("registered in the NRF")
        self.pcf.start()
        wait_for(
            lambda: self.pcf.log.count("registered in the NRF") > earlier, lambda: self.pcf.log
        )


class _Tap(Tap):
    def __init__(self, name, port, target, exchanges):
        super().__init__(TAPS[name], port, target, exchanges)
        self._name = name

    def _relay(self, request):
        exchange = {"to": self._name, "method": request.method, "path": request.path}
        if self._name == "pcf" or request.headers.get("user-agent", "").startswith("PCF"):
            self._exchanges.append(exchange)
        self.heard_at = time.monotonic()
        response = self._forward(request)
        self.heard_at = time.monotonic()
        seen = {
            "scope": _scope(request.headers.get("authorization")),
            "request": _json(request),
            "status": response.status,
            "location": response.headers.get("location"),
            "response": _json(response),
        }
        exchange |= {name: value for name, value in seen.items() if value is not None}
        return response


def _scope(authorization):
    if authorization:
        return json.loads(base64.urlsafe_b64decode(authorization.split(".")[1] + "=="))["scope"]
    return None


def _json(message):
    with suppress(ValueError):
        return message.body
    return message.content.decode(errors="replace")
