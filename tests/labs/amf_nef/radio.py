"""What a UE does in a site that has an AMF."""

from itertools import count

import psutil

from tests.labs.amf_nef import gnb
from tests.labs.amf_nef.site import QUIET, Site
from tests.labs.amf_nef.ue import Ue
from tests.support import wait_for

_numbers = count(1)


class Radio(Site):
    """A subclass has `amf`, `plmn`, `snssai`, `run_amf` and `subscribe`."""

    def start_amf(self):
        self.run_amf()

        def has_n2():
            return (self.amf, gnb.PORT) in [each.laddr for each in psutil.net_connections("tcp")]

        wait_for(has_n2, "the AMF to listen for gNBs")
        self.gnb = self.keep(gnb.Gnb(self.amf, self.plmn, self.snssai))

    def restart_amf(self):
        self.programs.kill("amf")
        self.start_amf()
        self.gnb.ue = self.ue

    def new_ue(self):
        self.ue = Ue("imsi-{mcc}{mnc}".format(**self.plmn) + f"{next(_numbers):010}", self.plmn)
        self.gnb.ue, self.gnb.tac = self.ue, gnb.TACS[0]
        self.subscribe(self.ue.supi)

    def register(self):
        self._connect(self.ue.register())

    def move(self, tac):
        self.go_idle()
        self.gnb.tac = tac
        self._connect(self.ue.update_registration())

    def idle_and_back(self):
        self.go_idle()
        self._connect(self.ue.request_service())

    def answer_paging(self):
        self._connect(self.ue.request_service(is_paged=True))

    def go_idle(self):
        self.gnb.release()
        self.gnb.listen(QUIET / 2)

    def deregister(self):
        self.gnb.send_up(self.ue.deregister())
        self.gnb.listen(QUIET)

    def settle(self):
        self.gnb.listen(QUIET)
        super().settle()
        self.gnb.listen(0.1)
        assert self.programs.is_running("amf"), "the AMF has ended"

    def effect(self):
        """What the UE has heard in this step, and the policy that it and the gNB hold."""
        ue = self.ue
        effect = {"ue": ue.heard, "ue_area": ue.service_area, "gnb": dict(self.gnb.context)}
        effect["paged"] = self.gnb.pagings > 0
        ue.heard, self.gnb.pagings = [], 0
        return effect

    def _connect(self, nas):
        self.gnb.connect(self.ue, nas)
        self.gnb.listen(QUIET)
