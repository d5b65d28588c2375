"""Replicas of the PCF, and a load balancer in front of them."""

import os
import random
from contextlib import ExitStack
from functools import partialmethod

from tests.support import Pcf
from tests.support.waiting import DEADLINE_SECONDS

# For the long form of these tests: see docs/operations.md.
ROUNDS = int(os.environ.get("PCF_FAULT_ROUNDS", 1))
SEED = int(os.environ.get("PCF_FAULT_SEED", 1))


class Cluster:
    def __init__(self, tmp_path_factory, peer, postgres):
        self.peer = peer
        self.postgres = postgres
        self.url = postgres.new_database()
        settings = {"database": self.url, "api_root": "http://pcf.example.org:7777"}
        self.replicas = [Pcf(tmp_path_factory.mktemp("replica"), peer, **settings) for _ in "ab"]

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        with ExitStack() as closing:
            for replica in self.replicas:
                closing.callback(replica.close)

    def start(self):
        """Starts what is down, all at once."""
        for replica in self.replicas:
            for process in (replica.core, replica.adapter):
                if not process.running:
                    process.spawn()
        for replica in self.replicas:
            replica.start()


class Balancer:
    """Stands in for a Pcf, as in `Smf(Balancer(cluster))`, and gives each request to any replica.

    It knows nothing of their health, and tries the other only when it cannot connect.
    """

    def __init__(self, cluster, timeout=DEADLINE_SECONDS):
        self.peer = cluster.peer
        self.http = self
        self.timeout = timeout
        self._replicas = cluster.replicas
        self._random = random.Random(SEED)

    def request(self, *arguments, **options):
        first, second = self._random.sample(self._replicas, 2)
        try:
            return first.http.request(*arguments, timeout=self.timeout, **options)
        except ConnectionError:
            return second.http.request(*arguments, timeout=self.timeout, **options)

    get = partialmethod(request, "GET")
    post = partialmethod(request, "POST")
    patch = partialmethod(request, "PATCH")
