"""What the lab needs of each core, and the addresses that it gives out."""

from abc import ABC, abstractmethod

import yaml

from tests.labs.configuration import nf_profile, stock
from tests.labs.sbi import send

NETWORK = "127.0.7."
MOCKS, SMF_TAP, PCF_TAP, MONGO = (NETWORK + host for host in ("101", "102", "103", "104"))
MONGO_PORT = 27107
MONGO_URL = f"mongodb://{MONGO}:{MONGO_PORT}"


class Core(ABC):
    """A subclass starts the NRF and the SMF from the build's own configuration files."""

    name: str
    # The port of all its functions, and their hosts.
    port: int
    nrf: str
    smf: str
    upf: str
    upf_port = 8805
    plmn: dict
    snssai: dict
    dnn: str

    def __init__(self, build, directory, programs, mongod):
        self.build, self.directory, self.programs = build, directory, programs
        self._mongod = mongod

    @property
    def nrf_url(self):
        return f"http://{self.nrf}:{self.port}"

    @property
    def smf_url(self):
        return f"http://{self.smf}:{self.port}"

    @abstractmethod
    def start_nrf(self):
        """At `nrf_url`."""

    @abstractmethod
    def start_smf(self, advertised):
        """`advertised` is the host that it gives to others as its own."""

    @abstractmethod
    def pcf_settings(self):
        """As docs/joining.md gives them."""

    def authorization(self, scope):
        """The headers with which a mock may call this service of the SMF's."""
        return {}

    def context_ref(self, last_segment):
        """The smContextRef, from the end of the Location that the SMF gave."""
        return last_segment

    def other_answer(self, request):
        """For a request to the mocks that is not for the AMF or the UDM."""
        raise AssertionError(f"no mock for {request.path}")

    def start_mongodb(self):
        (data := self.directory / "mongodb").mkdir()
        options = f"--bind_ip {MONGO} --port {MONGO_PORT} --nounixsocket"
        command = [self._mongod, "--dbpath", data, *options.split()]
        self.programs.start("mongod", [*command, "--wiredTigerCacheSizeGB=0.25"], MONGO, MONGO_PORT)

    def stock(self, path):
        return stock(self.build / path, NETWORK)

    def write(self, name, configuration):
        (self.directory / name).write_text(yaml.safe_dump(configuration))
        return self.directory / name

    def register(self, kind, instance_id, services):
        """Registers a mock in the NRF. `services` gives each service's version."""
        profile = nf_profile(kind, instance_id, self.plmn, MOCKS, self.port, services)
        send("PUT", f"{self.nrf_url}/nnrf-nfm/v1/nf-instances/{instance_id}", profile).expect(
            200, 201
        )
