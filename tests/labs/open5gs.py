"""Open5GS: its NRF, SCP and SMF. The build is Meson's directory."""

from tests.labs.core import NETWORK, Core

_SCP = NETWORK + "200"


class Open5gs(Core):
    name = "open5gs"
    port = 7777
    nrf, smf, upf = NETWORK + "10", NETWORK + "4", NETWORK + "7"
    plmn = {"mcc": "999", "mnc": "70"}  # noqa: RUF012
    snssai = {"sst": 1}  # noqa: RUF012
    dnn = "ims"

    def start_nrf(self):
        self._start("nrf", self._stock("nrf"), self.nrf)
        self._start("scp", self._stock("scp"), _SCP)

    def start_smf(self, advertised):
        configuration = self._stock("smf")
        # Diameter is for the EPC, and needs SCTP.
        del configuration["smf"]["freeDiameter"]
        configuration["smf"]["sbi"]["server"][0]["advertise"] = f"{advertised}:{self.port}"
        self._start("smf", configuration, self.smf)

    def pcf_settings(self):
        return {"core": "open5gs", "scp": {"api_root": f"http://{_SCP}:{self.port}"}}

    def _stock(self, name):
        return self.stock(f"configs/open5gs/{name}.yaml") | {"logger": {"level": "info"}}

    def _start(self, name, configuration, host):
        path = self.write(f"{name}.yaml", configuration)
        command = [self.build / f"src/{name}/open5gs-{name}d", "-c", path]
        self.programs.start(name, command, host, self.port)
