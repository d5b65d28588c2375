"""A real adapter process in front of a scripted core."""

from contextlib import ExitStack, contextmanager

from tests.adapter.scripted_core import ScriptedCore
from tests.support import Pcf


class Front(Pcf):
    """`script` stands in for the core."""

    def start(self):
        self.script = ScriptedCore(self.grpc_address)
        self.script.start()
        self.adapter.spawn()
        self.adapter.wait_until(self.is_ready, "/readyz")
        return self

    def sent(self, method, path, body=None, **options):
        """Makes a request that must succeed, and returns what the core got."""
        self.http.request(method, path, body, **options).expect(200, 201, 204)
        return self.script.requests[-1]

    def tolerated(self):
        """The counter's values, by fault."""
        prefix = 'pcf_sbi_tolerated_faults_total{fault="'
        lines = self.ops.get("/metrics").content.decode().splitlines()
        pairs = (line.removeprefix(prefix).split('"} ') for line in lines if prefix in line)
        return {fault: float(value) for fault, value in pairs}


@contextmanager
def running_front(tmp_path_factory, peer, prepare=None, **options):
    front = Front(tmp_path_factory.mktemp("adapter"), peer, **options)
    try:
        if prepare:
            prepare(front)
        yield front.start()
    finally:
        front.script.stop()
        front.close()


@contextmanager
def front_factory(tmp_path_factory, peer):
    """For a test that stops or configures either side. `prepare` sees it before it starts."""
    with ExitStack() as stack:
        yield lambda **options: stack.enter_context(
            running_front(tmp_path_factory, peer, **options)
        )
