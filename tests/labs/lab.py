"""A real NRF and SMF with our PCF between them, and mocks all round."""

import time
import uuid
from contextlib import ExitStack, closing

from tests.labs import amf, udm
from tests.labs.core import MOCKS, PCF_TAP, SMF_TAP
from tests.labs.programs import Programs
from tests.labs.sbi import Server, reply, send
from tests.labs.stage import POLICY, Stage
from tests.labs.tap import Tap
from tests.labs.upf import Upf
from tests.support import SM_POLICIES, Pcf, Peer, wait_for

# Seconds without a message, after which a step has had all its effect.
_QUIET = 1.0


class Lab(Stage):
    """With `direct` there are no taps, so nothing is recorded or can stand in for the PCF."""

    def __init__(self, core_class, build, directory, mongod, direct):
        super().__init__()
        self._held = ExitStack()
        self._directory, self._direct = directory, direct
        self.programs = self._keep(Programs(directory))
        self.core = core_class(build, directory, self.programs, mongod)
        self._callbacks = {}
        self._taps = []

    def start(self):
        core = self.core
        self.upf = self._keep(Upf(core.upf, core.upf_port))
        self.amf = amf.Amf(core, self.upf, f"http://{MOCKS}:{core.port}")
        Server(MOCKS, core.port, self._answer)
        core.start_nrf()
        core.register("AMF", amf.INSTANCE_ID, amf.SERVICES)
        core.register("UDM", str(uuid.uuid4()), udm.SERVICES)
        peer = self._keep(Peer())
        self.pcf = self._keep(Pcf(self._directory, peer, policy=POLICY, **core.pcf_settings()))
        if not self._direct:
            self._pcf_tap = Tap(PCF_TAP, core.port, self.pcf.url, self.exchanges)
            smf_tap = Tap(SMF_TAP, core.port, core.smf_url, self.exchanges)
            self._taps = [self._pcf_tap, smf_tap]
            self.pcf.configure(api_root=self._pcf_tap.url)
        self._start_pcf()
        self._start_smf()

    def close(self):
        self._held.close()

    def attach(self, number, decision=None):
        """With a decision, another PCF gives it, whose ids count from 1."""
        supi = "imsi-{mcc}{mnc}".format(**self.core.plmn) + f"{number:010}"
        if decision:
            location = f"{self._pcf_tap.url}{SM_POLICIES}/1"
            self._pcf_tap.stand_in = lambda _: reply(201, decision, location=location)
        try:
            session = self.amf.establish(supi)
        finally:
            if decision:
                self._pcf_tap.stand_in = None
        session.pcf = self.pcf
        for exchange in self.exchanges:
            if exchange["path"] == SM_POLICIES and exchange["request"]["supi"] == supi:
                self._callbacks[session] = exchange["request"]["notificationUri"]
        self.settle()
        return session

    def notify(self, session, decision):
        """Sends the SMF a change that our PCF would not."""
        body = {"resourceUri": f"{self._pcf_tap.url}{SM_POLICIES}/1", "smPolicyDecision": decision}
        headers = {"user-agent": "PCF"} | self.core.authorization("npcf-smpolicycontrol")
        return send("POST", self._callbacks[session] + "/update", body, headers).status

    def idle_and_back(self, session):
        self.amf.idle_and_back(session)

    def release(self, session):
        self.amf.release(session)

    def restart_pcf(self):
        self.pcf.kill()
        self._start_pcf()

    def restart_smf(self):
        self.programs.kill("smf")
        self._start_smf()

    def settle(self):
        began = time.monotonic()

        def is_quiet():
            latest = max(began, *(each.heard_at for each in (self.upf, self.amf, *self._taps)))
            return time.monotonic() - latest > _QUIET

        wait_for(is_quiet, "the SMF to come to rest")
        assert self.programs.is_running("smf"), "the SMF has ended"
        self.pcf.check()

    def _start_pcf(self):
        earlier = self.pcf.log.count("registered in the NRF")
        self.pcf.start()
        wait_for(
            lambda: self.pcf.log.count("registered in the NRF") > earlier, lambda: self.pcf.log
        )

    def _start_smf(self):
        self.upf.associated.clear()
        self.core.start_smf(self.core.smf if self._direct else SMF_TAP)
        wait_for(self.upf.associated.is_set, "the SMF to associate with the UPF")
        self.settle()

    def _answer(self, request):
        if request.path.startswith("/namf"):
            return self.amf.answer(request)
        if request.path.startswith("/nudm"):
            return udm.answer(self.core, request)
        return self.core.other_answer(request)

    def _keep(self, thing):
        return self._held.enter_context(closing(thing))
