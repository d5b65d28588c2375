"""SD-Core: its NRF and SMF, with a mock of its console. The build has bin/, nrf/ and smf/."""

from tests.labs.core import MOCKS, MONGO_URL, NETWORK, Core
from tests.labs.sbi import reply


class SdCore(Core):
    name = "sd-core"
    port = 29502
    nrf, smf = NETWORK + "10", NETWORK + "2"
    # Its SMF finds a UPF by name, but not by address.
    upf, upf_port = "127.0.0.1", 28805
    plmn = {"mcc": "208", "mnc": "93"}  # noqa: RUF012
    snssai = {"sst": 1, "sd": "010203"}  # noqa: RUF012
    dnn = "internet"

    def start_nrf(self):
        for name in ("nrf", "smf"):
            if 'ListenAndServe(":' in (self.build / name / "metrics/telemetry.go").read_text():
                raise SystemExit(f"{name}/metrics/telemetry.go listens on all addresses")
        self.start_mongodb()
        stock = self.stock("nrf/nrfTest/nrfcfg.yaml")
        stock["configuration"] |= {"MongoDBUrl": MONGO_URL, "webuiUri": self._console}
        stock["configuration"]["sbi"]["port"] = self.port
        command = [self.build / "bin/nrf", "-cfg", self.write("nrfcfg.yaml", stock)]
        self.programs.start("nrf", command, self.nrf, self.port)

    def start_smf(self, advertised):
        stock = self.stock("smf/config/smfcfg.yaml")
        # The stock file names the Services of a Kubernetes cluster.
        stock["configuration"] |= {
            "nrfUri": self.nrf_url,
            "webuiUri": self._console,
            "pfcp": {"addr": self.smf},
            "mongodb": {"name": "sdcore_smf", "url": MONGO_URL},
            "kafkaInfo": {"enableKafka": False},
            "enableUPFAdapter": False,
            "debugProfilePort": 0,
        }
        # Its own NRF refuses this name.
        stock["configuration"]["serviceNameList"].remove("nsmf-oam")
        stock["configuration"]["sbi"] |= {"registerIPv4": advertised, "bindingIPv4": self.smf}
        command = [self.build / "bin/smf", "-cfg", self.write("smfcfg.yaml", stock)]
        command += ["-uerouting", self.build / "smf/config/uerouting.yaml"]
        self.programs.start("smf", command, self.smf, self.port)

    def pcf_settings(self):
        return {"core": "sd-core", "nrf": {"api_root": self.nrf_url}}

    def other_answer(self, request):
        if request.path == "/nfconfig/plmn":
            return reply(200, [self.plmn])
        assert request.path == "/nfconfig/session-management", request.path
        domain = {"dnnName": self.dnn, "dnsIpv4": MOCKS, "ueSubnet": "10.60.0.0/16", "mtu": 1400}
        slice_ = {
            "sliceName": "lab",
            "plmnId": self.plmn,
            "snssai": self.snssai,
            "ipDomain": [domain],
            "upf": {"hostname": "localhost", "port": self.upf_port},
            "gnbNames": [MOCKS],
        }
        return reply(200, [slice_])

    @property
    def _console(self):
        return f"http://{MOCKS}:{self.port}"
