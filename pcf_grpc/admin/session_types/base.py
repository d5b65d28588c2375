"""What `pcf sessions`, `explain` and `policy diff` need from each type of session."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping
from typing import Generic, TypeAlias

from pcf.store.v1.record_pb2 import Lag
from pcf.v1.admin_sessions_pb2 import ExplainSessionResponse, PeerLag, PeerStatus, SessionSummary
from pcf_common.causes import Cause
from pcf_common.problems import Problem
from pcf_grpc.engine.lag import state_of
from pcf_grpc.engine.store import Store
from pcf_grpc.engine.transaction import R, RecordKind, Transaction
from pcf_grpc.policy.inputs import Inputs

Status: TypeAlias = PeerStatus.ValueType

# For the log, when a session is ended by command.
BY_COMMAND = "the operator asked for it"
# Stands for a session's end among the names of its values.
END = ""
# And for every name that is not given.
OTHERS = "*"


class SessionType(ABC, Generic[R]):
    """Only `terminate`'s transaction is committed, so other methods may change the record."""

    # The type's name in `RecordKind.contexts`, such as "sm_policy".
    name: str
    kind: RecordKind[R, Inputs]

    @abstractmethod
    def ids(self, record: R) -> Collection[str]:
        """The resource ids of the record's sessions of this type."""

    def created_at(self, record: R, session_id: str) -> float:
        """Orders a record's sessions in a listing; 0 if it is not known."""
        return 0

    @abstractmethod
    async def find(self, store: Store, subject: str) -> Collection[str]:
        """The keys of the records that `subject` may name: a SUPI, say, but not a resource id."""

    @abstractmethod
    def concerns(self, record: R, session_id: str, subject: str) -> bool:
        """Whether `subject`, as given to `find`, names this session."""

    @abstractmethod
    def summary(self, record: R, session_id: str) -> SessionSummary:
        """The session's line in a listing. The caller fills in id, type and status."""

    def is_ending(self, record: R, session_id: str) -> bool:
        """Whether the peer has been asked to end it."""
        return False

    @abstractmethod
    def status(self, tx: Transaction[R, Inputs], session_id: str) -> Status:
        """Whether the peer has accepted the current decision. Not called for an ending session."""

    def lag(self, tx: Transaction[R, Inputs], session_id: str) -> PeerLag | None:
        """None unless its peer is out of step or unreachable."""
        return None

    def statuses(self, tx: Transaction[R, Inputs], ids: Iterable[str]) -> dict[str, Status]:
        """`status` of several. A type whose sessions share the work does it once."""
        return {session_id: self.status(tx, session_id) for session_id in ids}

    def lags(self, tx: Transaction[R, Inputs], ids: Iterable[str]) -> dict[str, PeerLag | None]:
        """`lag` of several, likewise."""
        return {session_id: self.lag(tx, session_id) for session_id in ids}

    @abstractmethod
    def facts(self, record: R, session_id: str) -> dict[str, str]:
        """The session's context as the peer has reported it, as text by attribute name."""

    @abstractmethod
    def held(self, record: R, session_id: str) -> dict[str, str]:
        """What the peer has accepted. `diff` groups changes by these names."""

    def outlook(self, tx: Transaction[R, Inputs], session_id: str) -> dict[str, str] | None:
        """What `held` would return after the peer's next request.

        None if changes reach the peer only by notification, or not at all.
        """
        return None

    def unenforced(
        self, tx: Transaction[R, Inputs], session_id: str
    ) -> Mapping[str, Iterable[str]]:
        """Why the peer would not enforce a change, by the names in `held`, END and OTHERS."""
        return {}

    @abstractmethod
    def explain(self, tx: Transaction[R, Inputs], session_id: str) -> ExplainSessionResponse:
        """Each value in force and its origin, usually built by `explanation_of`.

        The caller fills in session and revision.
        """

    def terminate(self, tx: Transaction[R, Inputs], session_id: str) -> None:
        """Asks the peer to end a session that is not yet ending."""
        raise Problem(
            Cause.MODIFICATION_NOT_ALLOWED,
            f"3GPP gives the PCF no way to end a session of type {self.name}",
        )

    def describe(self, record: R, session_id: str) -> SessionSummary:
        summary = self.summary(record, session_id)
        summary.id, summary.type = session_id, self.name
        if self.is_ending(record, session_id):
            summary.status = PeerStatus.PEER_STATUS_ENDING
        return summary


def peer_status(is_held: bool, is_refused: bool) -> Status:
    if is_held:
        return PeerStatus.PEER_STATUS_ACCEPTED
    return PeerStatus.PEER_STATUS_REFUSED if is_refused else PeerStatus.PEER_STATUS_PENDING


def peer_lag(lag: Lag, uncertain: Iterable[str] = ()) -> PeerLag | None:
    if not lag.since:
        return None
    shown = PeerLag(state=state_of(lag), reason=lag.reason, uncertain=uncertain)
    shown.since.FromMilliseconds(int(lag.since * 1000))
    return shown
