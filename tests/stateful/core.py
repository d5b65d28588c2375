"""The real services and store in this process, with the clock and the delivery left to a test."""

import asyncio
import math
import random
import tempfile
from pathlib import Path
from unittest import mock

from pcf.store.v1.record_pb2 import StoredRecord
from pcf_common.causes import Cause
from pcf_common.problems import Problem
from pcf_common.settings.model import Settings, Timers
from pcf_grpc import server
from pcf_grpc.api.operations import operations_of
from pcf_grpc.engine import ids
from pcf_grpc.engine.store import Lease, open_store
from pcf_grpc.engine.transaction import deliverable
from pcf_grpc.policy.inputs import Inputs
from pcf_grpc.sessions.record import changes_in_flight
from pcf_grpc.subscriber.kind import SUBSCRIBER
from sbi_adapter.codec import encode

START = 1_900_000_000


def as_json(message):
    return encode(message, "http://pcf.test")


class Core:
    def __init__(self, policy):
        self.now = START
        self._policy = policy
        self._directory = tempfile.TemporaryDirectory()
        self._loop = asyncio.new_event_loop()
        self._chance = random.Random(0)
        self._start()

    def _start(self):
        self._store = self._run(open_store(str(Path(self._directory.name, "pcf.db"))))
        # No test answers during a delete, so its wait for the SMF may as well be short.
        timers = Timers(final_report=0.001)
        core = server.Core(Settings(timers=timers), self._store, lambda: self.now)
        self._records = core.records
        self._records.inputs = Inputs(self._policy)
        self._records.on_deliverable.clear()
        self._operations = {op.name: op for each in core.services for op in operations_of(each)}

    def restart(self):
        self._run(self._store.close())
        self._start()

    def close(self):
        self._run(self._store.close())
        self._loop.close()
        self._directory.cleanup()

    def _run(self, work):
        # Rules are laid out in the order of their ids, so a run repeats only if those do.
        with mock.patch.object(ids, "_draw", lambda among: str(self._chance.choice(among))):
            return self._loop.run_until_complete(work)

    def call(self, name, response_type, **fields):
        """Raises the Problem of a refusal."""
        operation = self._operations[name]
        request = operation.request_type(**fields).SerializeToString()
        try:
            return response_type.FromString(self._run(operation.call(request)))
        except Problem as problem:
            if problem.cause is Cause.SYSTEM_FAILURE:
                raise problem.__cause__ from None
            raise

    def pass_time(self, seconds):
        self.now += seconds
        for key in self._run(self._store.claim_due(self.now, 1000)):
            self._run(self._records.refresh(key))

    def deliverable(self):
        """(record key, Notification) for each that is ready and unanswered."""
        return [
            (row.key, outgoing.notification)
            for row in self.rows()
            for outgoing in deliverable(StoredRecord.FromString(row.data)).values()
        ]

    def answer(self, key, notification, answer):
        self._run(self._records.answered(key, notification, answer, Lease(math.inf)))

    def note_failure(self, key, notification, answer):
        self._run(self._records.failed(key, notification, answer))

    def association(self, sm_policy_id):
        """As it is stored, with the changes in flight. None once it has been removed."""
        for row in self.rows():
            tx = self._records.view(SUBSCRIBER, row.key, row)
            if association := tx.record.sm_associations.get(sm_policy_id):
                return association, changes_in_flight(tx, association)
        return None

    def rows(self):
        return self._run(self._store.scan("ue:", "", 1000))
