"""Refuses what a caller sends beyond its rate, and sheds load (TS 29.500 6.4.2, 6.8)."""

import logging
import math
import time
from collections import defaultdict
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from itertools import count, islice

from google.protobuf.message import Message

from pcf.v1.policy_authorization_pb2 import CreateAppSessionRequest
from pcf.v1.sm_policy_control_pb2 import CreateSmPolicyRequest
from pcf_common.causes import Cause
from pcf_common.emergency import is_emergency_dnn, is_emergency_urn
from pcf_common.occasional import OccasionalWarning
from pcf_common.problems import Problem
from pcf_common.recent import Recent
from pcf_common.settings.overload import Overload

log = logging.getLogger(__name__)

# The default of 3gpp-Sbi-Message-Priority. A lower value is more urgent (6.8.4).
DEFAULT_PRIORITY = 24
MAX_IN_PROGRESS = 3072
MAX_CALLERS = 16384
MAX_EMERGENCIES = 4096
# Requests about one session or UE wait for each other. Those beyond its share start no shedding of
# other sessions' requests.
SESSION_SHARE = 16
MAX_PER_SESSION = 256
MAX_EMERGENCIES_PER_UE = 64
# Shedding ends once nothing has had to be refused for this long.
_CALM_SECONDS = 1.0

# Returns the emergency DNNs of the policy in force.
EmergencyDnns = Callable[[], Collection[str]]


class Overloaded(Problem):
    pass


def is_emergency(request: Message, emergency_dnns: Collection[str]) -> bool:
    """Whether a request starts an emergency session."""
    if isinstance(request, CreateSmPolicyRequest):
        return is_emergency_dnn(request.context.dnn, emergency_dnns)
    if isinstance(request, CreateAppSessionRequest):
        data = request.context.asc_req_data
        return is_emergency_urn(data.serv_urn) or is_emergency_dnn(data.dnn, emergency_dnns)
    return False


def _session_id(message: Message) -> str:
    """The message's SM policy id or app session id; empty if it has neither."""
    return getattr(message, "sm_policy_id", "") or getattr(message, "app_session_id", "")


def _subject_of(request: Message) -> str:
    """The session or UE that a request is about; empty if it is not known."""
    if isinstance(request, CreateSmPolicyRequest):
        return request.context.supi
    if isinstance(request, CreateAppSessionRequest):
        data = request.context.asc_req_data
        return data.ue_ipv4 or data.ue_ipv6 or data.ue_mac
    return _session_id(request)


@dataclass(slots=True)
class _Lane:
    """One operation's requests in progress. A slow neighbour sheds only operations that need it."""

    # How many may be in progress while shedding.
    limit: int
    # In seconds. Requests that wait longer start the shedding.
    patience: float
    # The start time of each request in progress, by its number, oldest first.
    started: dict[int, float] = field(default_factory=dict)
    # The numbers of the high-priority requests that were admitted beyond `limit`.
    urgent: set[int] = field(default_factory=set)
    shedding_until: float = 0


@dataclass(slots=True)
class _Place:
    admission: "Admission"
    lane: _Lane
    number: int
    subject: str

    def __enter__(self) -> None:
        self.admission.in_progress += 1
        if self.subject:
            self.admission.by_subject[self.subject] += 1

    def __exit__(self, *exception: object) -> None:
        self.admission.in_progress -= 1
        if (left := self.admission.by_subject.pop(self.subject, 0) - 1) > 0:
            self.admission.by_subject[self.subject] = left
        self.lane.started.pop(self.number, None)
        self.lane.urgent.discard(self.number)


class Admission:
    def __init__(
        self,
        settings: Overload,
        emergency_dnns: EmergencyDnns,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.in_progress = 0
        self.by_subject: defaultdict[str, int] = defaultdict(int)
        # The caller that created each emergency session, by session id.
        self.emergencies = Recent[str, str](MAX_EMERGENCIES)
        # Called with the session id and the caller when this process creates an emergency session.
        self.on_emergency: Callable[[str, str], None] = lambda session_id, caller: None
        self._settings = settings
        self._emergency_dnns = emergency_dnns
        self._clock = clock
        self._lanes: dict[type[Message], _Lane] = {}
        self._numbers = count()
        # Each caller's token bucket, as the time at which it will be full again.
        self._used_until = Recent[str, float](MAX_CALLERS)
        self._warnings: defaultdict[Cause, OccasionalWarning] = defaultdict(
            lambda: OccasionalWarning(log, "refusing requests, such as a %s from %s: %s")
        )

    def place_for(self, request: Message, caller: str, priority: Callable[[], int]) -> _Place:
        """Admits a request, or raises Overloaded. Hold the result in a `with` until it is answered.

        `priority` is called only under load.
        """
        now = self._clock()
        lane = self._lanes.get(type(request)) or self._new_lane(request)
        subject = _subject_of(request)
        ahead = self.by_subject.get(subject, 0)
        refusal = self._over_rate(caller, now) or self._over_capacity(lane, priority, now)
        if refusal is None and ahead >= MAX_PER_SESSION:
            detail = f"{MAX_PER_SESSION} requests about this session or UE are in progress"
            refusal = Overloaded(Cause.NF_CONGESTION_RISK, detail, retry_after=1)
        # So many at once from one UE are repeats, and must leave room for others' emergencies.
        if refusal is not None and (
            ahead >= MAX_PER_SESSION + MAX_EMERGENCIES_PER_UE or not self.is_exempt(request, caller)
        ):
            raise self._logged(refusal, type(request), caller)
        number = next(self._numbers)
        if len(lane.started) >= lane.limit and priority() < DEFAULT_PRIORITY:
            lane.urgent.add(number)
        if ahead < SESSION_SHARE:
            lane.started[number] = now
        return _Place(self, lane, number, subject)

    def screen(
        self,
        request_type: type[Message],
        caller: str,
        priority: Callable[[], int],
        may_be_exempt: Callable[[], bool],
    ) -> None:
        """Raises Overloaded if `place_for` is sure to, so that the request need not be decoded."""
        if (lane := self._lanes.get(request_type)) is None:
            return
        now = self._clock()
        refusal = self._over_rate(caller, now, cost=0) or self._over_capacity(lane, priority, now)
        if refusal is not None and not may_be_exempt():
            raise self._logged(refusal, request_type, caller)

    def holds_emergency(self, caller: str, session_id: str) -> bool:
        return self.emergencies.get(session_id) == caller

    def note_answer(self, request: Message, response: Message, caller: str) -> None:
        """Remembers a new emergency session's id, so that later requests about it are not shed."""
        if is_emergency(request, self._emergency_dnns()):
            session_id = _session_id(response)
            self.emergencies.put(session_id, caller)
            self.on_emergency(session_id, caller)

    def is_exempt(self, request: Message, caller: str) -> bool:
        if session_id := _session_id(request):
            return self.holds_emergency(caller, session_id)
        return is_emergency(request, self._emergency_dnns())

    def _logged(self, refusal: Problem, kind: type[Message], caller: str) -> Problem:
        self._warnings[refusal.cause](kind.DESCRIPTOR.name, caller, refusal)
        # A copy: one that its raiser's frame names would keep that frame's request until a
        # garbage collection.
        return Overloaded(refusal.cause, refusal.detail, retry_after=refusal.retry_after)

    def _new_lane(self, request: Message) -> _Lane:
        """Creates are shed first, then requests on existing sessions, then deletes (6.8.4)."""
        name = request.DESCRIPTOR.name
        # A new app session ranks as an update: refusing it would waste its PDU session's setup.
        is_new = name.startswith("Create") and not isinstance(request, CreateAppSessionRequest)
        rank = 1 if is_new else 2
        limit = MAX_IN_PROGRESS if name.startswith("Delete") else rank * self._settings.concurrency
        lane = self._lanes[type(request)] = _Lane(limit, rank * self._settings.max_wait)
        return lane

    def _over_rate(self, caller: str, now: float, cost: int = 1) -> Overloaded | None:
        """A token bucket, kept as one time for each caller."""
        rate = self._settings.caller_rate
        if rate is None:
            return None
        used_until = max(self._used_until.get(caller, now), now)
        wait = used_until - now - max(self._settings.caller_burst_seconds - 1 / rate, 0)
        # Rounding must not cost a caller the last request of its burst.
        is_over = wait > 1e-7
        self._used_until.put(caller, used_until if is_over else used_until + cost / rate)
        if not is_over:
            return None
        detail = f"a caller may make {rate:g} requests a second"
        return Overloaded(Cause.NF_CONGESTION_RISK, detail, retry_after=math.ceil(wait))

    def _over_capacity(
        self, lane: _Lane, priority: Callable[[], int], now: float
    ) -> Overloaded | None:
        if self.in_progress < MAX_IN_PROGRESS:
            if len(lane.started) < lane.limit or not self._is_behind(lane, now):
                return None
            # High-priority requests are counted apart, as the ordinary backlog can be any size.
            urgency = DEFAULT_PRIORITY - priority()
            if urgency > 0 and len(lane.urgent) < lane.limit * (1 + urgency // 8):
                return None
        lane.shedding_until = now + _CALM_SECONDS
        return Overloaded(Cause.NF_CONGESTION, "the PCF is overloaded", retry_after=1)

    def _is_behind(self, lane: _Lane, now: float) -> bool:
        """Whether to shed. A burst that clears in time, or a few stuck requests, is no overload."""
        if now < lane.shedding_until:
            return True
        # Twice the limit: the operations that follow a shed one run close to their own limits.
        if len(lane.started) < 2 * lane.limit:
            return False
        started = next(islice(lane.started.values(), lane.limit // 2, None))
        return now - started > lane.patience


def parse_priority(text: str | bytes | None) -> int:
    """Anything but 0 to 31 counts as absent."""
    is_number = text is not None and len(text) <= 2 and text.isascii() and text.isdigit()
    return int(text) if text and is_number and int(text) <= 31 else DEFAULT_PRIORITY
