"""Notices that an SMF has restarted, and asks for a pass over its PDU sessions."""

import logging
from contextlib import suppress
from typing import Any

from pcf.store.v1.network_pb2 import KnownSmf
from pcf.v1.sm_policy_report_pb2 import SmPolicyContextData
from pcf_common.recent import Recent
from pcf_grpc.engine.ownership import requester_identity
from pcf_grpc.engine.polling import repeat
from pcf_grpc.engine.records import Records
from pcf_grpc.engine.store import StoreError
from pcf_grpc.engine.transaction import Transaction, is_no_later
from pcf_grpc.network.kind import NETWORK, SMFS_KEY
from pcf_grpc.network.state import Tx, ask_for_pass
from pcf_grpc.policy.inputs import Inputs
from pcf_grpc.sessions.sm.smf_instance import (
    SessionConfirmed,
    SessionLost,
    peer_of,
    recovery_time_of,
    shows_restart,
    smf_of,
)

log = logging.getLogger(__name__)

# Beyond this many, the SMF that has gone longest without news is forgotten.
MAX_SMFS = 256
# Lost PDU sessions that make a restart likely, unless one as old has been confirmed meanwhile.
LOSSES_IN_A_RUN = 3
# The recovery times remembered of each SMF, so that a few in turn cause one pass each.
_TIMES_KEPT = 8
# An instance id has 36 characters, and a host name up to 253.
_LONGEST_NAME = 300
_POLL_SECONDS = 1.0


class SmfRestarts:
    def __init__(self, records: Records[Inputs]) -> None:
        self._records = records
        # The recovery times that this replica has acted on, by SMF and by who gave it.
        self._recovery_times = Recent[tuple[str, str], list[float]](MAX_SMFS)
        # By SMF, the losses of its present run.
        self._runs = Recent[str, list[SessionLost]](MAX_SMFS)

    async def run(self) -> None:
        """Follows what SMFs say of their PDU sessions at this replica, until cancelled."""
        self._records.on_commit.append(self._committed)
        try:
            await repeat(self._report_runs, _POLL_SECONDS)
        finally:
            self._records.on_commit.remove(self._committed)

    async def note_recovery_time(self, context: SmPolicyContextData, asked_at: float) -> None:
        """Takes the recovery time of a create that has succeeded. Only a new one costs a commit."""
        name, identity, given = smf_of(context), requester_identity(), recovery_time_of(context)

        def seen() -> list[float]:
            return self._recovery_times.get((name, identity), [])

        if given <= 0 or given in seen() or not _is_usable(context):
            return

        def note(tx: Tx) -> str:
            smf = _entry(tx, context, identity)
            if smf.recovery_time == given:
                return ""
            ask_for_pass(tx.record.walk, tx.now)
            # Its first time may follow a restart too, as when an earlier release had seen the rest.
            if (is_first := not smf.recovery_time) or shows_restart(smf.recovery_time, given):
                smf.recovery_time, smf.restart_noted_at = given, tx.now
                return "" if is_first else "has restarted; clearing"
            # The stored time never goes back, or its next use would remove live PDU sessions.
            smf.losses_noted_at = max(smf.losses_noted_at, asked_at)
            return "gives another recovery time; probing"

        # The association stands whatever happens here, and the SMF's next create tries again.
        with suppress(StoreError):
            news = await self._records.transact(NETWORK, SMFS_KEY, note)
            if given not in seen():
                self._recovery_times.put((name, identity), [*seen(), given][-_TIMES_KEPT:])
                if news:
                    log.warning("SMF %r %s its earlier PDU sessions", name, news)

    def _committed(self, tx: Transaction[Any, Inputs]) -> None:
        for finding in tx.findings:
            if isinstance(finding, SessionLost):
                if _is_usable(context := finding.association.context):
                    run = self._runs.get(smf_of(context), [])
                    self._runs.put(smf_of(context), [*run, finding][-LOSSES_IN_A_RUN:])
            elif self._runs and isinstance(finding, SessionConfirmed):
                name = smf_of(finding.association.context)
                created_at = finding.association.created_at
                # A restart would have taken this PDU session along with the lost one.
                if any(created_at <= lost.heard_at for lost in self._runs.get(name, ())):
                    del self._runs[name]

    async def _report_runs(self) -> None:
        for name, run in list(self._runs.items()):
            if len(run) >= LOSSES_IN_A_RUN:
                await self._report(name, run)

    async def _report(self, name: str, run: list[SessionLost]) -> None:
        def note(tx: Tx) -> list[SessionLost]:
            # What an earlier pass was to find, its own probes' losses above all, is no news.
            known = (each for each in tx.record.smfs if each.name == name)
            covered = max((each.losses_noted_at for each in known), default=0)
            news = [lost for lost in run if is_no_later(covered, lost.heard_at, tx.now)]
            if len(news) == len(run):
                _entry(tx, run[0].association.context, "").losses_noted_at = tx.now
                ask_for_pass(tx.record.walk, tx.now)
            return news

        news = await self._records.transact(NETWORK, SMFS_KEY, note)
        if len(news) == len(run):
            log.warning("SMF %r has lost %d PDU sessions; probing its others", name, len(run))
            news = []
        if self._runs.get(name) is run:
            self._runs[name] = news
            if not news:
                del self._runs[name]


def _is_usable(context: SmPolicyContextData) -> bool:
    return 0 < len(smf_of(context)) <= _LONGEST_NAME and len(peer_of(context)) <= _LONGEST_NAME


def _entry(tx: Tx, context: SmPolicyContextData, identity: str) -> KnownSmf:
    """The SMF's entry, made if need be, and moved to the end as the last to be forgotten."""
    smfs, entry = tx.record.smfs, KnownSmf(name=smf_of(context), identity=identity)
    for index, each in enumerate(smfs):
        if (each.name, each.identity) == (entry.name, identity):
            entry.CopyFrom(each)
            del smfs[index]
            break
    entry.peer = peer_of(context)
    smfs.append(entry)
    del smfs[:-MAX_SMFS]
    return smfs[-1]
